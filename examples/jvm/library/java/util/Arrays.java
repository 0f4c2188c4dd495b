package java.util;

import java.util.function.IntFunction;
import java.util.function.IntToDoubleFunction;
import java.util.function.IntToLongFunction;
import java.util.function.IntUnaryOperator;
import jvm.Natives;

public final class Arrays {
  // for T in boolean byte char short int long float double Object
  public static void fill($T[] array, $T value) { fill(array, 0, array.length, value); }

  public static void fill($T[] array, int from, int to, $T value) {
    checkRange(array.length, from, to);
    if (from == to) return;
    array[from] = value;
    for (int done = 1; done < to - from; ) {
      int count = Math.min(done, to - from - done);
      Natives.copyElements(array, from, array, from + done, count);
      done += count;
    }
  }

  public static $T[] copyOf($T[] array, int length) { return ($T[]) slice(array, 0, length); }

  public static $T[] copyOfRange($T[] array, int from, int to) {
    if (from > to) throw new IllegalArgumentException(from + " > " + to);
    return ($T[]) slice(array, from, to - from);
  }

  public static String toString($T[] array) {
    if (array == null) return "null";
    StringJoiner text = new StringJoiner(", ", "[", "]");
    for ($T element : array) text.add(String.valueOf(element));
    return text.toString();
  }

  public static boolean equals($T[] a, $T[] b) {
    if (a == null || b == null || a.length != b.length) return a == b;
    for (int i = 0; i < a.length; i++) {
      if (!same(a[i], b[i])) return false;
    }
    return true;
  }

  public static int hashCode($T[] array) {
    if (array == null) return 0;
    int hash = 1;
    for ($T element : array) hash = 31 * hash + Objects.hashCode(element);
    return hash;
  }
  // end

  private static boolean same(boolean a, boolean b) { return a == b; }
  private static boolean same(long a, long b) { return a == b; }
  private static boolean same(double a, double b) { return Double.compare(a, b) == 0; }
  private static boolean same(Object a, Object b) { return Objects.equals(a, b); }

  // for T in byte char short int long float double
  public static void sort($T[] array) { sort(array, 0, array.length); }

  public static int binarySearch($T[] array, $T key) {
    return binarySearch(array, 0, array.length, key);
  }

  /** A heapsort, which needs no memory. */
  public static void sort($T[] array, int from, int to) {
    checkRange(array.length, from, to);
    for (int i = (to - from) / 2 - 1; i >= 0; i--) sink(array, from, to, from + i, array[from + i]);
    while (--to > from) {
      $T last = array[to];
      array[to] = array[from];
      sink(array, from, to, from, last);
    }
  }

  private static void sink($T[] heap, int from, int to, int hole, $T value) {
    while (hole - from < (to - from) / 2) {
      int child = 2 * hole - from + 1;
      if (child + 1 < to && $BOX.compare(heap[child], heap[child + 1]) < 0) child++;
      if ($BOX.compare(value, heap[child]) >= 0) break;
      heap[hole] = heap[child];
      hole = child;
    }
    heap[hole] = value;
  }

  public static int binarySearch($T[] array, int from, int to, $T key) {
    checkRange(array.length, from, to);
    while (from < to) {
      int middle = from + (to - from - 1) / 2;
      int order = $BOX.compare(array[middle], key);
      if (order == 0) return middle;
      if (order < 0) from = middle + 1; else to = middle;
    }
    return ~from;
  }
  // end

  public static <T> void setAll(T[] array, IntFunction<? extends T> make) {
    Objects.requireNonNull(make);
    for (int i = 0; i < array.length; i++) array[i] = make.apply(i);
  }

  public static void setAll(int[] array, IntUnaryOperator make) {
    Objects.requireNonNull(make);
    for (int i = 0; i < array.length; i++) array[i] = make.applyAsInt(i);
  }

  // for T in long double
  public static void setAll($T[] array, IntTo$TITLEFunction make) {
    Objects.requireNonNull(make);
    for (int i = 0; i < array.length; i++) array[i] = make.applyAs$TITLE(i);
  }
  // end

  // for T in boolean byte char short int long float double
  public static int compare($T[] a, $T[] b) {
    if (a == null || b == null) return Boolean.compare(a != null, b != null);
    int at = mismatch(a, b);
    if (at < 0 || at == a.length || at == b.length) return a.length - b.length;
    return $BOX.compare(a[at], b[at]);
  }

  public static int mismatch($T[] a, $T[] b) {
    int at = 0;
    while (at < a.length && at < b.length && same(a[at], b[at])) at++;
    return at == a.length && at == b.length ? -1 : at;
  }
  // end

  public static void sort(Object[] array) { sort(array, null); }
  public static void sort(Object[] array, int from, int to) { sort(array, from, to, null); }

  public static <T> void sort(T[] array, Comparator<? super T> order) {
    sort(array, 0, array.length, order);
  }

  public static int binarySearch(Object[] array, Object key) {
    return binarySearch(array, key, null);
  }

  public static <T> int binarySearch(T[] array, T key, Comparator<? super T> order) {
    return Collections.binarySearch(asList(array), key, order);
  }

  public static <T> void sort(T[] array, int from, int to, Comparator<? super T> order) {
    checkRange(array.length, from, to);
    mergeSort(array, from, to, array.clone(), Collections.orNatural(order));
  }

  private static <T> void mergeSort(
      T[] array, int from, int to, T[] spare, Comparator<? super T> order) {
    if (to - from < 2) return;
    int middle = from + (to - from) / 2;
    mergeSort(array, from, middle, spare, order);
    mergeSort(array, middle, to, spare, order);
    Natives.copyElements(array, from, spare, from, middle - from);
    for (int left = from, right = middle, out = from; left < middle; out++) {
      boolean rightFirst = right < to && order.compare(array[right], spare[left]) < 0;
      array[out] = rightFirst ? array[right++] : spare[left++];
    }
  }

  public static boolean deepEquals(Object[] a, Object[] b) {
    if (a == null || b == null || a.length != b.length) return a == b;
    for (int i = 0; i < a.length; i++) {
      if (!Objects.deepEquals(a[i], b[i])) return false;
    }
    return true;
  }

  public static int deepHashCode(Object[] array) { return deepHash(array); }

  private static int deepHash(Object value) {
    // for T in boolean byte char short int long float double
    if (value instanceof $T[]) return hashCode(($T[]) value);
    // end
    if (!(value instanceof Object[])) return Objects.hashCode(value);
    int hash = 1;
    for (Object element : (Object[]) value) hash = 31 * hash + deepHash(element);
    return hash;
  }

  public static String deepToString(Object[] array) {
    return describe(array, new ArrayList<Object>());
  }

  private static String describe(Object value, List<Object> outer) {
    // for T in boolean byte char short int long float double
    if (value instanceof $T[]) return toString(($T[]) value);
    // end
    if (!(value instanceof Object[])) return String.valueOf(value);
    if (outer.contains(value)) return "[...]";
    outer.add(value);
    StringJoiner text = new StringJoiner(", ", "[", "]");
    for (Object element : (Object[]) value) text.add(describe(element, outer));
    outer.remove(value);
    return text.toString();
  }

  public static <T> List<T> asList(final T... array) {
    Objects.requireNonNull(array);
    class ArrayView extends AbstractList<T> implements RandomAccess, java.io.Serializable {
      public int size() { return array.length; }
      public T get(int index) { return array[index]; }

      public T set(int index, T element) {
        T old = array[index];
        array[index] = element;
        return old;
      }
    }
    return new ArrayView();
  }

  private static Object slice(Object array, int from, int length) {
    int available = Natives.lengthOf(Objects.requireNonNull(array)) - from;
    Object copy = Natives.newArrayLike(array, length);
    System.arraycopy(array, from, copy, 0, Math.min(available, length));
    return copy;
  }

  private static void checkRange(int length, int from, int to) {
    if (from > to) {
      throw new IllegalArgumentException("fromIndex(" + from + ") > toIndex(" + to + ")");
    }
    if (from < 0 || to > length) throw new ArrayIndexOutOfBoundsException(from < 0 ? from : to);
  }
}
