package java.lang;

public final class Byte extends Number implements Comparable<Byte> {
  public static final byte MIN_VALUE = -128;
  public static final byte MAX_VALUE = 127;

  // include narrow_integer

  public static int toUnsignedInt(byte value) { return value & 0xFF; }
  public static long toUnsignedLong(byte value) { return value & 0xFF; }
}
