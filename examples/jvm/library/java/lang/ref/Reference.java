package java.lang.ref;

import jvm.Natives;

public abstract class Reference<T> {
  private long weak; // The VM sets the first field.
  private boolean cleared;

  Reference(T referent) {
    cleared = referent == null;
    if (!cleared) Natives.setReferent(this, referent);
  }

  public T get() { return cleared ? null : (T) Natives.getReferent(this); }
  public final boolean refersTo(T value) { return get() == value; }
  /** The caller's frame keeps `value` until this call, which is all that it takes. */
  public static void reachabilityFence(Object value) {}
  public void clear() { cleared = true; }
  protected Object clone() throws CloneNotSupportedException {
    throw new CloneNotSupportedException();
  }
}
