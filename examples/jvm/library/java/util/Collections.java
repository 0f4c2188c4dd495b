package java.util;

public final class Collections {
  private static final Comparator<Comparable<Object>> NATURAL = Comparable::compareTo;

  static <T> Comparator<T> orNatural(Comparator<T> order) {
    return order != null ? order : (Comparator<T>) NATURAL;
  }

  public static <T> Comparator<T> reverseOrder() { return reverseOrder(null); }

  public static <T> Comparator<T> reverseOrder(Comparator<T> order) {
    Comparator<T> forwards = orNatural(order);
    return (a, b) -> forwards.compare(b, a);
  }

  public static <T> void sort(List<T> list) { list.sort(null); }
  public static <T> void sort(List<T> list, Comparator<? super T> order) { list.sort(order); }
  public static <T> void swap(List<T> list, int i, int j) { list.set(i, list.set(j, list.get(i))); }
  public static <T> T max(Collection<T> all) { return max(all, null); }
  public static <T> T min(Collection<T> all) { return min(all, null); }

  public static <T> T min(Collection<T> all, Comparator<? super T> order) {
    return max(all, reverseOrder(order));
  }

  public static <T> boolean addAll(Collection<T> to, T... all) {
    return to.addAll(Arrays.asList(all));
  }

  public static <T> int binarySearch(List<T> list, T key) { return binarySearch(list, key, null); }
  public static <T> List<T> emptyList() { return nCopies(0, null); }
  public static <T> List<T> singletonList(T element) { return nCopies(1, element); }
  public static void shuffle(List<?> list) { shuffle(list, new Random()); }

  public static void shuffle(List<?> list, Random random) {
    for (int i = list.size() - 1; i > 0; i--) swap(list, i, random.nextInt(i + 1));
  }

  public static void reverse(List<?> list) {
    for (int i = 0; i < list.size() / 2; i++) swap(list, i, list.size() - 1 - i);
  }

  public static <T> T max(Collection<T> all, Comparator<? super T> order) {
    Iterator<T> it = all.iterator();
    T best = it.next();
    while (it.hasNext()) {
      T next = it.next();
      if (orNatural(order).compare(next, best) > 0) best = next;
    }
    return best;
  }

  public static int frequency(Collection<?> all, Object value) {
    int count = 0;
    for (Object element : all) {
      if (Objects.equals(value, element)) count++;
    }
    return count;
  }

  public static <T> int binarySearch(List<T> list, T key, Comparator<? super T> order) {
    order = orNatural(order);
    int from = 0;
    for (int to = list.size(); from < to; ) {
      int middle = from + (to - from - 1) / 2;
      int sign = order.compare(list.get(middle), key);
      if (sign == 0) return middle;
      if (sign < 0) from = middle + 1; else to = middle;
    }
    return ~from;
  }

  public static <T> List<T> nCopies(final int count, final T element) {
    if (count < 0) throw new IllegalArgumentException("List length = " + count);
    class Copies extends AbstractList<T> implements RandomAccess, java.io.Serializable {
      public int size() { return count; }

      public T get(int index) {
        if (index >= 0 && index < count) return element;
        throw new IndexOutOfBoundsException(
            "Index: " + index + (count > 0 ? ", Size: " + count : ""));
      }

      public void sort(Comparator<? super T> order) {
        if (count > 1) throw new UnsupportedOperationException();
      }
    }
    return new Copies();
  }

  public static <T> void fill(List<T> list, T element) {
    for (int i = 0; i < list.size(); i++) list.set(i, element);
  }

  public static void rotate(List<Object> list, int distance) {
    Object[] old = list.toArray();
    for (int i = 0; i < old.length; i++) {
      list.set(Math.floorMod((long) i + distance, old.length), old[i]);
    }
  }

  public static boolean disjoint(Collection<?> a, Collection<?> b) {
    for (Object element : b) {
      if (a.contains(element)) return false;
    }
    return true;
  }

  public static <T> Iterator<T> emptyIterator() { return Collections.<T>emptyList().iterator(); }
  public static <T> Set<T> emptySet() { return setOf(emptyList()); }
  public static <T> Set<T> singleton(T element) { return setOf(singletonList(element)); }
  public static <K, V> Map<K, V> emptyMap() { return mapOf(emptySet()); }

  public static <K, V> Map<K, V> singletonMap(K key, V value) {
    return mapOf(singleton(new AbstractMap.SimpleImmutableEntry<>(key, value)));
  }

  public static <T> Set<T> newSetFromMap(Map<T, Boolean> map) {
    if (!map.isEmpty()) throw new IllegalArgumentException("Map is non-empty");
    return new MapSet<>(map);
  }

  // for T in Collection List Set
  public static <E> $T<E> unmodifiable$T($T<? extends E> all) { return new ReadOnly$T<>(all); }
  // end

  public static <K, V> Map<K, V> unmodifiableMap(Map<K, V> map) { return new ReadOnlyMap<>(map); }

  private static <T> Set<T> setOf(List<T> distinct) {
    return new AbstractSet<T>() {
      public int size() { return distinct.size(); }
      public Iterator<T> iterator() { return distinct.iterator(); }
    };
  }

  private static <K, V> Map<K, V> mapOf(Set<Map.Entry<K, V>> entries) {
    return new AbstractMap<K, V>() {
      public Set<Entry<K, V>> entrySet() { return entries; }
    };
  }
}
