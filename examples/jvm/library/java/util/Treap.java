package java.util;

/**
 * A search tree that is also a heap of random priorities, and so has logarithmic depth whatever
 * the order of its keys (Seidel and Aragon). A node keeps its key for life.
 */
final class Treap<K, V> {
  static final class Node<K, V> extends AbstractMap.SimpleEntry<K, V> {
    Node<K, V> parent;
    Node<K, V> low;
    Node<K, V> high;
    int priority;

    Node(K key, V value) { super(key, value); }

    Node<K, V> child(boolean up) { return up ? high : low; }

    /** The last node in one direction, at or below this one. */
    Node<K, V> end(boolean up) {
      Node<K, V> node = this;
      while (node.child(up) != null) node = node.child(up);
      return node;
    }

    Node<K, V> neighbour(boolean up) {
      if (child(up) != null) return child(up).end(!up);
      Node<K, V> node = this;
      while (node.parent != null && node.parent.child(up) == node) node = node.parent;
      return node.parent;
    }
  }

  final Comparator<? super K> comparator; // Null for the natural order.
  int size;
  int modCount;
  private Node<K, V> root;
  private int random = 1;

  Treap(Comparator<? super K> comparator) { this.comparator = comparator; }

  int compare(Object a, K b) {
    return comparator == null ? ((Comparable<K>) a).compareTo(b) : comparator.compare((K) a, b);
  }

  Node<K, V> end(boolean up) { return root == null ? null : root.end(up); }

  Node<K, V> find(Object key) {
    // Even an empty tree refuses a key that has no order.
    if (comparator == null) Objects.requireNonNull((Comparable<?>) key);
    Node<K, V> node = root;
    for (int sign; node != null && (sign = compare(key, node.key)) != 0; ) {
      node = sign > 0 ? node.high : node.low;
    }
    return node;
  }

  /** The closest node above or below `key`, or null. */
  Node<K, V> nearest(K key, boolean up, boolean orEqual) {
    Node<K, V> best = null;
    for (Node<K, V> node = root; node != null; ) {
      int sign = compare(key, node.key);
      if (sign == 0) return orEqual ? node : node.neighbour(up);
      if (sign < 0 == up) best = node;
      node = sign > 0 ? node.high : node.low;
    }
    return best;
  }

  V put(K key, V value) {
    Node<K, V> parent = null;
    int sign = root == null ? compare(key, key) : 0;
    for (Node<K, V> node = root; node != null; node = sign > 0 ? node.high : node.low) {
      sign = compare(key, node.key);
      if (sign == 0) return node.setValue(value);
      parent = node;
    }
    Node<K, V> added = new Node<>(key, value);
    random ^= random << 13;
    random ^= random >>> 17;
    added.priority = random ^= random << 5;
    attach(parent, sign > 0, added);
    while (added.parent != null && added.parent.priority < added.priority) raise(added);
    size++;
    modCount++;
    return null;
  }

  void remove(Node<K, V> node) {
    while (node.low != null && node.high != null) {
      raise(node.child(node.high.priority > node.low.priority));
    }
    replace(node, node.child(node.low == null));
    node.parent = node.low = node.high = null;
    size--;
    modCount++;
  }

  void clear() {
    root = null;
    size = 0;
    modCount++;
  }

  /** Rotates a node above its parent. */
  private void raise(Node<K, V> node) {
    Node<K, V> parent = node.parent;
    boolean up = parent.high == node;
    replace(parent, node);
    attach(parent, up, node.child(!up));
    attach(node, !up, parent);
  }

  private void replace(Node<K, V> old, Node<K, V> node) {
    attach(old.parent, old.parent != null && old.parent.high == old, node);
  }

  private void attach(Node<K, V> parent, boolean up, Node<K, V> child) {
    if (child != null) child.parent = parent;
    if (parent == null) root = child; else if (up) parent.high = child; else parent.low = child;
  }
}
