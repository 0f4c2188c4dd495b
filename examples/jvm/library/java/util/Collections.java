package java.util;

public final class Collections {
  private static final Comparator<Object> NATURAL =
      new Comparator<Object>() {
        public int compare(Object a, Object b) { return ((Comparable<Object>) a).compareTo(b); }
      };

  static <T> Comparator<T> orNatural(Comparator<T> order) {
    return order != null ? order : (Comparator<T>) NATURAL;
  }

  public static <T> Comparator<T> reverseOrder() { return reverseOrder(null); }

  public static <T> Comparator<T> reverseOrder(final Comparator<T> order) {
    return new Comparator<T>() {
      public int compare(T a, T b) { return orNatural(order).compare(b, a); }
    };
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
    return new AbstractList<T>() {
      public int size() { return count; }

      public T get(int index) {
        check(index, count);
        return element;
      }
    };
  }

  public static <T> List<T> unmodifiableList(final List<? extends T> list) {
    return new AbstractList<T>() {
      public int size() { return list.size(); }
      public T get(int index) { return list.get(index); }
    };
  }
}
