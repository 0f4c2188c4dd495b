/** Ends in the way that its argument names. */
public class Endings {
  static Object[] kept;

  static class Broken {
    static int value = 1 / "".length();
  }

  public static void main(String[] args) {
    try {
      switch (args[0]) {
        case "exit": System.exit(42); break;
        case "throw": throw new IllegalStateException("outer", new Error("inner"));
        case "initialiser": Broken.value++; break;
        case "full": while (true) kept = new Object[] {kept};
      }
    } finally {
      System.out.print("finally " + args.length);
    }
  }
}
