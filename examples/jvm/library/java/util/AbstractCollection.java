package java.util;

public abstract class AbstractCollection<E> implements Collection<E> {
  public boolean isEmpty() { return size() == 0; }
  public boolean contains(Object value) { return seek(value) != null; }
  public boolean add(E element) { throw new UnsupportedOperationException(); }
  public boolean removeAll(Collection<?> others) { return filter(others, false); }
  public boolean retainAll(Collection<?> others) { return filter(others, true); }
  public void clear() { retainAll(Collections.emptyList()); }
  public Object[] toArray() { return toArray(new Object[size()]); }

  public boolean remove(Object value) {
    Iterator<E> found = seek(value);
    if (found != null) found.remove();
    return found != null;
  }

  public boolean containsAll(Collection<?> others) {
    for (Object other : others) {
      if (!contains(other)) return false;
    }
    return true;
  }

  public boolean addAll(Collection<? extends E> others) {
    boolean changed = false;
    for (Object other : others.toArray()) changed |= add((E) other);
    return changed;
  }

  public <T> T[] toArray(T[] array) {
    if (array.length < size()) array = (T[]) Arrays.copyOf(array, size());
    int count = 0;
    for (E element : this) array[count++] = (T) element;
    if (count < array.length) array[count] = null;
    return array;
  }

  public String toString() {
    StringJoiner text = new StringJoiner(", ", "[", "]");
    for (E element : this) {
      text.add(element == this ? "(this Collection)" : String.valueOf(element));
    }
    return text.toString();
  }

  /** An iterator that has just returned `value`, or null. */
  private Iterator<E> seek(Object value) {
    for (Iterator<E> it = iterator(); it.hasNext(); ) {
      if (Objects.equals(value, it.next())) return it;
    }
    return null;
  }

  private boolean filter(Collection<?> others, boolean keep) {
    Objects.requireNonNull(others);
    int before = size();
    for (Iterator<E> it = iterator(); it.hasNext(); ) {
      if (others.contains(it.next()) != keep) it.remove();
    }
    return size() != before;
  }
}
