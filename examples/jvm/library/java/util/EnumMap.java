package java.util;

/** A tree in the constants' order. */
public class EnumMap<K extends Enum<K>, V> extends AbstractMap<K, V>
    implements Cloneable, java.io.Serializable {
  private final TreeMap<K, V> tree = new TreeMap<>();
  private final Class<K> type;

  public EnumMap(Class<K> type) { this.type = Objects.requireNonNull(type); }
  public EnumMap(EnumMap<K, ? extends V> other) { this((Map<K, ? extends V>) other); }

  public EnumMap(Map<K, ? extends V> other) {
    boolean isTyped = other instanceof EnumMap;
    if (!isTyped && other.isEmpty()) throw new IllegalArgumentException("Specified map is empty");
    type = isTyped ? ((EnumMap<K, ?>) other).type
        : other.keySet().iterator().next().getDeclaringClass();
    putAll(other);
  }

  public int size() { return tree.size(); }
  public V put(K key, V value) { return tree.put(type.cast(key), value); }
  public V remove(Object key) { return type.isInstance(key) ? tree.remove(key) : null; }
  public Set<Entry<K, V>> entrySet() { return tree.entrySet(); }
  public EnumMap<K, V> clone() { return new EnumMap<>(this); }

  Entry<K, V> find(Object key) { return type.isInstance(key) ? tree.find(key) : null; }
}
