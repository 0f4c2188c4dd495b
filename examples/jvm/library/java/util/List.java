package java.util;

import java.util.function.UnaryOperator;

public interface List<E> extends Collection<E> {
  E get(int index);
  E set(int index, E element);
  void add(int index, E element);
  E remove(int index);
  boolean addAll(int index, Collection<? extends E> others);
  int indexOf(Object value);
  int lastIndexOf(Object value);
  ListIterator<E> listIterator();
  ListIterator<E> listIterator(int index);
  List<E> subList(int from, int to);

  default void sort(Comparator<? super E> order) {
    E[] sorted = (E[]) toArray();
    Arrays.sort(sorted, order);
    for (int i = 0; i < sorted.length; i++) set(i, sorted[i]);
  }

  default void replaceAll(UnaryOperator<E> change) {
    Objects.requireNonNull(change);
    for (ListIterator<E> it = listIterator(); it.hasNext(); ) it.set(change.apply(it.next()));
  }

  // include factories
}
