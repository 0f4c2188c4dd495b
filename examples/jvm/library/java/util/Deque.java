package java.util;

public interface Deque<E> extends Queue<E> {
  // for T in First Last
  void add$T(E element);
  E remove$T();
  E get$T();
  default E poll$T() { return isEmpty() ? null : remove$T(); }
  default E peek$T() { return isEmpty() ? null : get$T(); }

  default boolean offer$T(E element) {
    add$T(element);
    return true;
  }
  // end

  default boolean offer(E element) { return offerLast(element); }
  default E poll() { return pollFirst(); }
  default E peek() { return peekFirst(); }
  default E remove() { return removeFirst(); }
  default E element() { return getFirst(); }
  default void push(E element) { addFirst(element); }
  default E pop() { return removeFirst(); }
  default boolean removeFirstOccurrence(Object value) { return remove(value); }
  Iterator<E> descendingIterator();

  default boolean removeLastOccurrence(Object value) {
    for (Iterator<E> it = descendingIterator(); it.hasNext(); ) {
      if (!Objects.equals(value, it.next())) continue;
      it.remove();
      return true;
    }
    return false;
  }
}
