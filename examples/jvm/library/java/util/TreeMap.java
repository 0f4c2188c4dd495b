package java.util;

/** Two sorted lists. Without the views of a range, it is not a SortedMap. */
public class TreeMap<K, V> extends AbstractMap<K, V> {
  private final RingList<K> keys = new RingList<>(0);
  private final RingList<Entry<K, V>> entries = new RingList<>(0);
  private final Comparator<? super K> order;

  public TreeMap() { order = Comparator.naturalOrder(); }
  public TreeMap(Comparator<? super K> order) { this.order = Collections.orNatural(order); }

  public TreeMap(Map<? extends K, ? extends V> other) {
    this();
    putAll(other);
  }

  public int size() { return keys.size(); }
  public K firstKey() { return keys.getFirst(); }
  public K lastKey() { return keys.getLast(); }
  public Entry<K, V> firstEntry() { return at(0); }
  public Entry<K, V> lastEntry() { return at(size() - 1); }
  public Entry<K, V> pollFirstEntry() { return removeAt(0); }
  public Entry<K, V> pollLastEntry() { return removeAt(size() - 1); }
  public Entry<K, V> lowerEntry(K key) { return at(countBelow(key, false) - 1); }
  public Entry<K, V> floorEntry(K key) { return at(countBelow(key, true) - 1); }
  public Entry<K, V> ceilingEntry(K key) { return at(countBelow(key, false)); }
  public Entry<K, V> higherEntry(K key) { return at(countBelow(key, true)); }

  // for T in lower floor ceiling higher
  public K $TKey(K key) { return keyOf($TEntry(key)); }
  // end

  public V put(K key, V value) {
    int index = search(key);
    if (index >= 0) return entries.get(index).setValue(value);
    keys.add(~index, key);
    entries.add(~index, new SimpleEntry<>(key, value));
    return null;
  }

  public V remove(Object key) {
    Entry<K, V> entry = removeAt(search(key));
    return entry == null ? null : entry.getValue();
  }

  public Set<Entry<K, V>> entrySet() {
    return new AbstractSet<Entry<K, V>>() {
      public int size() { return keys.size(); }

      public Iterator<Entry<K, V>> iterator() {
        final Iterator<K> keyAt = keys.iterator();
        final Iterator<Entry<K, V>> entryAt = entries.iterator();
        return new Iterator<Entry<K, V>>() {
          public boolean hasNext() { return keyAt.hasNext(); }

          public Entry<K, V> next() {
            keyAt.next();
            return entryAt.next();
          }

          public void remove() {
            keyAt.remove();
            entryAt.remove();
          }
        };
      }
    };
  }

  Entry<K, V> find(Object key) { return at(search(key)); }
  static <K> K keyOf(Entry<K, ?> entry) { return entry == null ? null : entry.getKey(); }

  private int search(Object key) { return Collections.binarySearch(keys, (K) key, order); }

  private Entry<K, V> at(int index) {
    return index < 0 || index >= size() ? null : entries.get(index);
  }

  private int countBelow(K key, boolean orEqual) {
    int index = search(key);
    return index < 0 ? ~index : orEqual ? index + 1 : index;
  }

  private Entry<K, V> removeAt(int index) {
    if (at(index) == null) return null;
    keys.remove(index);
    return entries.remove(index);
  }
}
