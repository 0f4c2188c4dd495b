package java.util;

public class LinkedHashMap<K, V> extends HashMap<K, V> {
  private static final class Link<K, V> extends Node<K, V> {
    Link<K, V> older = this;
    Link<K, V> newer = this;

    Link(K key, V value) { super(key, value); }

    void leave() {
      older.newer = newer;
      newer.older = older;
    }

    Link<K, V> joinBefore(Link<K, V> other) {
      older = other.older;
      newer = other;
      older.newer = this;
      return other.older = this;
    }
  }

  private final Link<K, V> ends = new Link<>(null, null);
  private boolean byAccess;

  public LinkedHashMap() {}
  public LinkedHashMap(int capacity) { super(capacity); }
  public LinkedHashMap(int capacity, float load) { super(capacity, load); }
  public LinkedHashMap(Map<? extends K, ? extends V> other) { putAll(other); }

  public LinkedHashMap(int capacity, float load, boolean byAccess) {
    super(capacity, load);
    this.byAccess = byAccess;
  }

  public V get(Object key) {
    touch(key);
    return super.get(key);
  }

  public V put(K key, V value) {
    touch(key);
    int before = size();
    V old = super.put(key, value);
    if (size() > before && removeEldestEntry(ends.newer)) unlink(ends.newer);
    return old;
  }

  protected boolean removeEldestEntry(Map.Entry<K, V> eldest) { return false; }

  Node<K, V> newNode(K key, V value) { return new Link<>(key, value).joinBefore(ends); }

  Node<K, V> after(Node<K, V> node) {
    Link<K, V> next = (node == null ? ends : (Link<K, V>) node).newer;
    return next == ends ? null : next;
  }

  void unlink(Node<K, V> node) {
    super.unlink(node);
    ((Link<K, V>) node).leave();
  }

  private void touch(Object key) {
    Link<K, V> link = byAccess ? (Link<K, V>) find(key) : null;
    if (link == null || link.newer == ends) return;
    link.leave();
    link.joinBefore(ends);
    modCount++;
  }
}
