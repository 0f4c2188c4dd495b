  // include cached_box
  // include number

  public $CLASS(String text) { this(parse(text, 10)); }

  public static $CLASS valueOf(String text) { return parse(text, 10); }
  public static $CLASS valueOf(String text, int radix) { return parse(text, radix); }
  public static String toString($PRIMITIVE value) { return toString(value, 10); }
  public static String toUnsignedString($PRIMITIVE value) { return toUnsignedString(value, 10); }
  public static String toBinaryString($PRIMITIVE value) { return toUnsignedString(value, 2); }
  public static String toOctalString($PRIMITIVE value) { return toUnsignedString(value, 8); }
  public static String toHexString($PRIMITIVE value) { return toUnsignedString(value, 16); }

  public static int compare($PRIMITIVE a, $PRIMITIVE b) { return a < b ? -1 : a > b ? 1 : 0; }

  public static int compareUnsigned($PRIMITIVE a, $PRIMITIVE b) {
    return compare(a + MIN_VALUE, b + MIN_VALUE);
  }

  public static int signum($PRIMITIVE value) { return compare(value, 0); }
  public static $PRIMITIVE sum($PRIMITIVE a, $PRIMITIVE b) { return a + b; }
  public static $PRIMITIVE max($PRIMITIVE a, $PRIMITIVE b) { return Math.max(a, b); }
  public static $PRIMITIVE min($PRIMITIVE a, $PRIMITIVE b) { return Math.min(a, b); }

  public static $PRIMITIVE remainderUnsigned($PRIMITIVE a, $PRIMITIVE b) {
    return a - divideUnsigned(a, b) * b;
  }

  public static $PRIMITIVE divideUnsigned($PRIMITIVE a, $PRIMITIVE b) {
    $PRIMITIVE quotient = b < 0 ? 0 : (a >>> 1) / b << 1; // At most one too small.
    return compareUnsigned(a - quotient * b, b) >= 0 ? quotient + 1 : quotient;
  }

  public static $PRIMITIVE rotateLeft($PRIMITIVE bits, int by) { return bits << by | bits >>> -by; }
  public static $PRIMITIVE rotateRight($PRIMITIVE bits, int by) { return rotateLeft(bits, -by); }
  public static $PRIMITIVE lowestOneBit($PRIMITIVE bits) { return bits & -bits; }

  public static $PRIMITIVE highestOneBit($PRIMITIVE bits) {
    return bits & MIN_VALUE >>> numberOfLeadingZeros(bits);
  }

  public static $PRIMITIVE reverse($PRIMITIVE bits) { return reverseGroups(bits, 1); }
  public static $PRIMITIVE reverseBytes($PRIMITIVE bits) { return reverseGroups(bits, 8); }

  public static int numberOfTrailingZeros($PRIMITIVE bits) {
    return bitCount(lowestOneBit(bits) - 1);
  }

  public static int numberOfLeadingZeros($PRIMITIVE bits) {
    for (int by = 1; by < SIZE; by *= 2) bits |= bits >>> by;
    return bitCount(~bits);
  }

  public static int bitCount($PRIMITIVE bits) {
    int count = 0;
    for (; bits != 0; bits &= bits - 1) count++;
    return count;
  }

  private static $PRIMITIVE reverseGroups($PRIMITIVE bits, int width) {
    $PRIMITIVE result = 0;
    for (int i = 0; i < SIZE; i += width) result = result << width | bits >>> i & (1 << width) - 1;
    return result;
  }

  public static $CLASS decode(String text) {
    String sign = text.startsWith("-") || text.startsWith("+") ? text.substring(0, 1) : "";
    String digits = text.substring(sign.length());
    int prefix = digits.toLowerCase().startsWith("0x") ? 2 : digits.startsWith("#") ? 1 : 0;
    int radix = prefix > 0 ? 16 : digits.startsWith("0") ? 8 : 10;
    return parse(sign + digits.substring(prefix), radix);
  }

  private static $PRIMITIVE parse(String text, int radix) {
    if (text == null) throw new NumberFormatException("Cannot parse null string");
    boolean negative = text.startsWith("-");
    int at = negative || text.startsWith("+") ? 1 : 0;
    boolean valid = at < text.length();
    $PRIMITIVE negated = 0; // Negative numbers reach one further than positive ones.
    for (; valid && at < text.length(); at++) {
      int digit = Character.digit(text.charAt(at), radix);
      valid = digit >= 0 && negated >= (MIN_VALUE + digit) / radix;
      negated = negated * radix - digit;
    }
    if (valid && (negative || negated != MIN_VALUE)) return negative ? negated : -negated;
    throw new NumberFormatException(
        "For input string: \"" + text + "\"" + (radix == 10 ? "" : " under radix " + radix));
  }
