package java.util;

import jvm.Ephemeron;

/** Each entry is an ephemeron, so it goes even if its value refers to its key. */
public class WeakHashMap<K, V> extends AbstractMap<K, V> {
  private static final class Node extends Ephemeron {
    int hash;
    Node next;
  }

  private static final Object NULL_KEY = new Object();

  /** Nothing keeps its key, so it tells when there has been a collection. */
  private final Ephemeron canary = new Ephemeron();
  private Node[] buckets = new Node[16];
  private int size;
  private int modCount;

  public WeakHashMap() {}
  public WeakHashMap(int capacity) { this(capacity, 0.75f); }
  public WeakHashMap(Map<? extends K, ? extends V> other) { putAll(other); }

  /** The table grows as it needs to, whatever these say. */
  public WeakHashMap(int capacity, float load) {
    if (capacity < 0) throw new IllegalArgumentException("Illegal Initial Capacity: " + capacity);
    if (!(load > 0)) throw new IllegalArgumentException("Illegal Load factor: " + load);
  }

  public int size() {
    dropDead();
    return size;
  }

  public boolean containsKey(Object key) { return nodeOf(key) != null; }

  public V get(Object key) {
    Node node = nodeOf(key);
    return node == null ? null : (V) node.value;
  }

  public V put(K key, V value) {
    Entry<K, V> entry = find(key);
    if (entry != null) return entry.setValue(value);
    if (size > buckets.length / 4 * 3) grow();
    Node node = new Node();
    node.key = key == null ? NULL_KEY : key;
    node.value = value;
    node.hash = hash(node.key);
    push(node);
    size++;
    modCount++;
    return null;
  }

  public V remove(Object key) {
    Node node = nodeOf(key);
    if (node == null) return null;
    V old = (V) node.value;
    node.key = node.value = null;
    dropDead(bucket(node.hash));
    modCount++;
    return old;
  }

  public void clear() {
    Arrays.fill(buckets, null);
    size = 0;
    modCount++;
  }

  public Set<Entry<K, V>> entrySet() {
    return new Entries() {
      public Iterator<Entry<K, V>> iterator() { return new Nodes(); }
    };
  }

  Entry<K, V> find(Object key) { return hold(nodeOf(key)); }

  private static int hash(Object key) {
    int code = key.hashCode();
    return code ^ code >>> 16;
  }

  private int bucket(int hash) { return hash & buckets.length - 1; }

  private Node nodeOf(Object key) {
    dropDead();
    if (key == null) key = NULL_KEY;
    int hash = hash(key);
    for (Node node = buckets[bucket(hash)]; node != null; node = node.next) {
      Object held = node.key;
      if (node.hash == hash && held != null && Objects.equals(key, held)) return node;
    }
    return null;
  }

  /** An entry that keeps the node's key alive; null for no node, or a dead one. */
  private Entry<K, V> hold(Node node) {
    Object held = node == null ? null : node.key;
    if (held == null) return null;
    return new SimpleEntry<K, V>(held == NULL_KEY ? null : (K) held, (V) node.value) {
      public V setValue(V replacement) {
        if (node.key != null) node.value = replacement;
        return super.setValue(replacement);
      }
    };
  }

  private void push(Node node) {
    node.next = buckets[bucket(node.hash)];
    buckets[bucket(node.hash)] = node;
  }

  private void grow() {
    Node[] old = buckets;
    buckets = new Node[2 * old.length];
    for (Node chain : old) {
      while (chain != null) {
        Node node = chain;
        chain = chain.next;
        push(node);
      }
    }
  }

  private void dropDead() {
    if (canary.key != null) return;
    for (int i = 0; i < buckets.length; i++) {
      if (buckets[i] != null) dropDead(i);
    }
    canary.key = new Object();
  }

  /** A dropped node keeps its `next`, for an iterator that stands on it. */
  private void dropDead(int bucket) {
    for (Node before = null, node = buckets[bucket]; node != null; node = node.next) {
      if (node.key != null) {
        before = node;
        continue;
      }
      if (before == null) buckets[bucket] = node.next; else before.next = node.next;
      size--;
    }
  }

  private final class Nodes implements Iterator<Entry<K, V>> {
    private int bucket = buckets.length;
    private Node node;
    private Entry<K, V> next;
    private Entry<K, V> last;
    private int expected = modCount;

    public boolean hasNext() {
      while (next == null && (node != null || bucket > 0)) {
        node = node != null ? node.next : buckets[--bucket];
        next = hold(node);
      }
      return next != null;
    }

    public Entry<K, V> next() {
      if (modCount != expected) throw new ConcurrentModificationException();
      if (!hasNext()) throw new NoSuchElementException();
      last = next;
      next = null;
      return last;
    }

    public void remove() {
      if (last == null) throw new IllegalStateException();
      if (modCount != expected) throw new ConcurrentModificationException();
      WeakHashMap.this.remove(last.getKey());
      last = null;
      expected = modCount;
    }
  }
}
