import java.util.*;
import java.util.function.*;

/** The corners of the lists, and of the immutable collections. */
public class Lists extends Check {
  static List<Integer> three() { return new ArrayList<>(List.of(3, 1, 2)); }

  static final List<Consumer<List<Integer>>> CHANGES = List.of(l -> l.add(9), l -> l.add(4, 9),
      l -> l.remove(0), l -> l.remove(-1), l -> l.remove((Object) 7), l -> l.set(0, 9),
      l -> l.set(3, 9), l -> l.addAll(List.of()), l -> l.addAll(1, List.of(7, 8)),
      l -> l.addAll(5, List.of()), l -> l.removeAll(List.of(1)), l -> l.retainAll(List.of(1, 2, 3)),
      l -> l.removeIf(n -> n > 2), l -> l.replaceAll(n -> -n), l -> l.sort(null), List::clear,
      l -> l.subList(1, 2).clear(), l -> l.subList(1, 3).subList(1, 2).add(5),
      l -> l.subList(0, 2).sort(null), l -> l.subList(2, 1), l -> l.subList(0, 4),
      l -> l.listIterator(4), l -> l.iterator().remove(), l -> l.listIterator(1).add(6));

  /** What each change does to a list, and to an iterator and a range that were made before it. */
  static void changes() {
    for (Consumer<List<Integer>> change : CHANGES) {
      List<Integer> list = three();
      Iterator<Integer> it = list.iterator();
      List<Integer> range = list.subList(1, 3);
      perform(() -> change.accept(list), () -> change.accept(List.of(3, 1, 2)));
      show(list, outcome(it::next), outcome(range::toString));
    }
  }

  static void corners() {
    List<Integer> list = three();
    perform(() -> list.forEach(list::add), () -> list.removeIf(n -> 1 / (n - 2) > 0),
        () -> list.removeAll(null), () -> list.sort((a, b) -> list.add(0) ? 0 : 0));
    ListIterator<Integer> it = three().listIterator(3);
    show(it.previous(), it.previous(), it.nextIndex(), it.hasPrevious());
    it.remove();
    perform(() -> it.set(0), () -> it.add(4), () -> show(it.previous(), it.next(), it.next()),
        it::next);
    List<Integer> counting = new ArrayList<>() {
      public boolean add(Integer n) { return super.add(n + 100); }
    };
    counting.addAll(three());
    counting.add(1);
    show(counting, list instanceof RandomAccess, list instanceof java.io.Serializable,
        list instanceof Deque, ((ArrayList<Integer>) three()).clone(),
        three().equals(List.of(3, 1, 2)),
        three().toArray(new Number[5]));
    attempt(() -> three().get(3), () -> three().subList(1, 2).get(1), () -> new ArrayList<>(-1),
        () -> new LinkedList<>(three()).get(3), () -> Arrays.asList(1).add(2),
        () -> three().toArray(new String[0]), () -> new Stack<>().get(0));
    perform(() -> Collections.singletonList(1).sort(null), () -> Collections.emptyList().get(0));
    PriorityQueue<Integer> queue = new PriorityQueue<>(Comparator.reverseOrder());
    queue.addAll(List.of(4, 9, 1, 7, 6, 2));
    queue.removeIf(n -> n % 3 == 0);
    show(queue, new PriorityQueue<>(queue).poll());
  }

  static void immutables() {
    Integer[] array = {1, 2};
    List<Integer> list = List.of(array);
    array[0] = 5;
    Set<String> set = Set.of("a", "b", "c");
    Map<String, Integer> map = Map.of("a", 1, "b", 2);
    show(list, List.of(1, 2, 3, 4, 5, 6, 7, 8, 9, 10), List.of(1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11),
        List.copyOf(list) == list, list.hashCode(), new TreeSet<>(set), set.hashCode(),
        Set.copyOf(List.of(1, 1)), new TreeMap<>(map), map.equals(new HashMap<>(map)),
        map.hashCode(),
        Map.ofEntries(Map.entry(1, 2)), Map.copyOf(map) == map, map.getOrDefault("z", 0),
        set.equals(new HashSet<>(set)), map.keySet().equals(Set.of("b", "a")), Map.of(), List.of(),
        Collections.singletonMap(1, null), Collections.emptySet());
    attempt(() -> List.of(1, null), () -> Set.of(1, 1), () -> Map.of(1, 2, 1, 3),
        () -> Map.of(1, null),
        () -> List.copyOf(Arrays.asList(1, null)), () -> Map.entry(null, 1),
        () -> list.contains(null),
        () -> set.contains(null), () -> map.get(null), () -> map.containsValue(null),
        () -> list.get(2),
        () -> List.of(1, 2, 3).get(3), () -> List.of().get(0), () -> set.remove("z"),
        () -> map.put("a", 1), () -> map.remove("z"), () -> map.computeIfAbsent("a", k -> 1),
        () -> map.merge("a", 1, Integer::sum), () -> map.keySet().remove("a"),
        () -> Map.entry(1, 2).setValue(3),
        () -> Collections.unmodifiableList(three()).contains(null),
        () -> Collections.unmodifiableMap(new HashMap<>(map)).entrySet().iterator().next()
        .setValue(0));
  }

  public static void main(String[] args) {
    changes();
    corners();
    immutables();
  }
}
