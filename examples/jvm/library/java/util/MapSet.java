package java.util;

/** The keys of a map, as a set that can grow. */
class MapSet<E, M extends Map<E, Object>> extends AbstractSet<E> {
  final M map;

  MapSet(M map) { this.map = map; }

  public int size() { return map.size(); }
  public Iterator<E> iterator() { return map.keySet().iterator(); }
  public boolean contains(Object value) { return map.containsKey(value); }
  public boolean add(E element) { return map.put(element, this) == null; }
  public boolean remove(Object value) { return map.remove(value) != null; }
}
