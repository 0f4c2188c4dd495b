package java.util;

public class ArrayList<E> extends RingList<E> {
  // include collection_constructors
}
