package java.lang;

import java.io.PrintStream;
import jvm.Natives;

public final class System {
  public static final PrintStream out = new PrintStream(false);
  public static final PrintStream err = new PrintStream(true);

  public static void exit(int status) { Natives.exit(status); }
  public static void gc() { Natives.collect(); }
  public static long nanoTime() { return Natives.steadyNanos(); }
  public static long currentTimeMillis() { return Natives.epochNanos() / 1000000; }
  public static String lineSeparator() { return "\n"; }
  public static void runFinalization() {}
  public static int identityHashCode(Object value) { return Natives.identityHash(value); }

  public static void arraycopy(Object from, int fromAt, Object to, int toAt, int count) {
    if (from == null || to == null) throw new NullPointerException();
    int fromLength = lengthOf("source", from);
    int toLength = lengthOf("destination", to);
    boolean allFit = Natives.isAssignable(Natives.classOf(from), Natives.classOf(to));
    if (!allFit && !(from instanceof Object[] && to instanceof Object[])) {
      throw new ArrayStoreException(
          "arraycopy: type mismatch: can not copy " + kind(from) + "[] into " + kind(to) + "[]");
    }
    if ((fromAt | toAt | count) < 0 || count > fromLength - fromAt || count > toLength - toAt) {
      String problem =
          fromAt < 0 ? outside("source", fromAt, from)
          : toAt < 0 ? outside("destination", toAt, to)
          : count < 0 ? "length " + count + " is negative"
          : count > fromLength - fromAt ? outside("last source", (long) fromAt + count, from)
          : outside("last destination", (long) toAt + count, to);
      throw new ArrayIndexOutOfBoundsException("arraycopy: " + problem);
    }
    if (allFit) {
      Natives.copyElements(from, fromAt, to, toAt, count);
    } else {
      copyChecked((Object[]) from, fromAt, (Object[]) to, toAt, count);
    }
  }

  private static void copyChecked(Object[] from, int fromAt, Object[] to, int toAt, int count) {
    try {
      for (int i = 0; i < count; i++) to[toAt + i] = from[fromAt + i];
    } catch (ArrayStoreException e) {
      String source = from.getClass().getTypeName();
      String goal = to.getClass().getTypeName();
      throw new ArrayStoreException(
          from.getClass().isInstance(to)
              ? "arraycopy: element type mismatch: can not cast one of the elements of " + source
                  + " to the type of the destination array, " + goal.substring(0, goal.length() - 2)
              : "arraycopy: type mismatch: can not copy " + source + " into " + goal);
    }
  }

  private static int lengthOf(String role, Object array) {
    int length = Natives.lengthOf(array);
    if (length >= 0) return length;
    throw new ArrayStoreException(
        "arraycopy: " + role + " type " + array.getClass().getName() + " is not an array");
  }

  private static String outside(String role, long index, Object array) {
    String shape = kind(array) + "[" + Natives.lengthOf(array) + "]";
    return role + " index " + index + " out of bounds for " + shape;
  }

  private static String kind(Object array) {
    if (array instanceof Object[]) return "object array";
    return array.getClass().getTypeName().replace("[]", "");
  }
}
