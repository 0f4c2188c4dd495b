package java.util;

import java.util.function.BiFunction;
import java.util.function.Function;

public interface Map<K, V> {
  interface Entry<K, V> {
    K getKey();
    V getValue();
    V setValue(V value);
  }

  int size();
  boolean isEmpty();
  boolean containsKey(Object key);
  boolean containsValue(Object value);
  V get(Object key);
  V put(K key, V value);
  void putAll(Map<? extends K, ? extends V> other);
  V remove(Object key);
  void clear();
  Set<K> keySet();
  Collection<V> values();
  Set<Entry<K, V>> entrySet();

  default V getOrDefault(Object key, V otherwise) {
    V value = get(key);
    return value != null || containsKey(key) ? value : otherwise;
  }

  default V replace(K key, V value) { return containsKey(key) ? put(key, value) : null; }

  default V putIfAbsent(K key, V value) {
    V old = get(key);
    return old != null ? old : put(key, value);
  }

  default V computeIfAbsent(K key, Function<? super K, ? extends V> make) {
    V value = get(key);
    if (value == null && (value = make.apply(key)) != null) put(key, value);
    return value;
  }

  default V merge(K key, V value, BiFunction<? super V, ? super V, ? extends V> combine) {
    V old = get(key);
    if (old != null) value = combine.apply(old, value);
    if (value == null) remove(key); else put(key, value);
    return value;
  }
}
