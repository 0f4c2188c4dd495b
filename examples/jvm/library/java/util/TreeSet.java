package java.util;

public class TreeSet<E> extends MapSet<E, TreeMap<E, Object>> {
  public TreeSet() { super(new TreeMap<E, Object>()); }
  public TreeSet(Comparator<? super E> order) { super(new TreeMap<E, Object>(order)); }

  public TreeSet(Collection<? extends E> elements) {
    this();
    addAll(elements);
  }

  public E first() { return map.firstKey(); }
  public E last() { return map.lastKey(); }
  public E pollFirst() { return TreeMap.keyOf(map.pollFirstEntry()); }
  public E pollLast() { return TreeMap.keyOf(map.pollLastEntry()); }

  // for T in lower floor ceiling higher
  public E $T(E element) { return map.$TKey(element); }
  // end
}
