package java.util;

public class LinkedList<E> extends RingList<E> implements Deque<E> {
  public LinkedList() {}
  public LinkedList(Collection<? extends E> elements) { addAll(elements); }
}
