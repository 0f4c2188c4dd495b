package java.util;

public interface List<E> extends Collection<E> {
  E get(int index);
  E set(int index, E element);
  void add(int index, E element);
  E remove(int index);
  boolean addAll(int index, Collection<? extends E> others);
  int indexOf(Object value);
  int lastIndexOf(Object value);
  List<E> subList(int from, int to);

  default void sort(Comparator<? super E> order) {
    E[] sorted = (E[]) toArray();
    Arrays.sort(sorted, order);
    for (int i = 0; i < sorted.length; i++) set(i, sorted[i]);
  }
}
