import java.util.*;
import java.util.function.*;

/** How the programs print results and failures. */
class Check {
  static void show(Object... values) { System.out.println(Arrays.deepToString(values)); }

  /** What `action` returns or throws. OpenJDK's NullPointerExceptions quote the code. */
  static String outcome(Supplier<?> action) {
    try {
      return String.valueOf(action.get());
    } catch (NullPointerException e) {
      return "NullPointerException";
    } catch (RuntimeException e) {
      return e.toString();
    }
  }

  static void attempt(Supplier<?>... actions) {
    for (Supplier<?> action : actions) System.out.println(outcome(action));
  }

  static void perform(Runnable... actions) {
    for (Runnable action : actions) {
      attempt(() -> {
        action.run();
        return "done";
      });
    }
  }
}
