package java.util;

public interface NavigableSet<E> extends SortedSet<E> {
  // for T in lower floor ceiling higher
  E $T(E element);
  // end
  E pollFirst();
  E pollLast();
  Iterator<E> descendingIterator();
  NavigableSet<E> descendingSet();
  NavigableSet<E> headSet(E to, boolean inclusive);
  NavigableSet<E> tailSet(E from, boolean inclusive);
  NavigableSet<E> subSet(E from, boolean fromInclusive, E to, boolean toInclusive);
}
