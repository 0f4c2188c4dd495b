package java.lang;

public final class Integer extends Number implements Comparable<Integer> {
  public static final int MIN_VALUE = 0x80000000;
  public static final int MAX_VALUE = 0x7FFFFFFF;
  public static final int SIZE = 32;

  // include wide_integer

  public static int hashCode(int value) { return value; }
  public static int parseInt(String text) { return parseInt(text, 10); }
  public static int parseInt(String text, int radix) { return parse(text, radix); }
  public static String toString(int value, int radix) { return Long.toString(value, radix); }
  public static long toUnsignedLong(int value) { return value & 0xFFFFFFFFL; }

  public static int parseUnsignedInt(String text) { return parseUnsignedInt(text, 10); }

  public static int parseUnsignedInt(String text, int radix) {
    long value = Long.parseLong(text, radix);
    if (value >>> 32 == 0 && !text.startsWith("-")) return (int) value;
    throw new NumberFormatException("String value " + text + " exceeds range of unsigned int.");
  }

  public static String toUnsignedString(int value, int radix) {
    return Long.toString(toUnsignedLong(value), radix);
  }
}
