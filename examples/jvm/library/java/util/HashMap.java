package java.util;

import java.util.function.BiConsumer;
import java.util.function.BiFunction;
import java.util.function.Function;
import jvm.Natives;

/**
 * Programs print these, so the order of iteration is OpenJDK's while no bucket is crowded. That
 * decides when the table grows, and at which end of a bucket a key goes.
 */
public class HashMap<K, V> extends AbstractMap<K, V> implements Cloneable, java.io.Serializable {
  static class Node<K, V> extends SimpleEntry<K, V> {
    int hash;
    Node<K, V> next;

    Node(K key, V value) { super(key, value); }
  }

  private static final int CROWD = 8;
  private static final int SMALL_TABLE = 64;
  private static final Node[] UNUSED = new Node[1]; // The table until the first key comes.

  private Node<K, V>[] buckets = UNUSED;
  private int firstCapacity; // Zero for the default.
  private final float load;
  private int size;
  int modCount;

  public HashMap() { load = 0.75f; }
  public HashMap(int capacity) { this(capacity, 0.75f); }

  public HashMap(int capacity, float load) {
    if (capacity < 0) throw new IllegalArgumentException("Illegal initial capacity: " + capacity);
    if (!(load > 0)) throw new IllegalArgumentException("Illegal load factor: " + load);
    firstCapacity = Math.max(capacity, 1);
    this.load = load;
  }

  public HashMap(Map<? extends K, ? extends V> other) {
    this();
    copy(other);
  }

  public int size() { return size; }
  public V get(Object key) { return read(key, null); }
  public V getOrDefault(Object key, V otherwise) { return read(key, otherwise); }
  public V put(K key, V value) { return write(key, value, true); }
  public V putIfAbsent(K key, V value) { return write(key, value, false); }
  public void putAll(Map<? extends K, ? extends V> other) { copy(other); }

  public V remove(Object key) {
    Node<K, V> node = find(key);
    if (node == null) return null;
    unlink(node);
    return node.value;
  }

  public boolean remove(Object key, Object value) {
    Node<K, V> node = find(key);
    if (node == null || !Objects.equals(value, node.value)) return false;
    unlink(node);
    return true;
  }

  public boolean replace(K key, V old, V value) {
    Node<K, V> node = find(key);
    if (node == null || !Objects.equals(node.value, old)) return false;
    touch(node).value = value;
    return true;
  }

  public void clear() {
    Arrays.fill(buckets, null);
    size = 0;
    modCount++;
    emptied();
  }

  public V computeIfAbsent(K key, Function<? super K, ? extends V> make) {
    Objects.requireNonNull(make);
    int hash = hash(key);
    Node<K, V> node = prepare(key, hash);
    if (node != null && node.value != null) return touch(node).value;
    int expected = modCount;
    V value = make.apply(key);
    checkUnchanged(expected);
    return value == null ? null : settle(node, key, hash, value);
  }

  public V computeIfPresent(K key, BiFunction<? super K, ? super V, ? extends V> change) {
    Objects.requireNonNull(change);
    Node<K, V> node = find(key);
    if (node == null || node.value == null) return null;
    return settle(node, key, node.hash, apply(change, key, node.value));
  }

  public V compute(K key, BiFunction<? super K, ? super V, ? extends V> change) {
    int hash = hash(key);
    Node<K, V> node = prepare(key, hash);
    return settle(node, key, hash, apply(change, key, node == null ? null : node.value));
  }

  public V merge(K key, V value, BiFunction<? super V, ? super V, ? extends V> combine) {
    if (value == null || combine == null) throw new NullPointerException();
    int hash = hash(key);
    Node<K, V> node = prepare(key, hash);
    if (node != null && node.value != null) value = apply(combine, node.value, value);
    return settle(node, key, hash, value);
  }

  public void forEach(BiConsumer<? super K, ? super V> action) {
    int expected = modCount;
    super.forEach(action);
    checkUnchanged(expected);
  }

  public void replaceAll(BiFunction<? super K, ? super V, ? extends V> change) {
    int expected = modCount;
    super.replaceAll(change);
    checkUnchanged(expected);
  }

  public Object clone() {
    HashMap<K, V> clone = (HashMap<K, V>) Natives.copyFields(this);
    clone.buckets = UNUSED;
    clone.firstCapacity = 0;
    clone.size = 0;
    clone.emptied();
    clone.copy(this);
    return clone;
  }

  public Set<Entry<K, V>> entrySet() {
    return new Entries() {
      public Iterator<Entry<K, V>> iterator() { return new Nodes(); }
    };
  }

  // LinkedHashMap overrides these.
  Node<K, V> newNode(K key, V value) { return new Node<>(key, value); }
  Node<K, V> touch(Node<K, V> node) { return node; }
  void inserted() {}
  void emptied() {}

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

  Node<K, V> find(Object key) { return find(key, hash(key)); }

  final void copy(Map<? extends K, ? extends V> other) {
    int count = other.size();
    if (count == 0) return;
    if (buckets == UNUSED) firstCapacity = Math.max(firstCapacity, (int) (count / load + 1));
    while (buckets == UNUSED || count > buckets.length * load) grow();
    for (Entry<? extends K, ? extends V> entry : other.entrySet()) {
      write(entry.getKey(), entry.getValue(), true);
    }
  }

  private static int hash(Object key) {
    int code = key == null ? 0 : key.hashCode();
    return code ^ code >>> 16;
  }

  private int bucket(int hash) { return hash & buckets.length - 1; }

  private Node<K, V> find(Object key, int hash) {
    Node<K, V> node = buckets[hash & buckets.length - 1];
    while (node != null && !(node.hash == hash && Objects.equals(key, node.key))) node = node.next;
    return node;
  }

  private V read(Object key, V otherwise) {
    Node<K, V> node = find(key, hash(key));
    return node == null ? otherwise : touch(node).value;
  }

  private V write(K key, V value, boolean overwrite) {
    int hash = hash(key);
    Node<K, V> node = find(key, hash);
    if (node != null) {
      V old = touch(node).value;
      if (overwrite || old == null) node.value = value;
      return old;
    }
    if (buckets == UNUSED) grow();
    node = newNode(key, value);
    node.hash = hash;
    append(node);
    count(hash, CROWD + 1);
    if (size > buckets.length * load) grow();
    inserted();
    return null;
  }

  /** Makes room, and finds the key, for a method that takes a function. */
  private Node<K, V> prepare(K key, int hash) {
    if (buckets == UNUSED || size > buckets.length * load) grow();
    return find(key, hash);
  }

  private <T> V apply(BiFunction<? super T, ? super V, ? extends V> function, T first, V second) {
    int expected = modCount;
    V value = function.apply(first, second);
    checkUnchanged(expected);
    return value;
  }

  /** Stores what a function gave for `key`, whose node may be null. Null removes the key. */
  private V settle(Node<K, V> node, K key, int hash, V value) {
    if (node != null) {
      if (value == null) unlink(node); else touch(node).value = value;
    } else if (value != null) {
      node = newNode(key, value);
      node.hash = hash;
      node.next = buckets[bucket(hash)];
      buckets[bucket(hash)] = node;
      count(hash, CROWD);
      inserted();
    }
    return value;
  }

  /** Counts a new node. A small table grows when the node's bucket has `crowd` of them. */
  private void count(int hash, int crowd) {
    size++;
    modCount++;
    if (buckets.length >= SMALL_TABLE) return;
    for (Node<K, V> node = buckets[bucket(hash)]; node != null; node = node.next) crowd--;
    if (crowd <= 0) grow();
  }

  private void checkUnchanged(int expected) {
    if (modCount != expected) throw new ConcurrentModificationException();
  }

  private void append(Node<K, V> node) {
    node.next = null;
    Node<K, V> last = buckets[bucket(node.hash)];
    while (last != null && last.next != null) last = last.next;
    if (last == null) buckets[bucket(node.hash)] = node; else last.next = node;
  }

  private void grow() {
    Node<K, V>[] old = buckets;
    int capacity = old != UNUSED ? 2 * old.length : firstCapacity == 0 ? 16 : 1;
    while (capacity < Math.min(firstCapacity, 1 << 30)) capacity *= 2;
    // The map reaches its nodes all the while, so a census finds them by their usual path.
    Node<K, V>[] larger = new Node[capacity];
    System.arraycopy(old, 0, larger, 0, old.length);
    buckets = larger;
    for (int i = 0; i < old.length; i++) {
      Node<K, V> chain = larger[i];
      larger[i] = null;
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
