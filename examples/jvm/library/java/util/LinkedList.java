package java.util;

public class LinkedList<E> extends RingList<E> implements Deque<E> {
  // include collection_constructors
}
