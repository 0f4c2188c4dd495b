/** Fills the heap in several ways, and carries on. */
public class Exhaustion {
  static Object[] kept;

  public static void main(String[] args) {
    for (int length : new int[] {1, 1, 300, 100000}) {
      try {
        while (true) {
          Object[] link = new Object[length];
          link[0] = kept;
          kept = link;
        }
      } catch (OutOfMemoryError e) {
        kept = null;
        System.out.println(length + ": " + e);
      }
    }
    for (int length : new int[] {1 << 30, Integer.MAX_VALUE - 2, Integer.MAX_VALUE - 1}) {
      try {
        System.out.println(new long[length].length);
      } catch (OutOfMemoryError e) {
        System.out.println(e);
      }
    }
    try {
      System.out.println(new int[10000][10000].length);
    } catch (OutOfMemoryError e) {
      System.out.println(e);
    }
    for (int i = 0; i < 5; i++) {
      byte[] most = new byte[9 << 20];
      System.out.println(most.length);
    }
  }
}
