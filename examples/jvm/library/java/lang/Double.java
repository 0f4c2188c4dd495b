package java.lang;

import jvm.Decimal;
import jvm.Natives;

public final class Double extends Number implements Comparable<Double> {
  public static final double MAX_VALUE = 0x1.FFFFFFFFFFFFFp1023;

  // include real

  public static int hashCode(double value) { return Long.hashCode(bits(value)); }
  public static long doubleToLongBits(double value) { return bits(value); }
  public static long doubleToRawLongBits(double value) { return Natives.bitsOf(value); }
  public static double longBitsToDouble(long bits) { return Natives.fromBits(bits); }
  public static String toString(double value) { return Decimal.toString(value, false); }
  public static double parseDouble(String text) { return Decimal.parse(text, false); }

  private static long bits(double value) {
    return value != value ? 0x7FF8000000000000L : Natives.bitsOf(value);
  }
}
