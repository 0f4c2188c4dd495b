package java.util;

/** A list in a circular array, quick at both ends. LinkedList and the queues stand on it. */
class RingList<E> extends AbstractList<E> implements Cloneable, java.io.Serializable {
  private Object[] ring = {};
  private int head;
  private int size;

  public int size() { return size; }
  public E get(int index) { return (E) ring[slot(checkElement(index))]; }
  public E getFirst() { return get(end(0)); }
  public E getLast() { return get(end(size - 1)); }
  public E removeFirst() { return remove(end(0)); }
  public E removeLast() { return remove(end(size - 1)); }
  public void addFirst(E element) { add(0, element); }
  public void addLast(E element) { add(size, element); }
  public void trimToSize() { resize(size); }

  public void ensureCapacity(int least) {
    if (least > ring.length) resize(Math.max(least, Math.max(10, ring.length + ring.length / 2)));
  }

  public E set(int index, E element) {
    E old = get(index);
    ring[slot(index)] = element;
    return old;
  }

  public void add(int index, E element) {
    checkGap(index);
    ensureCapacity(size + 1);
    if (index == 0) {
      head = slot(ring.length - 1);
    } else if (index < size) {
      move(index, index + 1, size - index);
    }
    ring[slot(index)] = element;
    size++;
    modCount++;
  }

  public E remove(int index) {
    E old = set(index, null);
    if (index == 0) {
      head = slot(1);
    } else if (index < size - 1) {
      move(index + 1, index, size - index - 1);
      ring[slot(size - 1)] = null;
    }
    size--;
    modCount++;
    return old;
  }

  public void clear() {
    Arrays.fill(ring, null);
    size = 0;
    modCount++;
  }

  public Iterator<E> descendingIterator() {
    final RingList<E> forwards = this;
    return new AbstractList<E>() {
      public int size() { return forwards.size; }
      public E get(int index) { return forwards.get(size() - 1 - index); }
      public E remove(int index) { return forwards.remove(size() - 1 - index); }
    }.iterator();
  }

  public Object clone() {
    RingList<E> copy = (RingList<E>) jvm.Natives.copyFields(this);
    copy.ring = ring.clone();
    return copy;
  }

  private int slot(int index) {
    return index < ring.length - head ? head + index : head + index - ring.length;
  }

  private int checkElement(int index) {
    if (index >= 0 && index < size) return index;
    throw new IndexOutOfBoundsException("Index: " + index + ", Size: " + size);
  }

  private int end(int index) {
    if (size == 0) throw new NoSuchElementException();
    return index;
  }

  private void move(int from, int to, int count) {
    if (Math.max(from, to) + count > ring.length - head) resize(ring.length);
    System.arraycopy(ring, head + from, ring, head + to, count);
  }

  private void resize(int capacity) {
    Object[] straight = new Object[capacity];
    int first = Math.min(size, ring.length - head);
    System.arraycopy(ring, head, straight, 0, first);
    System.arraycopy(ring, 0, straight, first, size - first);
    ring = straight;
    head = 0;
  }
}
