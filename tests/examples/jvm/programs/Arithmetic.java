/** Every operator and conversion on the values where they tend to go wrong. */
public class Arithmetic {
  static final int[] INTS = {0, 1, -1, 7, -7, 31, 32, 33, 64, 200, 70000, 0x7FFFFFFF, 0x80000000};
  static final long[] LONGS = {0, 1, -1, -7, 63, 65, 1L << 32, Long.MAX_VALUE, Long.MIN_VALUE};
  static final double[] REALS = {
    0, -0.0, 0.5, -0.5, 0.49999999999999994, 2.5, -7.5, 3e9, -1e19, 1 / 0.0, -1 / 0.0, 0 / 0.0
  };

  static void show(long... values) { System.out.println(java.util.Arrays.toString(values)); }
  static void showReals(double... values) { System.out.println(java.util.Arrays.toString(values)); }

  static void ints(int a, int b) {
    show(a + b, a - b, a * b, a << b, a >> b, a >>> b, a & b, a | b, a ^ b, a < b ? 1 : 0);
    try {
      show(a / b, a % b, Math.floorDiv(a, b), Math.floorMod(a, b), Integer.divideUnsigned(a, b));
      show(Math.addExact(a, b), Math.subtractExact(a, b), Math.multiplyExact(a, b));
    } catch (ArithmeticException e) {
      System.out.println(e);
    }
  }

  static void longs(long a, long b) {
    show(a + b, a - b, a * b, a << b, a >> b, a >>> b, a & b, a | b, a ^ b, a >= b ? 1 : 0);
    try {
      show(a / b, a % b, Math.floorMod(a, b), Long.remainderUnsigned(a, b));
      show(Math.multiplyExact(a, b), Math.addExact(a, b), Math.subtractExact(a, b));
    } catch (ArithmeticException e) {
      System.out.println(e);
    }
  }

  static void reals(double a, double b) {
    float x = (float) a;
    float y = (float) b;
    double[] results = {
      a + b, a - b, a * b, a / b, a % b, x + y, x - y, x * y, x / y, x % y,
      Math.max(a, b), Math.min(a, b), Math.min(x, y), Double.compare(a, b),
    };
    System.out.println(java.util.Arrays.hashCode(results) + " " + (a < b) + (a > b) + (a == b)
        + (x <= y) + (x >= y) + (x != y));
  }

  public static void main(String[] args) {
    for (int a : INTS) {
      for (int b : INTS) ints(a, b);
      show(-a, ~a, (byte) a, (char) a, (short) a, Math.abs(a), Integer.bitCount(a),
          Integer.reverse(a), Integer.highestOneBit(a), Integer.numberOfTrailingZeros(a));
      System.out.println((float) a + " " + Integer.toHexString(a) + " " + Integer.toString(a, 2));
    }
    for (long a : LONGS) {
      for (long b : LONGS) longs(a, b);
      show(-a, (int) a, Long.reverseBytes(a), Long.numberOfLeadingZeros(a), Long.hashCode(a));
      System.out.println((float) a + " " + (double) a + " " + Long.toOctalString(a));
    }
    for (double a : REALS) {
      for (double b : REALS) reals(a, b);
      float x = (float) a;
      show((int) a, (long) a, (int) x, (long) x, (char) a, Math.round(a), Math.round(x));
      showReals(-a, -x, Math.abs(a), Math.ceil(a), Math.floor(a), Math.rint(a), Math.sqrt(a),
          Math.signum(a), Math.ulp(a), Math.nextUp(a), Math.pow(a, 2), Math.pow(1, a));
    }
    System.out.printf(
        "%.12f %.12f %.12f %.12f%n", Math.sin(1), Math.exp(2), Math.log(3), Math.atan2(1, 2));
    showReals(Math.cbrt(27), Math.cbrt(-1000), Math.log10(1000), Math.log10(11), Math.hypot(3, 4));

    // These compile to dup_x1, dup_x2, dup2, dup2_x1, dup2_x2 and wide iinc.
    Arithmetic box = new Arithmetic();
    long[] wide = {5};
    byte[] narrow = {127};
    int i = 3;
    i += 30000;
    show(box.small++, box.big += 2, wide[0]++, wide[0] <<= 3, narrow[0]++, narrow[0] >>>= 1, i--);
  }

  int small = 1;
  long big = 1L << 40;
}
