package java.util;

public class LinkedHashSet<E> extends HashSet<E> {
  public LinkedHashSet() { this(16); }
  public LinkedHashSet(int capacity) { this(capacity, 0.75f); }
  public LinkedHashSet(int capacity, float load) { super(new LinkedHashMap<>(capacity, load)); }

  public LinkedHashSet(Collection<? extends E> elements) {
    this();
    addAll(elements);
  }
}
