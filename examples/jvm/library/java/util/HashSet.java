package java.util;

public class HashSet<E> extends MapSet<E, HashMap<E, Object>> {
  HashSet(HashMap<E, Object> map) { super(map); }
  public HashSet() { this(16); }
  public HashSet(int capacity) { this(new HashMap<E, Object>(capacity)); }

  public HashSet(Collection<? extends E> elements) {
    this(Math.max(16, (int) (elements.size() / 0.75f) + 1));
    addAll(elements);
  }
}
