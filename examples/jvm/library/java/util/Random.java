package java.util;

/** The API specification fixes the generator, so a seed gives the same numbers everywhere. */
public class Random {
  private static final long MULTIPLIER = 0x5DEECE66DL;
  private long state;
  private double spareGaussian;

  public Random() { this(System.nanoTime()); }
  public Random(long seed) { setSeed(seed); }

  public void setSeed(long seed) {
    state = seed ^ MULTIPLIER;
    spareGaussian = Double.NaN;
  }

  protected int next(int bits) {
    state = state * MULTIPLIER + 11;
    return (int) (state << 16 >>> 64 - bits);
  }

  public int nextInt() { return next(32); }
  public long nextLong() { return ((long) next(32) << 32) + next(32); }
  public boolean nextBoolean() { return next(1) != 0; }
  public float nextFloat() { return next(24) * 0x1p-24f; }
  public double nextDouble() { return (next(26) * 0x1p27 + next(27)) * 0x1p-53; }

  public int nextInt(int bound) {
    if (bound <= 0) throw new IllegalArgumentException("bound must be positive");
    if ((bound & bound - 1) == 0) return (int) ((long) bound * next(31) >> 31);
    long fair = (1L << 31) / bound * bound;
    int drawn = next(31);
    while (drawn >= fair) drawn = next(31);
    return drawn % bound;
  }

  public void nextBytes(byte[] bytes) {
    for (int i = 0, word = 0; i < bytes.length; i++) {
      word = i % 4 == 0 ? nextInt() : word >> 8;
      bytes[i] = (byte) word;
    }
  }

  public double nextGaussian() {
    double result = spareGaussian;
    spareGaussian = Double.NaN;
    while (Double.isNaN(result)) {
      double x = 2 * nextDouble() - 1;
      double y = 2 * nextDouble() - 1;
      double square = x * x + y * y;
      if (square == 0 || square >= 1) continue;
      double scale = Math.sqrt(-2 * Math.log(square) / square);
      result = x * scale;
      spareGaussian = y * scale;
    }
    return result;
  }
}
