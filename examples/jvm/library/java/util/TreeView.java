package java.util;

import java.util.Treap.Node;

/** A range of a tree's keys, in either direction. A TreeMap is the view of them all. */
class TreeView<K, V> extends AbstractMap<K, V> implements NavigableMap<K, V>, java.io.Serializable {
  private static final class Bound<K> {
    final K key;
    final boolean inclusive;

    Bound(K key, boolean inclusive) {
      this.key = key;
      this.inclusive = inclusive;
    }
  }

  // `low`, `high` and every `up` go by the tree's order. A bound is null where the range is open.
  Treap<K, V> tree;
  private final Bound<K> low;
  private final Bound<K> high;
  private final boolean ascends;

  TreeView(Comparator<? super K> order) { this(new Treap<K, V>(order), null, null, true); }

  private TreeView(Treap<K, V> tree, Bound<K> low, Bound<K> high, boolean ascends) {
    this.tree = tree;
    this.low = low;
    this.high = high;
    this.ascends = ascends;
  }

  public Comparator<? super K> comparator() {
    return ascends ? tree.comparator : Collections.reverseOrder(tree.comparator);
  }

  public boolean isEmpty() { return isWhole() ? tree.size == 0 : end(true) == null; }

  public int size() {
    if (isWhole()) return tree.size;
    int count = 0;
    for (Node<K, V> node = end(false); node != null; node = within(node.neighbour(true))) count++;
    return count;
  }

  public void clear() {
    if (isWhole()) tree.clear(); else for (Node<K, V> n; (n = end(true)) != null; ) tree.remove(n);
  }

  public V put(K key, V value) {
    if (!holds(key)) throw new IllegalArgumentException("key out of range");
    return tree.put(key, value);
  }

  public V remove(Object key) {
    Node<K, V> node = find(key);
    if (node == null) return null;
    tree.remove(node);
    return node.value;
  }

  public K firstKey() { return existingKey(end(!ascends)); }
  public K lastKey() { return existingKey(end(ascends)); }
  public Entry<K, V> firstEntry() { return snapshot(end(!ascends)); }
  public Entry<K, V> lastEntry() { return snapshot(end(ascends)); }
  public Entry<K, V> pollFirstEntry() { return poll(end(!ascends)); }
  public Entry<K, V> pollLastEntry() { return poll(end(ascends)); }

  // for T in lower floor ceiling higher
  public Entry<K, V> $TEntry(K key) { return snapshot($T(key)); }
  public K $TKey(K key) { return keyOf($T(key)); }
  // end

  public Set<K> keySet() { return navigableKeySet(); }
  public NavigableSet<K> navigableKeySet() { return new TreeKeys<>(this); }
  public NavigableSet<K> descendingKeySet() { return descendingMap().navigableKeySet(); }
  public NavigableMap<K, V> descendingMap() { return new TreeView<>(tree, low, high, !ascends); }
  public SortedMap<K, V> headMap(K to) { return headMap(to, false); }
  public SortedMap<K, V> tailMap(K from) { return tailMap(from, true); }
  public SortedMap<K, V> subMap(K from, K to) { return subMap(from, true, to, false); }

  public NavigableMap<K, V> headMap(K to, boolean inclusive) {
    return narrow(null, bound("toKey", to, inclusive));
  }

  public NavigableMap<K, V> tailMap(K from, boolean inclusive) {
    return narrow(bound("fromKey", from, inclusive), null);
  }

  public NavigableMap<K, V> subMap(K from, boolean fromInclusive, K to, boolean toInclusive) {
    Bound<K> first = bound("fromKey", from, fromInclusive);
    return narrow(first, bound("toKey", to, toInclusive));
  }

  public Set<Entry<K, V>> entrySet() {
    return new Entries() {
      public Iterator<Entry<K, V>> iterator() { return new Nodes(); }
    };
  }

  Node<K, V> find(Object key) { return holds(key) ? tree.find(key) : null; }
  static <K> K keyOf(Entry<K, ?> entry) { return entry == null ? null : entry.getKey(); }

  final void checkUnchanged(int expected) {
    if (tree.modCount != expected) throw new ConcurrentModificationException();
  }

  private Node<K, V> lower(K key) { return nearest(key, !ascends, false); }
  private Node<K, V> floor(K key) { return nearest(key, !ascends, true); }
  private Node<K, V> ceiling(K key) { return nearest(key, ascends, true); }
  private Node<K, V> higher(K key) { return nearest(key, ascends, false); }
  private boolean isWhole() { return low == null && high == null; }
  private Node<K, V> within(Node<K, V> node) {
    return node != null && holds(node.key) ? node : null;
  }

  private boolean holds(Object key) {
    return (low == null || !beyond(key, false, false))
        && (high == null || !beyond(key, true, false));
  }

  /** Whether `key` is past one end of the range. If `closed`, the bound itself never is. */
  private boolean beyond(Object key, boolean up, boolean closed) {
    Bound<K> bound = up ? high : low;
    if (bound == null) return false;
    int sign = tree.compare(key, bound.key);
    return sign == 0 ? !bound.inclusive && !closed : sign > 0 == up;
  }

  private Node<K, V> end(boolean up) {
    Bound<K> bound = up ? high : low;
    return within(bound == null ? tree.end(up) : tree.nearest(bound.key, !up, bound.inclusive));
  }

  private Node<K, V> nearest(K key, boolean up, boolean orEqual) {
    return beyond(key, !up, false) ? end(!up) : within(tree.nearest(key, up, orEqual));
  }

  private Bound<K> bound(String role, K key, boolean inclusive) {
    if (beyond(key, false, !inclusive) || beyond(key, true, !inclusive)) {
      throw new IllegalArgumentException(role + " out of range");
    }
    tree.compare(key, key); // Refuses a key that has no order.
    return new Bound<>(key, inclusive);
  }

  private TreeView<K, V> narrow(Bound<K> first, Bound<K> last) {
    Bound<K> from = ascends ? first : last;
    Bound<K> to = ascends ? last : first;
    if (from != null && to != null && tree.compare(from.key, to.key) > 0) {
      throw new IllegalArgumentException("fromKey > toKey");
    }
    return new TreeView<>(tree, from == null ? low : from, to == null ? high : to, ascends);
  }

  private K existingKey(Node<K, V> node) {
    if (node == null) throw new NoSuchElementException();
    return node.key;
  }

  private Entry<K, V> snapshot(Node<K, V> node) {
    return node == null ? null : new SimpleImmutableEntry<>(node.key, node.value);
  }

  private Entry<K, V> poll(Node<K, V> node) {
    Entry<K, V> entry = snapshot(node);
    if (node != null) tree.remove(node);
    return entry;
  }

  private final class Nodes implements Iterator<Entry<K, V>> {
    private Node<K, V> next = end(!ascends);
    private final Node<K, V> stop = next == null ? null : end(ascends);
    private Node<K, V> last;
    private int expected = tree.modCount;

    public boolean hasNext() { return next != null; }

    public Entry<K, V> next() {
      if (next == null) throw new NoSuchElementException();
      checkUnchanged(expected);
      last = next;
      next = last == stop ? null : last.neighbour(ascends);
      return last;
    }

    public void remove() {
      if (last == null) throw new IllegalStateException();
      checkUnchanged(expected);
      tree.remove(last);
      last = null;
      expected = tree.modCount;
    }
  }
}
