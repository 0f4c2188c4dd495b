package java.util;

/** The keys of a map, as a set that can grow. */
class MapSet<E> extends AbstractSet<E> implements java.io.Serializable {
  Map<E, Boolean> map;

  MapSet(Map<E, Boolean> map) { this.map = map; }

  public int size() { return map.size(); }
  public Iterator<E> iterator() { return map.keySet().iterator(); }
  public boolean contains(Object value) { return map.containsKey(value); }
  public boolean add(E element) { return map.put(element, Boolean.TRUE) == null; }
  public boolean remove(Object value) { return map.remove(value) != null; }
  public void clear() { map.clear(); }
}
