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

  private Link<K, V> ends = new Link<>(null, null);
  private boolean byAccess;

  public LinkedHashMap() {}
  public LinkedHashMap(int capacity) { super(capacity); }
  public LinkedHashMap(int capacity, float load) { super(capacity, load); }
  public LinkedHashMap(Map<? extends K, ? extends V> other) { copy(other); }

  public LinkedHashMap(int capacity, float load, boolean byAccess) {
    super(capacity, load);
    this.byAccess = byAccess;
  }

  protected boolean removeEldestEntry(Map.Entry<K, V> eldest) { return false; }

  void emptied() { ends = new Link<>(null, null); }
  Node<K, V> newNode(K key, V value) { return new Link<>(key, value).joinBefore(ends); }

  Node<K, V> after(Node<K, V> node) {
    Link<K, V> next = (node == null ? ends : (Link<K, V>) node).newer;
    return next == ends ? null : next;
  }

  void unlink(Node<K, V> node) {
    super.unlink(node);
    ((Link<K, V>) node).leave();
  }

  void inserted() {
    Link<K, V> eldest = ends.newer;
    // The override may itself have removed it.
    if (removeEldestEntry(eldest) && ends.newer == eldest) unlink(eldest);
  }

  Node<K, V> touch(Node<K, V> node) {
    if (!byAccess || node == ends.older) return node;
    Link<K, V> link = (Link<K, V>) node;
    link.leave();
    modCount++;
    return link.joinBefore(ends);
  }
}
