package java.util;

public class ArrayDeque<E> extends AbstractCollection<E>
    implements Deque<E>, Cloneable, java.io.Serializable {
  private final RingList<E> list = new RingList<>();

  public ArrayDeque() {}
  public ArrayDeque(int capacity) { list.ensureCapacity(capacity); }
  public ArrayDeque(Collection<? extends E> elements) { addAll(elements); }

  // for T in First Last
  public void add$T(E element) { list.add$T(Objects.requireNonNull(element)); }
  public E remove$T() { return list.remove$T(); }
  public E get$T() { return list.get$T(); }
  // end

  public boolean add(E element) { return offerLast(element); }
  public void clear() { list.clear(); }
  public ArrayDeque<E> clone() { return new ArrayDeque<>(this); }
  public int size() { return list.size(); }
  public Iterator<E> iterator() { return list.iterator(); }
  public Iterator<E> descendingIterator() { return list.descendingIterator(); }
}
