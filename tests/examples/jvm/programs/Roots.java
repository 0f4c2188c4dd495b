import java.lang.ref.WeakReference;

/** Each kind of root keeps its object, and nothing else does. */
public class Roots {
  static WeakReference<Object> watched;
  static Object global;
  long padding = -1;
  Object field;

  static <T> T watch(T object) {
    watched = new WeakReference<Object>(object);
    return object;
  }

  static long check(String what) {
    System.gc();
    System.out.println(what + (watched.get() == null ? ": freed" : ": kept"));
    return 0;
  }

  static void both(Object first, long second) {}

  static void overwrite(Object argument) {
    check("an argument");
    argument = null;
    check("an overwritten argument");
  }

  static void leftByLoop() {
    for (int i = 0; i < 2; i++) {
      if (i == 1) check("a local of the last iteration");
      Object local = watch(new Object());
    }
  }

  static void leftByTry() {
    try {
      int first = 0;
      Object second = watch(new Object());
      throw new IllegalStateException();
    } catch (IllegalStateException e) {
      check("a local of a try block");
    }
  }

  static class Late {
    static long value = check("an operand under an initialiser");
  }

  public static void main(String[] args) {
    global = watch(new int[1]);
    check("a static field");
    global = null;
    check("a cleared static field");
    both(watch(new Object()), check("an operand"));
    check("a popped operand");
    both(watch(new Object()), Late.value);
    overwrite(watch(new Object()));
    leftByLoop();
    leftByTry();
    Roots[][] holder = {{new Roots()}};
    holder[0][0].field = watch(new Object());
    check("a field of an element");
    holder[0][0].field = watch(holder[0][0]);
    holder[0] = null;
    check("a cycle");
    try {
      try {
        throw watch(new IllegalStateException());
      } finally {
        check("an exception under a finally block");
      }
    } catch (IllegalStateException e) {
      System.out.println(holder.length);
    }
  }
}
