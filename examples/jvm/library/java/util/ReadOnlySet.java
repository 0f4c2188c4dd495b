package java.util;

class ReadOnlySet<E> extends ReadOnlyCollection<E> implements Set<E> {
  ReadOnlySet(Set<? extends E> all) { super(all); }

  public boolean equals(Object other) { return other == this || all.equals(other); }
  public int hashCode() { return all.hashCode(); }
}
