package java.util;

/** What List.of returns. It refuses null, even as something to look for. */
final class ImmutableList<E> extends ReadOnlyList<E> implements RandomAccess {
  private static final List<?> EMPTY = new ImmutableList<>(Arrays.asList());

  private ImmutableList(List<E> list) { super(list); }

  /** Keeps the array. */
  static <E> List<E> of(Object... all) {
    for (Object element : all) Objects.requireNonNull(element);
    return (List<E>) (all.length == 0 ? EMPTY : new ImmutableList<>(Arrays.asList(all)));
  }

  static <E> List<E> copyOf(Collection<? extends E> all) {
    return all instanceof ImmutableList ? (List<E>) all : of(all.toArray());
  }

  public boolean contains(Object value) { return indexOf(value) >= 0; }
  public int indexOf(Object value) { return list.indexOf(Objects.requireNonNull(value)); }
  public int lastIndexOf(Object value) { return list.lastIndexOf(Objects.requireNonNull(value)); }
  public List<E> subList(int from, int to) { return new ImmutableList<>(list.subList(from, to)); }

  public E get(int index) {
    int size = list.size();
    // OpenJDK words it differently for these two sizes.
    return list.get(size == 1 || size == 2 ? check(index, size - 1) : index);
  }

  public ListIterator<E> listIterator(int index) {
    return super.listIterator(check(index, size()));
  }

  private int check(int index, int last) {
    if (index >= 0 && index <= last) return index;
    throw new IndexOutOfBoundsException("Index: " + index + " Size: " + size());
  }
}
