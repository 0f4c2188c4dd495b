package java.util;

public abstract class AbstractMap<K, V> implements Map<K, V> {
  public static class SimpleEntry<K, V> implements Entry<K, V> {
    final K key;
    V value;

    public SimpleEntry(K key, V value) {
      this.key = key;
      this.value = value;
    }

    public K getKey() { return key; }
    public V getValue() { return value; }
    public int hashCode() { return Objects.hashCode(key) ^ Objects.hashCode(value); }
    public String toString() { return key + "=" + value; }

    public V setValue(V replacement) {
      V old = value;
      value = replacement;
      return old;
    }

    public boolean equals(Object other) {
      return other instanceof Entry
          && Objects.equals(key, ((Entry<?, ?>) other).getKey())
          && Objects.equals(value, ((Entry<?, ?>) other).getValue());
    }
  }

  /** Subclasses here replace this search with a quick one. */
  Entry<K, V> find(Object key) {
    for (Entry<K, V> entry : entrySet()) {
      if (Objects.equals(key, entry.getKey())) return entry;
    }
    return null;
  }

  public int size() { return entrySet().size(); }
  public boolean isEmpty() { return size() == 0; }
  public boolean containsKey(Object key) { return find(key) != null; }
  public boolean containsValue(Object value) { return values().contains(value); }
  public V put(K key, V value) { throw new UnsupportedOperationException(); }
  public void clear() { entrySet().clear(); }
  public int hashCode() { return entrySet().hashCode(); }

  public V get(Object key) {
    Entry<K, V> entry = find(key);
    return entry == null ? null : entry.getValue();
  }

  public V remove(Object key) {
    Entry<K, V> entry = find(key);
    return entry != null && entrySet().remove(entry) ? entry.getValue() : null;
  }

  public void putAll(Map<? extends K, ? extends V> other) {
    for (Entry<? extends K, ? extends V> entry : other.entrySet()) {
      put(entry.getKey(), entry.getValue());
    }
  }

  public Set<K> keySet() {
    return new AbstractSet<K>() {
      public int size() { return AbstractMap.this.size(); }
      public Iterator<K> iterator() { return new Parts<K>(true); }
      public boolean contains(Object key) { return containsKey(key); }

      public boolean remove(Object key) {
        int before = size();
        AbstractMap.this.remove(key);
        return size() != before;
      }
    };
  }

  public Collection<V> values() {
    return new AbstractCollection<V>() {
      public int size() { return AbstractMap.this.size(); }
      public Iterator<V> iterator() { return new Parts<V>(false); }
    };
  }

  public boolean equals(Object other) {
    if (!(other instanceof Map) || ((Map<?, ?>) other).size() != size()) return false;
    for (Entry<?, ?> entry : ((Map<?, ?>) other).entrySet()) {
      if (!entry.equals(find(entry.getKey()))) return false;
    }
    return true;
  }

  public String toString() {
    StringJoiner text = new StringJoiner(", ", "{", "}");
    for (Entry<K, V> entry : entrySet()) text.add(entry.getKey() + "=" + entry.getValue());
    return text.toString();
  }

  private final class Parts<T> implements Iterator<T> {
    private final Iterator<Entry<K, V>> entries = entrySet().iterator();
    private final boolean keys;

    Parts(boolean keys) { this.keys = keys; }

    public boolean hasNext() { return entries.hasNext(); }
    public T next() { return (T) (keys ? entries.next().getKey() : entries.next().getValue()); }
    public void remove() { entries.remove(); }
  }
}
