package java.util;

/** A HashMap whose keys are the same only if they are one object. */
public class IdentityHashMap<K, V> extends AbstractMap<K, V> implements java.io.Serializable {
  private static final class Identity {
    final Object key;

    Identity(Object key) { this.key = key; }

    public int hashCode() { return System.identityHashCode(key); }
    public boolean equals(Object other) { return ((Identity) other).key == key; }
  }

  private final HashMap<Identity, Entry<K, V>> entries = new HashMap<>();

  public IdentityHashMap() {}
  public IdentityHashMap(Map<? extends K, ? extends V> other) { putAll(other); }

  public IdentityHashMap(int expected) {
    if (expected < 0) throw new IllegalArgumentException("expectedMaxSize is negative: "
        + expected);
  }

  public int size() { return entries.size(); }
  public void clear() { entries.clear(); }

  public boolean containsValue(Object value) {
    for (V each : values()) {
      if (each == value) return true;
    }
    return false;
  }

  public V put(K key, V value) {
    return entries.computeIfAbsent(new Identity(key),
        k -> new SimpleEntry<>(key, null)).setValue(value);
  }

  public V remove(Object key) {
    Entry<K, V> entry = entries.remove(new Identity(key));
    return entry == null ? null : entry.getValue();
  }

  public Set<Entry<K, V>> entrySet() {
    return new Entries() {
      public Iterator<Entry<K, V>> iterator() { return entries.values().iterator(); }
    };
  }

  Entry<K, V> find(Object key) { return entries.get(new Identity(key)); }
}
