package java.lang;

public abstract class Number implements java.io.Serializable {
  // for T in int long float double
  public abstract $T $TValue();
  // end

  public byte byteValue() { return (byte) intValue(); }
  public short shortValue() { return (short) intValue(); }
}
