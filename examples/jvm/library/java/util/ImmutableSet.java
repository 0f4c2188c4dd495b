package java.util;

/** What Set.of returns. It refuses null, even as something to look for. */
final class ImmutableSet<E> extends ReadOnlySet<E> {
  private ImmutableSet(Set<E> set) { super(set); }

  static <E> Set<E> of(Object... all) {
    Set<E> set = new LinkedHashSet<>(2 * all.length);
    for (Object element : all) {
      if (!set.add((E) Objects.requireNonNull(element))) {
        throw new IllegalArgumentException("duplicate element: " + element);
      }
    }
    return new ImmutableSet<>(set);
  }

  static <E> Set<E> copyOf(Collection<? extends E> all) {
    return all instanceof ImmutableSet ? (Set<E>) all : of(new LinkedHashSet<>(all).toArray());
  }

  public boolean contains(Object value) { return all.contains(Objects.requireNonNull(value)); }
}
