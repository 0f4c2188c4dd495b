  public static final $PRIMITIVE POSITIVE_INFINITY = 1 / ($PRIMITIVE) 0;
  public static final $PRIMITIVE NaN = 0 / ($PRIMITIVE) 0;

  // include box
  // include number

  public $CLASS(String text) { this(parse$CLASS(text)); }

  public boolean isNaN() { return isNaN(value); }
  public boolean isInfinite() { return isInfinite(value); }

  public static $CLASS valueOf($PRIMITIVE value) { return new $CLASS(value); }
  public static $CLASS valueOf(String text) { return parse$CLASS(text); }
  public static boolean isNaN($PRIMITIVE value) { return value != value; }
  public static boolean isInfinite($PRIMITIVE value) { return Math.abs(value) > MAX_VALUE; }
  public static boolean isFinite($PRIMITIVE value) { return Math.abs(value) <= MAX_VALUE; }

  public static int compare($PRIMITIVE a, $PRIMITIVE b) {
    return a < b ? -1 : a > b ? 1 : Long.compare(bits(a), bits(b));
  }

  public static $PRIMITIVE sum($PRIMITIVE a, $PRIMITIVE b) { return a + b; }
  public static $PRIMITIVE max($PRIMITIVE a, $PRIMITIVE b) { return Math.max(a, b); }
  public static $PRIMITIVE min($PRIMITIVE a, $PRIMITIVE b) { return Math.min(a, b); }
