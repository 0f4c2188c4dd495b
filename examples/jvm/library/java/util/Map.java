package java.util;

import java.util.function.BiConsumer;
import java.util.function.BiFunction;
import java.util.function.Function;

public interface Map<K, V> {
  interface Entry<K, V> {
    K getKey();
    V getValue();
    V setValue(V value);

    // for T in Key Value
    static <K, V> Comparator<Entry<K, V>> comparingBy$T() {
      return Comparator.comparing(Entry::get$T);
    }

    static <K, V> Comparator<Entry<K, V>> comparingBy$T(Comparator<Object> order) {
      return Comparator.comparing(Entry::get$T, order);
    }
    // end

    static <K, V> Entry<K, V> copyOf(Entry<K, V> other) {
      return entry(other.getKey(), other.getValue());
    }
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

  default boolean replace(K key, V old, V value) {
    boolean matches = containsKey(key) && Objects.equals(get(key), old);
    if (matches) put(key, value);
    return matches;
  }

  default boolean remove(Object key, Object value) {
    boolean matches = containsKey(key) && Objects.equals(get(key), value);
    if (matches) remove(key);
    return matches;
  }

  default V putIfAbsent(K key, V value) {
    V old = get(key);
    return old != null ? old : put(key, value);
  }

  default void forEach(BiConsumer<? super K, ? super V> action) {
    Objects.requireNonNull(action);
    for (Entry<K, V> entry : entrySet()) action.accept(entry.getKey(), entry.getValue());
  }

  default void replaceAll(BiFunction<? super K, ? super V, ? extends V> change) {
    Objects.requireNonNull(change);
    for (Entry<K, V> entry : entrySet()) {
      entry.setValue(change.apply(entry.getKey(), entry.getValue()));
    }
  }

  default V computeIfAbsent(K key, Function<? super K, ? extends V> make) {
    Objects.requireNonNull(make);
    V value = get(key);
    if (value == null && (value = make.apply(key)) != null) put(key, value);
    return value;
  }

  default V computeIfPresent(K key, BiFunction<? super K, ? super V, ? extends V> change) {
    Objects.requireNonNull(change);
    return get(key) == null ? null : compute(key, change);
  }

  default V compute(K key, BiFunction<? super K, ? super V, ? extends V> change) {
    V value = change.apply(key, get(key));
    if (value == null) remove(key); else put(key, value);
    return value;
  }

  default V merge(K key, V value, BiFunction<? super V, ? super V, ? extends V> combine) {
    Objects.requireNonNull(value);
    Objects.requireNonNull(combine);
    V old = get(key);
    if (old != null) value = combine.apply(old, value);
    if (value == null) remove(key); else put(key, value);
    return value;
  }

  static <K, V> Entry<K, V> entry(K key, V value) {
    return new AbstractMap.SimpleImmutableEntry<K, V>(
        Objects.requireNonNull(key), Objects.requireNonNull(value)) {
      public V setValue(V other) { throw new UnsupportedOperationException("not supported"); }
    };
  }

  static <K, V> Map<K, V> ofEntries(Entry<? extends K, ? extends V>... entries) {
    Object[] all = new Object[2 * entries.length];
    for (int i = 0; i < entries.length; i++) {
      all[2 * i] = entries[i].getKey();
      all[2 * i + 1] = entries[i].getValue();
    }
    return ImmutableMap.of(all);
  }

  static <K, V> Map<K, V> copyOf(Map<? extends K, ? extends V> other) {
    if (other instanceof ImmutableMap) return (Map<K, V>) other;
    return ofEntries(other.entrySet().toArray(new Entry[0]));
  }

  static <K, V> Map<K, V> of() { return ImmutableMap.of(); }

  static <K, V> Map<K, V> of(K k1, V v1) {
    return ImmutableMap.of(k1, v1);
  }

  static <K, V> Map<K, V> of(K k1, V v1, K k2, V v2) {
    return ImmutableMap.of(k1, v1, k2, v2);
  }

  static <K, V> Map<K, V> of(K k1, V v1, K k2, V v2, K k3, V v3) {
    return ImmutableMap.of(k1, v1, k2, v2, k3, v3);
  }

  static <K, V> Map<K, V> of(K k1, V v1, K k2, V v2, K k3, V v3, K k4, V v4) {
    return ImmutableMap.of(k1, v1, k2, v2, k3, v3, k4, v4);
  }

  static <K, V> Map<K, V> of(K k1, V v1, K k2, V v2, K k3, V v3, K k4, V v4, K k5, V v5) {
    return ImmutableMap.of(k1, v1, k2, v2, k3, v3, k4, v4, k5, v5);
  }

  static <K, V> Map<K, V> of(
      K k1, V v1, K k2, V v2, K k3, V v3, K k4, V v4, K k5, V v5,
      K k6, V v6) {
    return ImmutableMap.of(k1, v1, k2, v2, k3, v3, k4, v4, k5, v5, k6, v6);
  }

  static <K, V> Map<K, V> of(
      K k1, V v1, K k2, V v2, K k3, V v3, K k4, V v4, K k5, V v5,
      K k6, V v6, K k7, V v7) {
    return ImmutableMap.of(k1, v1, k2, v2, k3, v3, k4, v4, k5, v5, k6, v6, k7, v7);
  }

  static <K, V> Map<K, V> of(
      K k1, V v1, K k2, V v2, K k3, V v3, K k4, V v4, K k5, V v5,
      K k6, V v6, K k7, V v7, K k8, V v8) {
    return ImmutableMap.of(k1, v1, k2, v2, k3, v3, k4, v4, k5, v5, k6, v6, k7, v7, k8, v8);
  }

  static <K, V> Map<K, V> of(
      K k1, V v1, K k2, V v2, K k3, V v3, K k4, V v4, K k5, V v5,
      K k6, V v6, K k7, V v7, K k8, V v8, K k9, V v9) {
    return ImmutableMap.of(
        k1, v1, k2, v2, k3, v3, k4, v4, k5, v5, k6, v6, k7, v7, k8, v8, k9, v9);
  }

  static <K, V> Map<K, V> of(
      K k1, V v1, K k2, V v2, K k3, V v3, K k4, V v4, K k5, V v5,
      K k6, V v6, K k7, V v7, K k8, V v8, K k9, V v9, K k10, V v10) {
    return ImmutableMap.of(
        k1, v1, k2, v2, k3, v3, k4, v4, k5, v5, k6, v6, k7, v7, k8, v8, k9, v9, k10, v10);
  }
}
