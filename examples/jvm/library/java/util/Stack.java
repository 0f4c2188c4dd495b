package java.util;

public class Stack<E> extends RingList<E> {
  public E firstElement() { return getFirst(); }
  public E lastElement() { return getLast(); }
  public E elementAt(int index) { return get(index); }
  public boolean empty() { return isEmpty(); }
  public E pop() { return remove(top()); }
  public E peek() { return get(top()); }
  public int search(Object value) { return contains(value) ? size() - lastIndexOf(value) : -1; }

  public E get(int index) {
    if (index < 0 || index >= size()) throw new ArrayIndexOutOfBoundsException(index);
    return super.get(index);
  }

  public E push(E element) {
    add(element);
    return element;
  }

  private int top() {
    if (isEmpty()) throw new EmptyStackException();
    return size() - 1;
  }
}
