package java.lang;

public final class Boolean implements Comparable<Boolean>, java.io.Serializable {
  public static final Boolean TRUE = new Boolean(true);
  public static final Boolean FALSE = new Boolean(false);

  public Boolean(String text) { this(parseBoolean(text)); }

  public static Boolean valueOf(boolean value) { return value ? TRUE : FALSE; }
  public static Boolean valueOf(String text) { return parseBoolean(text); }
  public static boolean parseBoolean(String text) { return "true".equalsIgnoreCase(text); }
  public static String toString(boolean value) { return value ? "true" : "false"; }
  public static int hashCode(boolean value) { return value ? 1231 : 1237; }
  public static int compare(boolean a, boolean b) { return a == b ? 0 : a ? 1 : -1; }
  public static boolean logicalAnd(boolean a, boolean b) { return a & b; }
  public static boolean logicalOr(boolean a, boolean b) { return a | b; }
  public static boolean logicalXor(boolean a, boolean b) { return a ^ b; }

  // include box
  public boolean booleanValue() { return value; }
}
