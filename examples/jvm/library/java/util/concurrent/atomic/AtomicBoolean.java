package java.util.concurrent.atomic;

public class AtomicBoolean implements java.io.Serializable {
  private boolean value;

  public AtomicBoolean() {}
  public AtomicBoolean(boolean value) { this.value = value; }

  // for T in boolean
  // include atomic
  // end
}
