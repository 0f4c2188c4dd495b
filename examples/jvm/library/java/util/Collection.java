package java.util;

import java.util.function.IntFunction;
import java.util.function.Predicate;

public interface Collection<E> extends Iterable<E> {
  int size();
  boolean isEmpty();
  boolean contains(Object value);
  boolean containsAll(Collection<?> others);
  boolean add(E element);
  boolean addAll(Collection<? extends E> others);
  boolean remove(Object value);
  boolean removeAll(Collection<?> others);
  boolean retainAll(Collection<?> others);
  void clear();
  Object[] toArray();
  <T> T[] toArray(T[] array);

  default <T> T[] toArray(IntFunction<T[]> make) { return toArray(make.apply(0)); }

  default boolean removeIf(Predicate<? super E> unwanted) {
    Objects.requireNonNull(unwanted);
    int before = size();
    for (Iterator<E> it = iterator(); it.hasNext(); ) {
      if (unwanted.test(it.next())) it.remove();
    }
    return size() != before;
  }
}
