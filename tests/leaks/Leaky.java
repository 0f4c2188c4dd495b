import java.util.ArrayList;

/** One site leaks among busier ones. With an argument it then spins. */
public class Leaky {
  static final ArrayList<long[]> kept = new ArrayList<>(100_000);

  static void leak() {
    kept.add(new long[100]);
  }

  public static void main(String[] arguments) {
    Object[] recent = new Object[100];
    for (int i = 0; i < 1_000_000; i++) {
      if (i % 10 == 0) leak();
      recent[i % 100] = new long[100];
    }
    System.out.println("ready");
    while (arguments.length > 0) {}
  }
}
