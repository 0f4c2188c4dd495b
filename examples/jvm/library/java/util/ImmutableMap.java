package java.util;

/** What Map.of returns. It refuses null, even as something to look for. */
final class ImmutableMap<K, V> extends ReadOnlyMap<K, V> {
  private ImmutableMap(Map<K, V> map) { super(map); }

  /** Keys and values alternate. */
  static <K, V> Map<K, V> of(Object... all) {
    Map<K, V> map = new LinkedHashMap<>(all.length);
    for (int i = 0; i < all.length; i += 2) {
      K key = (K) Objects.requireNonNull(all[i]);
      if (map.put(key, (V) Objects.requireNonNull(all[i + 1])) != null) {
        throw new IllegalArgumentException("duplicate key: " + key);
      }
    }
    return new ImmutableMap<>(map);
  }

  public V get(Object key) { return super.get(Objects.requireNonNull(key)); }
  public boolean containsKey(Object key) { return get(key) != null; }

  public Set<K> keySet() {
    return new AbstractSet<K>() {
      public int size() { return ImmutableMap.this.size(); }
      public boolean contains(Object key) { return containsKey(key); }
      public void clear() { throw new UnsupportedOperationException(); }

      public Iterator<K> iterator() {
        Iterator<K> keys = keyIterator();
        return new Iterator<K>() {
          public boolean hasNext() { return keys.hasNext(); }
          public K next() { return keys.next(); }
        };
      }
    };
  }

  public boolean containsValue(Object value) {
    return super.containsValue(Objects.requireNonNull(value));
  }
}
