package java.util;

import java.util.function.Function;

public interface Comparator<T> {
  int compare(T a, T b);

  default Comparator<T> reversed() { return Collections.reverseOrder(this); }
  static <T> Comparator<T> naturalOrder() { return Collections.orNatural(null); }
  static <T> Comparator<T> reverseOrder() { return Collections.reverseOrder(); }

  default Comparator<T> thenComparing(Comparator<? super T> tieBreak) {
    Objects.requireNonNull(tieBreak);
    return (a, b) -> {
      int sign = compare(a, b);
      return sign != 0 ? sign : tieBreak.compare(a, b);
    };
  }

  default <U> Comparator<T> thenComparing(Function<? super T, ? extends U> key) {
    return thenComparing(Comparator.<T, U>comparing(key));
  }

  default <U> Comparator<T> thenComparing(
      Function<? super T, ? extends U> key, Comparator<? super U> order) {
    return thenComparing(Comparator.<T, U>comparing(key, order));
  }

  static <T, U> Comparator<T> comparing(Function<? super T, ? extends U> key) {
    Objects.requireNonNull(key);
    return (a, b) -> ((Comparable<U>) key.apply(a)).compareTo(key.apply(b));
  }

  static <T, U> Comparator<T> comparing(
      Function<? super T, ? extends U> key, Comparator<? super U> order) {
    Objects.requireNonNull(key);
    Objects.requireNonNull(order);
    return (a, b) -> order.compare(key.apply(a), key.apply(b));
  }

  // for T in int long double
  static <T> Comparator<T> comparing$TITLE(java.util.function.To$TITLEFunction<? super T> key) {
    Objects.requireNonNull(key);
    return (a, b) -> $BOX.compare(key.applyAs$TITLE(a), key.applyAs$TITLE(b));
  }

  default Comparator<T> thenComparing$TITLE(java.util.function.To$TITLEFunction<? super T> key) {
    return thenComparing(Comparator.<T>comparing$TITLE(key));
  }
  // end

  static <T> Comparator<T> nullsFirst(Comparator<? super T> order) {
    return (a, b) ->
        a == null || b == null ? Boolean.compare(a != null, b != null)
        : order == null ? 0 : order.compare(a, b);
  }

  static <T> Comparator<T> nullsLast(Comparator<? super T> order) {
    Comparator<T> first = nullsFirst(order);
    return (a, b) -> a == null || b == null ? first.compare(b, a) : first.compare(a, b);
  }
}
