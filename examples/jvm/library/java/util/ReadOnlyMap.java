package java.util;

import java.util.function.BiFunction;
import java.util.function.Function;

/** A view that refuses every change, even one that would do nothing. */
class ReadOnlyMap<K, V> extends AbstractMap<K, V> implements java.io.Serializable {
  private final Map<K, V> map;

  ReadOnlyMap(Map<? extends K, ? extends V> map) {
    this.map = (Map<K, V>) Objects.requireNonNull(map);
  }

  public int size() { return map.size(); }
  public V get(Object key) { return map.get(key); }
  public boolean containsKey(Object key) { return map.containsKey(key); }
  public boolean containsValue(Object value) { return map.containsValue(value); }
  public Set<K> keySet() { return new ReadOnlySet<>(super.keySet()); }
  public Collection<V> values() { return new ReadOnlyCollection<>(map.values()); }

  public Set<Entry<K, V>> entrySet() {
    return new ReadOnlySet<Entry<K, V>>(map.entrySet()) {
      Entry<K, V> guard(Entry<K, V> entry) { return new SimpleImmutableEntry<>(entry); }
    };
  }

  public V remove(Object key) { throw refusal(); }
  public boolean remove(Object key, Object value) { throw refusal(); }
  public void putAll(Map<? extends K, ? extends V> other) { throw refusal(); }
  public void clear() { throw refusal(); }
  public V putIfAbsent(K key, V value) { throw refusal(); }
  public V replace(K key, V value) { throw refusal(); }
  public boolean replace(K key, V old, V value) { throw refusal(); }
  public void replaceAll(BiFunction<? super K, ? super V, ? extends V> f) { throw refusal(); }
  public V computeIfAbsent(K key, Function<? super K, ? extends V> f) { throw refusal(); }
  public V merge(K key, V v, BiFunction<? super V, ? super V, ? extends V> f) { throw refusal(); }
  // for T in compute computeIfPresent
  public V $T(K key, BiFunction<? super K, ? super V, ? extends V> f) { throw refusal(); }
  // end

  private static RuntimeException refusal() { return new UnsupportedOperationException(); }
}
