package java.util;

import java.util.function.Consumer;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;
import jvm.Natives;

public class ArrayList<E> extends AbstractList<E>
    implements RandomAccess, Cloneable, java.io.Serializable {
  private static final Object[] NOTHING = {};
  private Object[] elements = NOTHING;
  private int size;

  public ArrayList() {}

  public ArrayList(int capacity) {
    if (capacity < 0) throw new IllegalArgumentException("Illegal Capacity: " + capacity);
    elements = new Object[capacity];
  }

  public ArrayList(Collection<? extends E> others) { insert(0, others.toArray()); }

  // A subclass may override any public method, so those that change the list call no other.

  public int size() { return size; }
  public boolean isEmpty() { return size == 0; }
  public boolean contains(Object value) { return indexOf(value) >= 0; }
  public Object[] toArray() { return Arrays.copyOf(elements, size); }
  public void clear() { close(0, size); }
  public boolean addAll(Collection<? extends E> others) { return insert(size, others.toArray()); }

  public boolean addAll(int index, Collection<? extends E> others) {
    return insert(checkGap(index), others.toArray());
  }

  public <T> T[] toArray(T[] array) {
    if (array.length < size) array = (T[]) Natives.newArrayLike(array, size);
    System.arraycopy(elements, 0, array, 0, size);
    if (size < array.length) array[size] = null;
    return array;
  }

  public E get(int index) {
    return (E) elements[index >= 0 && index < size ? index : Objects.checkIndex(index, size)];
  }

  public E set(int index, E element) {
    E old = (E) elements[Objects.checkIndex(index, size)];
    elements[index] = element;
    return old;
  }

  public boolean add(E element) {
    if (size == elements.length) grow(size + 1);
    elements[size++] = element;
    modCount++;
    return true;
  }

  public void add(int index, E element) {
    open(checkGap(index), 1);
    elements[index] = element;
  }

  public E remove(int index) {
    E old = (E) elements[Objects.checkIndex(index, size)];
    close(index, index + 1);
    return old;
  }

  public boolean remove(Object value) {
    int index = indexOf(value);
    if (index >= 0) close(index, index + 1);
    return index >= 0;
  }

  public boolean removeAll(Collection<?> others) { return drop(others::contains); }

  public boolean retainAll(Collection<?> others) {
    Objects.requireNonNull(others);
    return drop(element -> !others.contains(element));
  }

  public boolean removeIf(Predicate<? super E> unwanted) {
    return drop(Objects.requireNonNull(unwanted));
  }

  public void forEach(Consumer<? super E> action) {
    Objects.requireNonNull(action);
    for (int i = 0, expected = modCount; i < size; i++) {
      action.accept((E) elements[i]);
      checkUnchanged(expected);
    }
  }

  public void replaceAll(UnaryOperator<E> change) {
    Objects.requireNonNull(change);
    for (int i = 0, expected = modCount; i < size; i++) {
      elements[i] = change.apply((E) elements[i]);
      checkUnchanged(expected);
    }
    modCount++;
  }

  public void sort(Comparator<? super E> order) {
    int expected = modCount;
    Arrays.sort((E[]) elements, 0, size, order);
    checkUnchanged(expected);
    modCount++;
  }

  public void ensureCapacity(int least) {
    if (least <= elements.length || (elements == NOTHING && least <= 10)) return;
    grow(least);
    modCount++;
  }

  public void trimToSize() {
    elements = Arrays.copyOf(elements, size);
    modCount++;
  }

  public Object clone() {
    ArrayList<E> copy = (ArrayList<E>) Natives.copyFields(this);
    copy.elements = Arrays.copyOf(elements, size);
    return copy;
  }

  protected void removeRange(int from, int to) {
    Objects.checkFromToIndex(from, to, size);
    close(from, to);
  }

  /** Changes nothing until `unwanted` has seen every element, since it may look or throw. */
  private boolean drop(Predicate<? super E> unwanted) {
    boolean[] doomed = new boolean[size];
    for (int i = 0, expected = modCount; i < size; i++) {
      doomed[i] = unwanted.test((E) elements[i]);
      checkUnchanged(expected);
    }
    int kept = 0;
    for (int i = 0; i < size; i++) {
      if (!doomed[i]) elements[kept++] = elements[i];
    }
    if (kept == size) return false;
    close(kept, size);
    return true;
  }

  private boolean insert(int index, Object[] added) {
    open(index, added.length);
    Natives.copyElements(added, 0, elements, index, added.length);
    return added.length > 0;
  }

  private void open(int index, int count) {
    if (count > elements.length - size) grow(size + count);
    Natives.copyElements(elements, index, elements, index + count, size - index);
    size += count;
    modCount++;
  }

  private void close(int from, int to) {
    Natives.copyElements(elements, to, elements, from, size - to);
    for (; from < to; from++) elements[--size] = null;
    modCount++;
  }

  private void grow(int least) {
    if (least < 0) throw new OutOfMemoryError("Required array length is too large");
    elements = Arrays.copyOf(elements, Math.max(least, Math.max(10, size + size / 2)));
  }
}
