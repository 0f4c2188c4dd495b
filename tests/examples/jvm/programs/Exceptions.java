import java.util.Arrays;

public class Exceptions {
  static class Resource implements AutoCloseable {
    final String name;

    Resource(String name) { this.name = name; }
    public void close() { throw new IllegalStateException("closing " + name); }
  }

  static int overridden() {
    for (int i = 0; ; i++) {
      try {
        try {
          if (i == 0) continue;
          throw new Error("lost");
        } finally {
          System.out.println("inner " + i);
        }
      } finally {
        if (i > 0) return i;
      }
    }
  }

  static void fail(int how) throws Exception {
    Object[] strings = new String[2];
    int[] ints = new int[3];
    Resource nothing = null;
    switch (how) {
      case 0: ints[3] = 1; break;
      case 1: ints[0] = ints[-1]; break;
      case 2: strings[0] = 1; break;
      case 3: ints = new int[-2]; break;
      case 4: strings = new int[0][-3]; break;
      case 5: nothing = (Resource) (Object) "text"; break;
      case 6: strings = (Integer[]) strings; break;
      case 7: System.arraycopy(ints, 1, ints, 0, 3); break;
      case 8: System.arraycopy(ints, 0, new long[3], 0, 3); break;
      case 9: System.arraycopy(strings, 0, strings, -1, 1); break;
      case 10: System.arraycopy("text", 0, ints, 0, 1); break;
      case 11: System.arraycopy(ints, 0, ints, 0, -1); break;
      case 12: Arrays.copyOf(ints, -1); break;
      case 13: Arrays.fill(ints, 1, 4, 0); break;
      case 14: Arrays.fill(strings, 1); break;
      case 15: new Exceptions().clone(); break;
      case 16: nothing.close(); break;
      case 17: nothing.name.length(); break;
      case 18: synchronized (nothing) { break; }
      case 19: ((int[]) null)[0]++; break;
      default: throw null;
    }
  }

  static int recurse(long a, Object b) { return recurse(a + 1, b) + 1; }

  public static void main(String[] args) {
    System.out.println(overridden());
    for (int how = 0; how <= 20; how++) {
      try {
        fail(how);
      } catch (NullPointerException e) {
        System.out.println("null at " + e.getStackTrace()[0]);
      } catch (Exception e) {
        System.out.println(e);
      }
    }
    try (Resource a = new Resource("a"); Resource none = null; Resource b = new Resource("b")) {
      throw new RuntimeException("body", new Error("cause"));
    } catch (IllegalArgumentException | IllegalStateException e) {
      System.out.println("the wrong handler");
    } catch (RuntimeException e) {
      e.printStackTrace(System.out);
    }
    for (int i = 0; i < 2; i++) {
      try {
        recurse(0, args);
      } catch (StackOverflowError e) {
        System.out.println(e);
      }
    }
  }
}
