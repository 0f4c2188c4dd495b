package java.util;

import java.util.function.Predicate;

/** A view that refuses every change, even one that would do nothing. */
class ReadOnlyCollection<E> extends AbstractCollection<E> implements java.io.Serializable {
  final Collection<E> all;

  ReadOnlyCollection(Collection<? extends E> all) {
    this.all = (Collection<E>) Objects.requireNonNull(all);
  }

  public boolean add(E element) { throw new UnsupportedOperationException(); }
  public boolean addAll(Collection<? extends E> all) { throw new UnsupportedOperationException(); }
  public boolean remove(Object value) { throw new UnsupportedOperationException(); }
  public boolean removeAll(Collection<?> all) { throw new UnsupportedOperationException(); }
  public boolean retainAll(Collection<?> all) { throw new UnsupportedOperationException(); }
  public boolean removeIf(Predicate<? super E> test) { throw new UnsupportedOperationException(); }
  public void clear() { throw new UnsupportedOperationException(); }

  public int size() { return all.size(); }
  public boolean contains(Object value) { return all.contains(value); }

  public Iterator<E> iterator() {
    Iterator<E> it = all.iterator();
    return new Iterator<E>() {
      public boolean hasNext() { return it.hasNext(); }
      public E next() { return guard(it.next()); }
      public void remove() { throw new UnsupportedOperationException(); }
    };
  }

  /** What to hand out in place of `element`. */
  E guard(E element) { return element; }
}
