package java.lang;

import java.util.Arrays;
import jvm.Natives;

public final class Class<T> implements java.io.Serializable {
  private int id; // The VM sets the first field.
  private String name;
  private Enum<?>[] constants;

  private Class() {}

  public String getName() { return name != null ? name : (name = Natives.className(id)); }
  public String toString() { return (isInterface() ? "interface " : "class ") + getName(); }
  public boolean isInterface() { return Natives.isInterface(id); }
  public boolean isArray() { return getName().startsWith("["); }
  public boolean isEnum() { return getSuperclass() == (Object) Enum.class; }
  public boolean isRecord() { return getSuperclass() == (Object) Record.class; }
  public boolean isAnonymousClass() { return getSimpleName().isEmpty(); }
  public boolean isAssignableFrom(Class<?> other) { return Natives.isAssignable(other.id, id); }
  public boolean isInstance(Object value) {
    return value != null && Natives.isAssignable(Natives.classOf(value), id);
  }
  public boolean desiredAssertionStatus() { return false; }

  public Class<? super T> getSuperclass() {
    int parent = Natives.superclassOf(id);
    return parent < 0 || isInterface() ? null : (Class<? super T>) Natives.mirror(parent);
  }

  public T cast(Object value) {
    if (value == null || isInstance(value)) return (T) value;
    throw new ClassCastException("Cannot cast " + value.getClass().getName() + " to " + getName());
  }

  public String getTypeName() {
    int dimensions = getName().lastIndexOf('[') + 1;
    if (dimensions == 0) return name;
    String[] primitives = {"boolean", "byte", "char", "short", "int", "long", "float", "double"};
    int primitive = "ZBCSIJFD".indexOf(name.charAt(dimensions));
    String type =
        primitive >= 0 ? primitives[primitive] : name.substring(dimensions + 1, name.length() - 1);
    while (dimensions-- > 0) type += "[]";
    return type;
  }

  public String getSimpleName() {
    if (!isArray()) return Natives.simpleName(id);
    String type = getTypeName();
    int start = Math.max(type.lastIndexOf('.'), type.lastIndexOf('$')) + 1;
    while (Character.isDigit(type.charAt(start))) start++;
    return type.substring(start);
  }

  public T[] getEnumConstants() { return isEnum() ? (T[]) enrolled().clone() : null; }

  /** An enum's constants enrol themselves as they are constructed. */
  void enrol(Enum<?> constant) {
    if (constants == null) constants = (Enum<?>[]) Natives.newArrayOf(id, 0);
    constants = (Enum<?>[]) Arrays.copyOf(constants, constants.length + 1);
    constants[constants.length - 1] = constant;
  }

  Enum<?>[] enrolled() {
    Natives.initialize(id);
    return constants == null ? (Enum<?>[]) Natives.newArrayOf(id, 0) : constants;
  }
}
