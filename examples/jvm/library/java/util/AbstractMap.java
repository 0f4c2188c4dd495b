package java.util;

public abstract class AbstractMap<K, V> implements Map<K, V> {
  public static class SimpleEntry<K, V> implements Entry<K, V>, java.io.Serializable {
    // for T in SimpleEntry
    // include entry
    // end

    public V setValue(V replacement) {
      V old = value;
      value = replacement;
      return old;
    }
  }

  public static class SimpleImmutableEntry<K, V> implements Entry<K, V>, java.io.Serializable {
    // for T in SimpleImmutableEntry
    // include entry
    // end

    public V setValue(V replacement) { throw new UnsupportedOperationException(); }
  }

  /** The entries of a map whose `find`, `size`, `remove` and `clear` do not go through them. */
  abstract class Entries extends AbstractSet<Entry<K, V>> {
    public int size() { return AbstractMap.this.size(); }
    public void clear() { AbstractMap.this.clear(); }

    public boolean contains(Object entry) {
      return entry instanceof Entry && entry.equals(find(((Entry<?, ?>) entry).getKey()));
    }

    public boolean remove(Object entry) {
      if (!contains(entry)) return false;
      AbstractMap.this.remove(((Entry<?, ?>) entry).getKey());
      return true;
    }
  }

  /** Subclasses here replace this search with a quick one. */
  Entry<K, V> find(Object key) {
    for (Entry<K, V> entry : entrySet()) {
      if (Objects.equals(key, entry.getKey())) return entry;
    }
    return null;
  }

  final Iterator<K> keyIterator() { return new Parts<K>(true); }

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
    for (Iterator<Entry<K, V>> it = entrySet().iterator(); it.hasNext(); ) {
      Entry<K, V> entry = it.next();
      if (!Objects.equals(key, entry.getKey())) continue;
      V old = entry.getValue();
      it.remove();
      return old;
    }
    return null;
  }

  public void putAll(Map<? extends K, ? extends V> other) {
    for (Entry<? extends K, ? extends V> entry : other.entrySet()) {
      put(entry.getKey(), entry.getValue());
    }
  }

  public Set<K> keySet() {
    return new AbstractSet<K>() {
      public int size() { return AbstractMap.this.size(); }
      public Iterator<K> iterator() { return keyIterator(); }
      public void clear() { AbstractMap.this.clear(); }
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
    Map<?, ?> map = (Map<?, ?>) other;
    try {
      for (Entry<K, V> entry : entrySet()) {
        if (!Objects.equals(entry.getValue(), map.get(entry.getKey()))) return false;
        if (entry.getValue() == null && !map.containsKey(entry.getKey())) return false;
      }
      return true;
    } catch (ClassCastException | NullPointerException cannotHoldOurKey) {
      return false;
    }
  }

  public String toString() {
    StringJoiner text = new StringJoiner(", ", "{", "}");
    for (Entry<K, V> entry : entrySet()) {
      text.add(describe(entry.getKey()) + "=" + describe(entry.getValue()));
    }
    return text.toString();
  }

  private Object describe(Object part) { return part == this ? "(this Map)" : part; }

  private final class Parts<T> implements Iterator<T> {
    private final Iterator<Entry<K, V>> entries = entrySet().iterator();
    private final boolean keys;

    Parts(boolean keys) { this.keys = keys; }

    public boolean hasNext() { return entries.hasNext(); }
    public T next() { return (T) (keys ? entries.next().getKey() : entries.next().getValue()); }
    public void remove() { entries.remove(); }
  }
}
