package java.util;

import java.util.function.Supplier;

public final class Objects {
  public static boolean equals(Object a, Object b) { return a == b || (a != null && a.equals(b)); }
  public static int hashCode(Object value) { return value == null ? 0 : value.hashCode(); }
  public static int hash(Object... values) { return Arrays.hashCode(values); }
  public static boolean isNull(Object value) { return value == null; }
  public static boolean nonNull(Object value) { return value != null; }
  public static String toString(Object value) { return String.valueOf(value); }

  public static String toString(Object value, String ifNull) {
    return value == null ? ifNull : value.toString();
  }

  public static <T> int compare(T a, T b, Comparator<? super T> order) {
    return a == b ? 0 : order.compare(a, b);
  }

  public static <T> T requireNonNull(T value) { return requireNonNull(value, (String) null); }

  public static <T> T requireNonNull(T value, String message) {
    if (value == null) throw new NullPointerException(message);
    return value;
  }

  public static <T> T requireNonNull(T value, Supplier<String> message) {
    if (value == null) throw new NullPointerException(message == null ? null : message.get());
    return value;
  }

  public static <T> T requireNonNullElse(T value, T other) {
    return value != null ? value : requireNonNull(other, "defaultObj");
  }

  public static <T> T requireNonNullElseGet(T value, Supplier<? extends T> other) {
    if (value != null) return value;
    return requireNonNull(requireNonNull(other, "supplier").get(), "supplier.get()");
  }

  public static int checkIndex(int index, int length) {
    if (index >= 0 && index < length) return index;
    throw new IndexOutOfBoundsException("Index " + index + " out of bounds for length " + length);
  }

  public static int checkFromToIndex(int from, int to, int length) {
    if (from >= 0 && from <= to && to <= length) return from;
    throw new IndexOutOfBoundsException(
        "Range [" + from + ", " + to + ") out of bounds for length " + length);
  }

  public static boolean deepEquals(Object a, Object b) {
    // for T in boolean byte char short int long float double
    if (a instanceof $T[] && b instanceof $T[]) return Arrays.equals(($T[]) a, ($T[]) b);
    // end
    if (a instanceof Object[] && b instanceof Object[]) {
      return Arrays.deepEquals((Object[]) a, (Object[]) b);
    }
    return equals(a, b);
  }
}
