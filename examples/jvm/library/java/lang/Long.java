package java.lang;

public final class Long extends Number implements Comparable<Long> {
  public static final long MIN_VALUE = 0x8000000000000000L;
  public static final long MAX_VALUE = 0x7FFFFFFFFFFFFFFFL;
  public static final int SIZE = 64;

  // include wide_integer

  public static int hashCode(long value) { return (int) (value ^ value >>> 32); }
  public static long parseLong(String text) { return parseLong(text, 10); }
  public static long parseLong(String text, int radix) { return parse(text, radix); }

  public static String toString(long value, int radix) {
    if (radix < 2 || radix > 36) radix = 10;
    char[] text = new char[radix < 10 ? 65 : 20];
    int first = text.length;
    // Negative numbers reach one further than positive ones.
    for (long rest = value < 0 ? value : -value; rest != 0 || first == text.length; rest /= radix) {
      int digit = (int) -(rest % radix);
      text[--first] = (char) (digit < 10 ? '0' + digit : 'a' + digit - 10);
    }
    if (value < 0) text[--first] = '-';
    return new String(text, first, text.length - first);
  }

  public static String toUnsignedString(long value, int radix) {
    if (value >= 0) return toString(value, radix);
    if (radix < 2 || radix > 36) radix = 10;
    return toString(divideUnsigned(value, radix), radix)
        + toString(remainderUnsigned(value, radix), radix);
  }
}
