package java.util;

/** Programs print these, so the order of iteration is OpenJDK's while no bucket is crowded. */
public class HashMap<K, V> extends AbstractMap<K, V> {
  static class Node<K, V> extends SimpleEntry<K, V> {
    int hash;
    Node<K, V> next;

    Node(K key, V value) { super(key, value); }
  }

  private Node<K, V>[] buckets;
  private final float load;
  private int size;
  int modCount;

  public HashMap() { this(16); }
  public HashMap(int capacity) { this(capacity, 0.75f); }

  public HashMap(int capacity, float load) {
    if (capacity < 0) throw new IllegalArgumentException("Illegal initial capacity: " + capacity);
    if (!(load > 0)) throw new IllegalArgumentException("Illegal load factor: " + load);
    buckets =
        new Node[capacity < 2 ? 1 : Integer.highestOneBit(Math.min(capacity, 1 << 30) - 1) * 2];
    this.load = load;
  }

  public HashMap(Map<? extends K, ? extends V> other) {
    this(other.isEmpty() ? 16 : (int) (other.size() / 0.75f + 1));
    putAll(other);
  }

  public int size() { return size; }

  public V put(K key, V value) {
    int hash = hash(key);
    Node<K, V> node = find(key, hash);
    if (node != null) return node.setValue(value);
    node = newNode(key, value);
    node.hash = hash;
    append(node);
    modCount++;
    if (++size > buckets.length * load) grow();
    return null;
  }

  public V remove(Object key) {
    Node<K, V> node = find(key);
    if (node == null) return null;
    unlink(node);
    return node.value;
  }

  public Set<Entry<K, V>> entrySet() {
    return new AbstractSet<Entry<K, V>>() {
      public int size() { return size; }
      public Iterator<Entry<K, V>> iterator() { return new Nodes(); }
    };
  }

  Node<K, V> find(Object key) { return find(key, hash(key)); }
  Node<K, V> newNode(K key, V value) { return new Node<>(key, value); }

  /** The node that iteration reaches next; the first for null. */
  Node<K, V> after(Node<K, V> node) {
    if (node != null && node.next != null) return node.next;
    for (int i = node == null ? 0 : bucket(node.hash) + 1; i < buckets.length; i++) {
      if (buckets[i] != null) return buckets[i];
    }
    return null;
  }

  void unlink(Node<K, V> node) {
    Node<K, V> before = buckets[bucket(node.hash)];
    if (before == node) {
      buckets[bucket(node.hash)] = node.next;
    } else {
      while (before.next != node) before = before.next;
      before.next = node.next;
    }
    size--;
    modCount++;
  }

  private static int hash(Object key) {
    int code = key == null ? 0 : key.hashCode();
    return code ^ code >>> 16;
  }

  private int bucket(int hash) { return hash & buckets.length - 1; }

  private Node<K, V> find(Object key, int hash) {
    Node<K, V> node = buckets[bucket(hash)];
    while (node != null && !(node.hash == hash && Objects.equals(key, node.key))) node = node.next;
    return node;
  }

  private void append(Node<K, V> node) {
    node.next = null;
    Node<K, V> last = buckets[bucket(node.hash)];
    while (last != null && last.next != null) last = last.next;
    if (last == null) buckets[bucket(node.hash)] = node; else last.next = node;
  }

  private void grow() {
    Node<K, V>[] old = buckets;
    buckets = new Node[2 * old.length];
    for (Node<K, V> chain : old) {
      while (chain != null) {
        Node<K, V> node = chain;
        chain = chain.next;
        append(node);
      }
    }
  }

  private final class Nodes implements Iterator<Entry<K, V>> {
    private Node<K, V> next = after(null);
    private Node<K, V> last;
    private int expected = modCount;

    public boolean hasNext() { return next != null; }

    public Entry<K, V> next() {
      if (modCount != expected) throw new ConcurrentModificationException();
      if (next == null) throw new NoSuchElementException();
      last = next;
      next = after(last);
      return last;
    }

    public void remove() {
      if (last == null) throw new IllegalStateException();
      if (modCount != expected) throw new ConcurrentModificationException();
      unlink(last);
      last = null;
      expected = modCount;
    }
  }
}
