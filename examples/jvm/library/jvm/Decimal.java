package jvm;

/** The decimal digits of a positive double or float: as many as tell it from its neighbours. */
public final class Decimal {
  private static final int LIMB = 1000000000;

  /** The value is 0.DIGITS times ten to the power of `point`. */
  private String digits;
  private int point;

  private Decimal(String digits, int point) {
    this.digits = digits;
    this.point = point;
  }

  /** Ignores the sign of `value`, which is finite. */
  public static Decimal of(double value) {
    long bits = Natives.bitsOf(value);
    return of(bits & (1L << 52) - 1, (int) (bits >>> 52) & 0x7FF, 52, 1075);
  }

  private static Decimal of(float value) {
    int bits = Natives.bitsOf(value);
    return of(bits & (1 << 23) - 1, bits >>> 23 & 0xFF, 23, 150);
  }

  /** As Double.toString, or as Float.toString if `isFloat`. */
  public static String toString(double value, boolean isFloat) {
    if (value != value) return "NaN";
    String sign = Natives.bitsOf(value) < 0 ? "-" : "";
    if (Double.isInfinite(value)) return sign + "Infinity";
    Decimal decimal = isFloat ? of((float) value) : of(value);
    int count = decimal.digits.length();
    if (decimal.point > -3 && decimal.point < 8) {
      return sign + decimal.plain(Math.max(1, count - decimal.point));
    }
    int exponent = decimal.point - 1;
    decimal.point = 1;
    return sign + decimal.plain(Math.max(1, count - 1)) + "E" + exponent;
  }

  /** As the format %.Nf. */
  public String plain(int decimals) {
    round(point + decimals);
    StringBuilder text = new StringBuilder(point > 0 ? "" : "0");
    for (int i = Math.min(point, 0); i < point + decimals; i++) {
      if (i == point) text.append('.');
      text.append(i >= 0 && i < digits.length() ? digits.charAt(i) : '0');
    }
    return text.toString();
  }

  /** As the format %.Ne. */
  public String scientific(int decimals) {
    round(decimals + 1);
    int exponent = Math.abs(point - 1);
    String suffix = (point < 1 ? "e-" : "e+") + (exponent < 10 ? "0" : "") + exponent;
    point = 1;
    return plain(decimals) + suffix;
  }

  /** Keeps `count` digits, and rounds half up. */
  private void round(int count) {
    if (count >= digits.length()) return;
    cut(Math.max(count, 0), count >= 0 && digits.charAt(count) >= '5');
  }

  private Decimal cut(int count, boolean up) {
    while (count > 0 && digits.charAt(count - 1) == (up ? '9' : '0')) count--;
    char[] kept = digits.substring(0, count).toCharArray();
    if (up && count == 0) {
      kept = new char[] {'1'};
      point++;
    } else if (up) {
      kept[count - 1]++;
    }
    digits = new String(kept);
    return this;
  }

  private static Decimal of(long fraction, int biased, int fractionBits, int bias) {
    long mantissa = biased == 0 ? fraction : fraction | 1L << fractionBits;
    int exponent = Math.max(biased, 1) - bias;
    if (mantissa == 0) return new Decimal("", 1);
    int topBit = exponent + 63 - Long.numberOfLeadingZeros(mantissa);
    if (topBit < 63 && exponent + Long.numberOfTrailingZeros(mantissa) >= 0) {
      return ofInteger(exponent < 0 ? mantissa >> -exponent : mantissa << exponent, exponent);
    }
    // In quarters of the last place. The neighbour below a power of two is nearer.
    long margin = Long.bitCount(mantissa) == 1 ? 1 : 2;
    String high = lessOne(expand(4 * mantissa + margin, exponent - 2, 0));
    String exact = expand(4 * mantissa, exponent - 2, high.length());
    String low = expand(4 * mantissa - margin, exponent - 2, high.length());
    return shortest(low, new Decimal(exact, exact.length() + Math.min(exponent - 2, 0)), high);
  }

  /** OpenJDK 17 prints what fits a long in full, less the digits below a quarter of `2^ulp`. */
  private static Decimal ofInteger(long value, int ulp) {
    String text = Long.toString(value);
    int dropped = ulp < 2 ? 0 : Long.toString(1L << ulp - 2).length() - 1;
    Decimal decimal = new Decimal(text, text.length());
    decimal.round(text.length() - dropped);
    return decimal.cut(decimal.digits.length(), false);
  }

  /** Cuts `exact` at the first digit where rounding leaves it in (low, high]. */
  private static Decimal shortest(String low, Decimal exact, String high) {
    String all = exact.digits;
    int zeros = all.charAt(0) == '0' ? 1 : 0;
    int point = exact.point - zeros;
    int least = point > -3 && point < 9 ? 1 : 2; // Scientific notation has room for two.
    boolean downFits = false;
    boolean upFits = false;
    int count = 0;
    while (count < all.length() && (count < least || !(downFits || upFits))) {
      downFits |= low.charAt(count) != all.charAt(count);
      upFits |= high.charAt(count) != all.charAt(count);
      count++;
    }
    boolean up = upFits && (!downFits || isNearerAbove(all, count));
    exact.digits = all.substring(zeros);
    exact.point = point;
    return exact.cut(count - zeros, up);
  }

  private static String lessOne(String number) {
    char[] digits = number.toCharArray();
    int last = digits.length - 1;
    while (digits[last] == '0') digits[last--] = '9';
    digits[last]--;
    return new String(digits);
  }

  /** A tie goes to the even digit. */
  private static boolean isNearerAbove(String digits, int count) {
    if (count == digits.length() || digits.charAt(count) < '5') return false;
    for (int i = count; i < digits.length(); i++) {
      if (digits.charAt(i) != (i == count ? '5' : '0')) return true;
    }
    return digits.charAt(count - 1) % 2 == 1;
  }

  /** All digits of `value * 2^exponent`, without the point, and with zeros in front to `width`. */
  private static String expand(long value, int exponent, int width) {
    int[] limbs = new int[4 + Math.abs(exponent) / 12];
    limbs[0] = (int) (value % LIMB);
    limbs[1] = (int) (value / LIMB);
    int used = 2;
    for (int left = Math.abs(exponent); left > 0; left -= 12) {
      long factor = (long) Natives.pow(exponent > 0 ? 2 : 5, Math.min(left, 12));
      long carry = 0;
      for (int i = 0; i < used; i++, carry /= LIMB) {
        carry += limbs[i] * factor;
        limbs[i] = (int) (carry % LIMB);
      }
      if (carry > 0) limbs[used++] = (int) carry;
    }
    char[] text = new char[9 * used + 1];
    int first = text.length;
    for (int i = 0; i < used; i++) {
      for (int n = 0, limb = limbs[i]; n < 9; n++, limb /= 10) {
        text[--first] = (char) ('0' + limb % 10);
      }
    }
    text[first = 0] = '0';
    while (text[first] == '0' && text.length - first > width) first++;
    return new String(text, first, text.length - first);
  }

  /** As Double.parseDouble, or as Float.parseFloat if `isFloat`. */
  public static double parse(String text, boolean isFloat) {
    text = text.trim();
    if (text.isEmpty()) throw new NumberFormatException("empty String");
    if (!Syntax.NUMBER.matches(text)) {
      throw new NumberFormatException("For input string: \"" + text + "\"");
    }
    return Natives.parseNumber(text.getBytes(), isFloat);
  }

  private static final class Syntax {
    static final Pattern NUMBER =
        new Pattern(
            "[-+]?NaN|[-+]?Infinity|[-+]?\\d+\\.?\\d*[fFdD]?|[-+]?\\.\\d+[fFdD]?"
                + "|[-+]?\\d+\\.?\\d*[eE][-+]?\\d+[fFdD]?|[-+]?\\.\\d+[eE][-+]?\\d+[fFdD]?"
                + "|[-+]?0[xX][\\da-fA-F]+\\.?[\\da-fA-F]*[pP][-+]?\\d+[fFdD]?");
  }
}
