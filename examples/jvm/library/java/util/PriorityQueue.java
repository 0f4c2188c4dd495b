package java.util;

import java.util.function.Predicate;

/** A binary heap. */
public class PriorityQueue<E> extends AbstractCollection<E>
    implements Queue<E>, java.io.Serializable {
  private final RingList<E> heap = new RingList<>();
  private final Comparator<? super E> comparator;
  private final Comparator<? super E> order;

  public PriorityQueue() { this(0, null); }
  public PriorityQueue(int capacity) { this(capacity, null); }
  public PriorityQueue(Comparator<? super E> order) { this(0, order); }

  public PriorityQueue(int capacity, Comparator<? super E> order) {
    comparator = order;
    this.order = Collections.orNatural(order);
  }

  // for T in PriorityQueue SortedSet
  public PriorityQueue($T<? extends E> elements) { this((Collection<? extends E>) elements); }
  // end

  public PriorityQueue(Collection<? extends E> elements) {
    this(0, orderOf(elements));
    for (E element : elements) heap.add(Objects.requireNonNull(element));
    heapify();
  }

  public Comparator<? super E> comparator() { return comparator; }
  public int size() { return heap.size(); }
  public void clear() { heap.clear(); }
  public Iterator<E> iterator() { return Collections.unmodifiableList(heap).iterator(); }
  public boolean add(E element) { return offer(element); }
  public E element() { return heap.getFirst(); }
  public E peek() { return isEmpty() ? null : element(); }
  public E poll() { return isEmpty() ? null : remove(); }
  public E remove() { return removeAt(0); }

  public boolean offer(E element) {
    heap.add(Objects.requireNonNull(element));
    rise(size() - 1);
    return true;
  }

  public boolean remove(Object value) {
    int index = heap.indexOf(value);
    if (index >= 0) removeAt(index);
    return index >= 0;
  }

  public boolean removeAll(Collection<?> others) { return removeIf(others::contains); }
  public boolean retainAll(Collection<?> others) { return removeIf(e -> !others.contains(e)); }

  public boolean removeIf(Predicate<? super E> unwanted) {
    boolean changed = heap.removeIf(unwanted);
    heapify();
    return changed;
  }

  private static Comparator orderOf(Collection<?> elements) {
    if (elements instanceof SortedSet) return ((SortedSet<?>) elements).comparator();
    return elements instanceof PriorityQueue ? ((PriorityQueue<?>) elements).comparator : null;
  }

  private void heapify() {
    for (int i = size() / 2 - 1; i >= 0; i--) sink(i);
  }

  private E removeAt(int index) {
    E last = heap.removeLast();
    if (index == size()) return last;
    E removed = heap.set(index, last);
    sink(index);
    rise(index);
    return removed;
  }

  private void rise(int i) {
    for (; i > 0 && before(i, (i - 1) / 2); i = (i - 1) / 2) Collections.swap(heap, i, (i - 1) / 2);
  }

  private void sink(int i) {
    while (i < size() / 2) {
      int child = 2 * i + 1;
      if (child + 1 < size() && before(child + 1, child)) child++;
      if (!before(child, i)) return;
      Collections.swap(heap, i, child);
      i = child;
    }
  }

  private boolean before(int i, int j) { return order.compare(heap.get(i), heap.get(j)) < 0; }
}
