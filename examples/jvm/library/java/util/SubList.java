package java.util;

/** A range of a list. Its modCount is the whole list's, until that is changed behind its back. */
final class SubList<E> extends AbstractList<E> implements RandomAccess {
  private final AbstractList<E> whole;
  private final int from;
  private int size;

  SubList(AbstractList<E> whole, int from, int size) {
    this.whole = whole;
    this.from = from;
    this.size = size;
    modCount = whole.modCount;
  }

  public E get(int index) { return whole.get(place(index)); }
  public E set(int index, E element) { return whole.set(place(index), element); }

  public int size() {
    checkUnchanged(modCount);
    return size;
  }

  public void add(int index, E element) {
    whole.add(from + checkGap(index), element);
    grew(1);
  }

  public E remove(int index) {
    E old = whole.remove(place(index));
    grew(-1);
    return old;
  }

  protected void removeRange(int first, int end) {
    whole.removeRange(from + first, from + end);
    grew(first - end);
  }

  void checkUnchanged(int expected) { whole.checkUnchanged(expected); }

  private int place(int index) {
    Objects.checkIndex(index, size);
    checkUnchanged(modCount);
    return from + index;
  }

  private void grew(int count) {
    size += count;
    modCount = whole.modCount;
  }
}
