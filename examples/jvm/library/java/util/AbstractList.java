package java.util;

public abstract class AbstractList<E> extends AbstractCollection<E> implements List<E> {
  protected int modCount;

  public E set(int index, E element) { throw new UnsupportedOperationException(); }
  public void add(int index, E element) { throw new UnsupportedOperationException(); }
  public E remove(int index) { throw new UnsupportedOperationException(); }
  public int hashCode() { return Arrays.hashCode(toArray()); }

  public boolean equals(Object other) {
    return other instanceof List && Arrays.equals(toArray(), ((List<?>) other).toArray());
  }

  public boolean add(E element) {
    add(size(), element);
    return true;
  }

  public boolean addAll(int index, Collection<? extends E> others) {
    for (Object other : others.toArray()) add(index++, (E) other);
    return !others.isEmpty();
  }

  public int indexOf(Object value) {
    for (int i = 0; i < size(); i++) {
      if (Objects.equals(value, get(i))) return i;
    }
    return -1;
  }

  public int lastIndexOf(Object value) {
    int i = size() - 1;
    while (i >= 0 && !Objects.equals(value, get(i))) i--;
    return i;
  }

  public Iterator<E> iterator() {
    return new Iterator<E>() {
      int next;
      boolean canRemove;
      int expected = modCount;

      public boolean hasNext() { return next != size(); }

      public E next() {
        if (modCount != expected) throw new ConcurrentModificationException();
        if (next >= size()) throw new NoSuchElementException();
        canRemove = true;
        return get(next++);
      }

      public void remove() {
        if (!canRemove) throw new IllegalStateException();
        if (modCount != expected) throw new ConcurrentModificationException();
        AbstractList.this.remove(--next);
        canRemove = false;
        expected = modCount;
      }
    };
  }

  public List<E> subList(final int from, final int to) {
    if (from < 0) throw new IndexOutOfBoundsException("fromIndex = " + from);
    if (to > size()) throw new IndexOutOfBoundsException("toIndex = " + to);
    if (from > to) {
      throw new IllegalArgumentException("fromIndex(" + from + ") > toIndex(" + to + ")");
    }
    final List<E> whole = this;
    final int outside = size() - (to - from);
    return new AbstractList<E>() {
      public int size() { return whole.size() - outside; }
      public E get(int index) { return whole.get(from + check(index, size())); }
      public E set(int index, E element) { return whole.set(from + check(index, size()), element); }
      public void add(int index, E element) { whole.add(from + check(index, size() + 1), element); }
      public E remove(int index) { return whole.remove(from + check(index, size())); }
    };
  }

  static int check(int index, int length) {
    if (index >= 0 && index < length) return index;
    throw new IndexOutOfBoundsException("Index " + index + " out of bounds for length " + length);
  }
}
