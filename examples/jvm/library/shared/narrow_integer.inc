  // include cached_box
  // include number

  public static $CLASS valueOf(String text) { return parse$CLASS(text); }
  public static $CLASS valueOf(String text, int radix) { return parse$CLASS(text, radix); }
  public static String toString($PRIMITIVE value) { return Integer.toString(value); }
  public static int hashCode($PRIMITIVE value) { return value; }
  public static int compare($PRIMITIVE a, $PRIMITIVE b) { return a - b; }
  public static $PRIMITIVE parse$CLASS(String text) { return parse$CLASS(text, 10); }

  public static $PRIMITIVE parse$CLASS(String text, int radix) {
    int value = Integer.parseInt(text, radix);
    if (value >= MIN_VALUE && value <= MAX_VALUE) return ($PRIMITIVE) value;
    throw new NumberFormatException("Value out of range. Value:\"" + text + "\" Radix:" + radix);
  }
