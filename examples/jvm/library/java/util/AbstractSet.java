package java.util;

public abstract class AbstractSet<E> extends AbstractCollection<E> implements Set<E> {
  public boolean equals(Object other) {
    return other instanceof Set && ((Set<?>) other).size() == size() && containsAll((Set<?>) other);
  }

  public int hashCode() {
    int hash = 0;
    for (E element : this) hash += Objects.hashCode(element);
    return hash;
  }

  /** Walks the smaller of the two, which shows when they disagree on what is equal. */
  public boolean removeAll(Collection<?> others) {
    if (size() <= others.size()) return super.removeAll(others);
    boolean changed = false;
    for (Object other : others) changed |= remove(other);
    return changed;
  }
}
