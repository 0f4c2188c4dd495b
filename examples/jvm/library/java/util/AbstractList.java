package java.util;

public abstract class AbstractList<E> extends AbstractCollection<E> implements List<E> {
  protected int modCount;

  public E set(int index, E element) { throw new UnsupportedOperationException(); }
  public void add(int index, E element) { throw new UnsupportedOperationException(); }
  public E remove(int index) { throw new UnsupportedOperationException(); }
  public void clear() { removeRange(0, size()); }
  public int hashCode() { return Arrays.hashCode(toArray()); }
  public Iterator<E> iterator() { return new Cursor(0); }
  public ListIterator<E> listIterator() { return listIterator(0); }
  public ListIterator<E> listIterator(int index) { return new Cursor(checkGap(index)); }

  public boolean equals(Object other) {
    return other instanceof List && Arrays.equals(toArray(), ((List<?>) other).toArray());
  }

  public boolean add(E element) {
    add(size(), element);
    return true;
  }

  public boolean addAll(int index, Collection<? extends E> others) {
    checkGap(index);
    Object[] added = others.toArray();
    for (Object other : added) add(index++, (E) other);
    return added.length > 0;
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

  public List<E> subList(int from, int to) {
    if (from < 0) throw new IndexOutOfBoundsException("fromIndex = " + from);
    if (to > size()) throw new IndexOutOfBoundsException("toIndex = " + to);
    if (from > to) {
      throw new IllegalArgumentException("fromIndex(" + from + ") > toIndex(" + to + ")");
    }
    return new SubList<>(this, from, to - from);
  }

  protected void removeRange(int from, int to) {
    while (to > from) remove(--to);
  }

  /** Throws if the list's structure has changed since `expected` was its modCount. */
  void checkUnchanged(int expected) {
    if (modCount != expected) throw new ConcurrentModificationException();
  }

  /** Checks a place between elements. */
  final int checkGap(int index) {
    if (index >= 0 && index <= size()) return index;
    throw new IndexOutOfBoundsException("Index: " + index + ", Size: " + size());
  }

  private final class Cursor implements ListIterator<E> {
    int next;
    int last = -1;
    int expected = modCount;

    Cursor(int next) { this.next = next; }

    public boolean hasNext() { return next != size(); }
    public boolean hasPrevious() { return next != 0; }
    public int nextIndex() { return next; }
    public int previousIndex() { return next - 1; }

    public E next() {
      checkUnchanged(expected);
      if (next >= size()) throw new NoSuchElementException();
      return get(last = next++);
    }

    public E previous() {
      checkUnchanged(expected);
      if (next == 0) throw new NoSuchElementException();
      return get(last = --next);
    }

    public void set(E element) { AbstractList.this.set(checkLast(), element); }

    public void remove() {
      AbstractList.this.remove(checkLast());
      resumeAt(last);
    }

    public void add(E element) {
      checkUnchanged(expected);
      AbstractList.this.add(next, element);
      resumeAt(next + 1);
    }

    private int checkLast() {
      if (last < 0) throw new IllegalStateException();
      checkUnchanged(expected);
      return last;
    }

    private void resumeAt(int index) {
      next = index;
      last = -1;
      expected = modCount;
    }
  }
}
