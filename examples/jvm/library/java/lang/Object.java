package java.lang;

import jvm.Natives;

public class Object {
  public final Class<?> getClass() { return Natives.mirror(Natives.classOf(this)); }
  public boolean equals(Object other) { return this == other; }
  public int hashCode() { return Natives.identityHash(this); }
  public String toString() { return getClass().getName() + "@" + Integer.toHexString(hashCode()); }

  protected Object clone() throws CloneNotSupportedException {
    if (!(this instanceof Cloneable)) throw new CloneNotSupportedException(getClass().getName());
    int length = Natives.lengthOf(this);
    if (length < 0) return Natives.copyFields(this);
    Object copy = Natives.newArrayLike(this, length);
    Natives.copyElements(this, 0, copy, 0, length);
    return copy;
  }

  /** The VM never calls this. */
  protected void finalize() throws Throwable {}
}
