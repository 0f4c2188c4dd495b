package java.util;

public class EnumSet<E extends Enum<E>> extends MapSet<E> implements Cloneable {
  private final Class<E> type;

  private EnumSet(Class<E> type) {
    super(new EnumMap<E, Boolean>(type));
    this.type = type;
  }

  public static <E extends Enum<E>> EnumSet<E> noneOf(Class<E> type) { return new EnumSet<>(type); }

  public static <E extends Enum<E>> EnumSet<E> allOf(Class<E> type) {
    return noneOf(type).with(type.getEnumConstants());
  }

  public static <E extends Enum<E>> EnumSet<E> of(E first, E... rest) {
    return noneOf(first.getDeclaringClass()).with(first).with(rest);
  }

  public static <E extends Enum<E>> EnumSet<E> of(E a) { return of(a, a); }
  public static <E extends Enum<E>> EnumSet<E> of(E a, E b) { return of(a, b, b); }
  public static <E extends Enum<E>> EnumSet<E> of(E a, E b, E c) { return of(a, b, c, c); }
  public static <E extends Enum<E>> EnumSet<E> of(E a, E b, E c, E d) { return of(a, b, c, d, d); }

  public static <E extends Enum<E>> EnumSet<E> of(E a, E b, E c, E d, E e) {
    return noneOf(a.getDeclaringClass()).with(a, b, c, d, e);
  }

  public static <E extends Enum<E>> EnumSet<E> range(E from, E to) {
    if (from.compareTo(to) > 0) throw new IllegalArgumentException(from + " > " + to);
    EnumSet<E> set = allOf(from.getDeclaringClass());
    set.removeIf(constant -> constant.compareTo(from) < 0 || constant.compareTo(to) > 0);
    return set;
  }

  public static <E extends Enum<E>> EnumSet<E> complementOf(EnumSet<E> other) {
    EnumSet<E> set = allOf(other.type);
    set.removeAll(other);
    return set;
  }

  public static <E extends Enum<E>> EnumSet<E> copyOf(EnumSet<E> other) { return other.clone(); }

  public static <E extends Enum<E>> EnumSet<E> copyOf(Collection<E> all) {
    if (all instanceof EnumSet) return ((EnumSet<E>) all).clone();
    if (all.isEmpty()) throw new IllegalArgumentException("Collection is empty");
    return of(all.iterator().next()).with(all.toArray());
  }

  public EnumSet<E> clone() { return noneOf(type).with(toArray()); }

  private EnumSet<E> with(Object... constants) {
    for (Object constant : constants) add((E) constant);
    return this;
  }
}
