package java.lang;

import java.util.Random;
import jvm.Natives;

public final class Math {
  public static final double E = 2.718281828459045;
  public static final double PI = 3.141592653589793;
  private static Random random;

  // for T in sqrt cbrt floor rint exp expm1 log log10 log1p
  //     sin cos tan asin acos atan sinh cosh tanh
  public static double $T(double x) { return Natives.$T(x); }
  // end

  public static double atan2(double y, double x) { return Natives.atan2(y, x); }
  public static double hypot(double x, double y) { return Natives.hypot(x, y); }
  public static double IEEEremainder(double x, double y) { return Natives.remainder(x, y); }
  public static double ceil(double x) { return -floor(-x); }
  public static double toRadians(double degrees) { return degrees * (PI / 180); }
  public static double toDegrees(double radians) { return radians * (180 / PI); }
  public static int round(float x) { return (int) floor(x + 0.5); }
  public static long round(double x) { return (long) (x - floor(x) >= 0.5 ? ceil(x) : floor(x)); }

  public static double pow(double x, double y) {
    // C has 1 for these.
    return abs(x) == 1 && !Double.isFinite(y) ? Double.NaN : Natives.pow(x, y);
  }

  public static int getExponent(float x) { return (Natives.bitsOf(x) >>> 23 & 0xFF) - 127; }

  public static int getExponent(double x) {
    return (int) (Natives.bitsOf(x) >>> 52 & 0x7FF) - 1023;
  }

  public static double random() {
    if (random == null) random = new Random();
    return random.nextDouble();
  }

  // for T in float double
  public static $T abs($T x) { return x <= 0 ? 0 - x : x; }
  public static $T signum($T x) { return x > 0 ? 1 : x < 0 ? -1 : x; }
  public static $T copySign($T x, $T sign) { return Natives.bitsOf(sign) < 0 ? -abs(x) : abs(x); }
  public static $T max($T a, $T b) { return a != a || a > b ? a : a == 0 && b == 0 ? a + b : b; }
  public static $T min($T a, $T b) { return -max(-a, -b); }
  public static $T nextDown($T x) { return -nextUp(-x); }

  public static $T nextAfter($T x, double to) {
    return to > x ? nextUp(x) : to < x ? nextDown(x) : x == x ? ($T) to : x;
  }

  public static $T nextUp($T x) {
    if (!(x < $BOX.POSITIVE_INFINITY)) return x;
    return Natives.fromBits(Natives.bitsOf(x + 0) + (x < 0 ? -1 : 1));
  }

  public static $T ulp($T x) {
    x = abs(x);
    return x == $BOX.MAX_VALUE ? x - nextDown(x) : $BOX.isFinite(x) ? nextUp(x) - x : x;
  }
  // end

  // for T in int long
  public static $T abs($T x) { return x < 0 ? -x : x; }
  public static $T max($T a, $T b) { return a > b ? a : b; }
  public static $T min($T a, $T b) { return a < b ? a : b; }
  public static $T floorDiv($T a, $T b) { return a % b != 0 && (a ^ b) < 0 ? a / b - 1 : a / b; }
  public static $T floorMod($T a, $T b) { return a - floorDiv(a, b) * b; }
  public static $T incrementExact($T x) { return addExact(x, 1); }
  public static $T decrementExact($T x) { return subtractExact(x, 1); }
  public static $T negateExact($T x) { return subtractExact(0, x); }
  public static $T addExact($T a, $T b) { return exact(a + b, a + b < a == b < 0); }
  public static $T subtractExact($T a, $T b) { return exact(a - b, a - b > a == b < 0); }

  public static $T multiplyExact($T a, $T b) {
    return exact(a * b, b == -1 ? a != $BOX.MIN_VALUE : b == 0 || a * b / b == a);
  }

  private static $T exact($T result, boolean isExact) {
    if (isExact) return result;
    throw new ArithmeticException("$BOX overflow".toLowerCase());
  }
  // end

  public static long floorDiv(long a, int b) { return floorDiv(a, (long) b); }
  public static int floorMod(long a, int b) { return (int) floorMod(a, (long) b); }
  public static long multiplyExact(long a, int b) { return multiplyExact(a, (long) b); }
  public static int toIntExact(long x) { return exact((int) x, (int) x == x); }
}
