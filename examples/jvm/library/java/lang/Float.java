package java.lang;

import jvm.Decimal;
import jvm.Natives;

public final class Float extends Number implements Comparable<Float> {
  public static final float MAX_VALUE = 0x1.FFFFFEp127f;

  // include real

  public Float(double value) { this((float) value); }

  public static int hashCode(float value) { return floatToIntBits(value); }
  public static int floatToIntBits(float value) { return bits(value); }
  public static int floatToRawIntBits(float value) { return Natives.bitsOf(value); }
  public static float intBitsToFloat(int bits) { return Natives.fromBits(bits); }
  public static String toString(float value) { return Decimal.toString(value, true); }
  public static float parseFloat(String text) { return (float) Decimal.parse(text, true); }

  private static int bits(float value) {
    return value != value ? 0x7FC00000 : Natives.bitsOf(value);
  }
}
