package java.util;

/** The keys of a TreeView. */
class TreeKeys<E> extends AbstractSet<E> implements NavigableSet<E> {
  NavigableMap<E, ?> map;

  TreeKeys(NavigableMap<E, ?> map) { this.map = map; }

  /** A set of this kind on a part of the map. */
  NavigableSet<E> view(NavigableMap<E, ?> part) { return new TreeKeys<>(part); }

  public int size() { return map.size(); }
  public boolean isEmpty() { return map.isEmpty(); }
  public boolean contains(Object value) { return map.containsKey(value); }
  public void clear() { map.clear(); }
  public Comparator<? super E> comparator() { return map.comparator(); }
  public Iterator<E> iterator() { return ((TreeView<E, ?>) map).keyIterator(); }
  public Iterator<E> descendingIterator() { return descendingSet().iterator(); }
  public E first() { return map.firstKey(); }
  public E last() { return map.lastKey(); }
  public E pollFirst() { return TreeView.keyOf(map.pollFirstEntry()); }
  public E pollLast() { return TreeView.keyOf(map.pollLastEntry()); }

  // for T in lower floor ceiling higher
  public E $T(E element) { return map.$TKey(element); }
  // end

  public boolean remove(Object value) {
    Treap<E, ?> tree = ((TreeView<E, ?>) map).tree;
    int before = tree.size;
    map.remove(value);
    return tree.size != before;
  }

  public NavigableSet<E> descendingSet() { return view(map.descendingMap()); }
  public SortedSet<E> headSet(E to) { return headSet(to, false); }
  public SortedSet<E> tailSet(E from) { return tailSet(from, true); }
  public SortedSet<E> subSet(E from, E to) { return subSet(from, true, to, false); }

  // for T in head tail
  public NavigableSet<E> $TSet(E end, boolean inclusive) { return view(map.$TMap(end, inclusive)); }
  // end

  public NavigableSet<E> subSet(E from, boolean fromInclusive, E to, boolean toInclusive) {
    return view(map.subMap(from, fromInclusive, to, toInclusive));
  }
}
