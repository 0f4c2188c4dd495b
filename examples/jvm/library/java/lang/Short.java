package java.lang;

public final class Short extends Number implements Comparable<Short> {
  public static final short MIN_VALUE = -32768;
  public static final short MAX_VALUE = 32767;

  // include narrow_integer

  public static int toUnsignedInt(short value) { return value & 0xFFFF; }
  public static long toUnsignedLong(short value) { return value & 0xFFFF; }
  public static short reverseBytes(short value) { return (short) (value << 8 | value >> 8 & 0xFF); }
}
