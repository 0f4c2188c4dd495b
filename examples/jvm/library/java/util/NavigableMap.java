package java.util;

public interface NavigableMap<K, V> extends SortedMap<K, V> {
  // for T in lower floor ceiling higher
  Entry<K, V> $TEntry(K key);
  K $TKey(K key);
  // end
  // for T in first last pollFirst pollLast
  Entry<K, V> $TEntry();
  // end
  NavigableMap<K, V> descendingMap();
  NavigableSet<K> navigableKeySet();
  NavigableSet<K> descendingKeySet();
  NavigableMap<K, V> headMap(K to, boolean inclusive);
  NavigableMap<K, V> tailMap(K from, boolean inclusive);
  NavigableMap<K, V> subMap(K from, boolean fromInclusive, K to, boolean toInclusive);
}
