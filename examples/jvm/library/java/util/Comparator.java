package java.util;

public interface Comparator<T> {
  int compare(T a, T b);

  default Comparator<T> reversed() { return Collections.reverseOrder(this); }
  static <T> Comparator<T> naturalOrder() { return Collections.orNatural(null); }
  static <T> Comparator<T> reverseOrder() { return Collections.reverseOrder(); }
}
