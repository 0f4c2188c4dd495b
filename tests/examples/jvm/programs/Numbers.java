import java.util.Random;

/** Numbers to and from text. */
public class Numbers {
  static void parse(String text) {
    for (int kind = 0; kind < 4; kind++) {
      try {
        System.out.println(
            kind == 0 ? (Object) Integer.parseInt(text)
            : kind == 1 ? (Object) Long.parseLong(text, 16)
            : kind == 2 ? (Object) Byte.parseByte(text) : (Object) Double.parseDouble(text));
      } catch (NumberFormatException e) {
        System.out.println(e);
      }
    }
  }

  public static void main(String[] args) {
    double[] edges = {
      0.1, 0.1 + 0.2, 1.0 / 3, 100, 1e-3, 9.999e-4, 9999999, 1e7, 123456789.125, 1e21, 1e22, 1e23,
      2e23, 0x1p31, 0x1p53, 0x1p62, 0x1p63, 0x1p64, 0x1p-44, 2e-3, Math.PI, Double.MAX_VALUE,
      Double.MIN_VALUE, Double.MIN_NORMAL, Float.MAX_VALUE, Float.MIN_VALUE, Float.MIN_NORMAL,
    };
    for (double edge : edges) System.out.println(edge + " " + (float) -edge);
    Random random = new Random(1);
    for (int i = 0; i < 300; i++) {
      double scaled = random.nextDouble() * Long.rotateLeft(1, i) / 1000000;
      System.out.println(scaled + " " + (float) scaled + " " + random.nextInt(100000) / 100.0
          + " " + Double.longBitsToDouble(random.nextLong()) + " " + random.nextFloat());
    }
    for (double x : new double[] {0, -0.004, 0.005, 0.125, 2.5, 99.995, -1234567.891, 1 / 0.0}) {
      System.out.printf("%f|%.2f|%.0f|%,12.1f|%-+9.1f|%09.2f|%e|%(.1E%n", x, x, x, x, x, x, x, x);
    }
    System.out.printf(
        "%d|%5d|%-5d|%05d|%,d|%x|%#X|%o%n", 1, 2, 3, -4, Long.MIN_VALUE, -1, 255L, (byte) -8);
    System.out.printf("%s|%6.2s|%S|%c|%b|%b|%%|%2$s|%<s%n", null, "abc", "abc", 'c', null, "");
    for (String text : new String[] {
      "0", "-0", "+12", "128", "-2147483648", "2147483648", "-8000000000000000", "8000000000000000",
      "", "-", " 1", "1.5e3", ".5f", "1e", "0x1p3", "NaN", "-Infinity", "inf"}) {
      parse(text);
    }
    Integer small = 127;
    Integer large = 128;
    System.out.println((small == (Integer) 127) + " " + (large == (Integer) 128) + " "
        + large.equals(128) + " " + large.equals(128L) + " " + ((Double) 0.0).equals(-0.0) + " "
        + ((Character) 'a').compareTo('c') + " " + Boolean.TRUE.hashCode() + " "
        + random.nextLong());
  }
}
