package java.util;

import java.util.function.UnaryOperator;

class ReadOnlyList<E> extends ReadOnlyCollection<E> implements List<E> {
  final List<E> list;

  ReadOnlyList(List<? extends E> list) {
    super(list);
    this.list = (List<E>) list;
  }

  public E get(int index) { return list.get(index); }
  public int indexOf(Object value) { return list.indexOf(value); }
  public int lastIndexOf(Object value) { return list.lastIndexOf(value); }
  public List<E> subList(int from, int to) { return new ReadOnlyList<>(list.subList(from, to)); }
  public boolean equals(Object other) { return other == this || list.equals(other); }
  public int hashCode() { return list.hashCode(); }
  public ListIterator<E> listIterator() { return listIterator(0); }

  public E set(int index, E element) { throw new UnsupportedOperationException(); }
  public void add(int index, E element) { throw new UnsupportedOperationException(); }
  public E remove(int index) { throw new UnsupportedOperationException(); }
  public void sort(Comparator<? super E> order) { throw new UnsupportedOperationException(); }
  public void replaceAll(UnaryOperator<E> change) { throw new UnsupportedOperationException(); }

  public boolean addAll(int index, Collection<? extends E> others) {
    throw new UnsupportedOperationException();
  }

  public ListIterator<E> listIterator(int index) {
    ListIterator<E> it = list.listIterator(index);
    return new ListIterator<E>() {
      public boolean hasNext() { return it.hasNext(); }
      public boolean hasPrevious() { return it.hasPrevious(); }
      public E next() { return it.next(); }
      public E previous() { return it.previous(); }
      public int nextIndex() { return it.nextIndex(); }
      public int previousIndex() { return it.previousIndex(); }
      public void remove() { throw new UnsupportedOperationException(); }
      public void set(E element) { throw new UnsupportedOperationException(); }
      public void add(E element) { throw new UnsupportedOperationException(); }
    };
  }
}
