package java.util;

import jvm.Natives;

public class TreeSet<E> extends TreeKeys<E> implements Cloneable, java.io.Serializable {
  private TreeSet(NavigableMap<E, ?> map) { super(map); }
  public TreeSet() { super(new TreeView<E, Object>(null)); }
  public TreeSet(Comparator<? super E> order) { super(new TreeView<E, Object>(order)); }

  public TreeSet(Collection<? extends E> elements) {
    this();
    addAll(elements);
  }

  public TreeSet(SortedSet<E> elements) {
    this(elements.comparator());
    addAll(elements);
  }

  public boolean add(E element) { return ((Map<E, Object>) map).put(element, true) == null; }

  public Object clone() {
    TreeSet<E> copy = (TreeSet<E>) Natives.copyFields(this);
    copy.map = new TreeMap<E, Object>((SortedMap<E, ?>) map);
    return copy;
  }

  NavigableSet<E> view(NavigableMap<E, ?> part) { return new TreeSet<>(part); }
}
