package java.util;

import jvm.Natives;

public class HashSet<E> extends MapSet<E> implements Cloneable {
  HashSet(HashMap<E, Boolean> map) { super(map); }
  public HashSet() { this(new HashMap<E, Boolean>()); }
  public HashSet(int capacity) { this(new HashMap<E, Boolean>(capacity)); }
  public HashSet(int capacity, float load) { this(new HashMap<E, Boolean>(capacity, load)); }

  public HashSet(Collection<? extends E> elements) {
    this(Math.max(16, (int) (elements.size() / 0.75f) + 1));
    addAll(elements);
  }

  public Object clone() {
    HashSet<E> copy = (HashSet<E>) Natives.copyFields(this);
    copy.map = (Map<E, Boolean>) ((HashMap<E, Boolean>) map).clone();
    return copy;
  }
}
