package jvm;

/** What natives.cc implements. It trusts its arguments. A class is named by its id. */
public final class Natives {
  public static native int identityHash(Object object);
  /** Returns -1 for an object that is not an array. */
  public static native int lengthOf(Object object);
  public static native Object newArrayLike(Object array, int length);
  public static native Object newArrayOf(int componentId, int length);
  public static native void copyElements(Object from, int fromAt, Object to, int toAt, int count);
  public static native Object copyFields(Object object);
  /** A field narrower than a long is in the low half. */
  public static native long fieldBits(Object object, int index);
  public static native Object fieldObject(Object object, int index);
  public static native String intern(String string);

  public static native int classOf(Object object);
  public static native Class<?> mirror(int id);
  public static native void initialize(int id);
  public static native boolean isInterface(int id);
  /** Returns -1 for Object. */
  public static native int superclassOf(int id);
  public static native boolean isAssignable(int from, int to);
  public static native String className(int id);
  public static native String simpleName(int id);
  public static native String sourceFile(int id);
  public static native String methodName(int id, int index);
  /** A class, a method's index and a line for each frame; null if memory is short. */
  public static native int[] backtrace();

  public static native void collect();
  public static native long heapLimit();
  public static native long heapUsed();
  public static native void setReferent(Object reference, Object referent);
  public static native Object getReferent(Object reference);

  public static native void exit(int status);
  /** Halts with a message that no program can catch. */
  public static native void halt(byte[] utf8);
  public static native boolean write(boolean toError, byte[] bytes, int count);
  public static native long steadyNanos();
  public static native long epochNanos();

  public static native boolean isLetter(int codePoint);
  public static native int changeCase(int codePoint, boolean toUpper);
  public static native double parseNumber(byte[] ascii, boolean asFloat);
  public static native int bitsOf(float value);
  public static native long bitsOf(double value);
  public static native float fromBits(int bits);
  public static native double fromBits(long bits);

  // for T in sqrt cbrt floor rint exp expm1 log log10 log1p
  //     sin cos tan asin acos atan sinh cosh tanh
  public static native double $T(double x);
  // end
  // for T in pow atan2 hypot remainder
  public static native double $T(double x, double y);
  // end
}
