import java.util.*;

/** Seeded random operations on the maps and their views, and their corners. */
public class Maps extends Check {
  static final Random RANDOM = new Random(3);

  static Object change(Map<Integer, Integer> map, int key) {
    Integer value = RANDOM.nextInt(6) == 0 ? null : RANDOM.nextInt(4);
    return switch (RANDOM.nextInt(11)) {
      case 0 -> map.put(key, value);
      case 1 -> map.putIfAbsent(key, value);
      case 2, 3 -> map.merge(key, 1, (a, b) -> value);
      case 4 -> map.computeIfAbsent(key, k -> value);
      case 5 -> map.computeIfPresent(key, (k, v) -> value);
      case 6 -> map.compute(key, (k, v) -> value);
      case 7 -> map.remove(key, value);
      case 8 -> map.replace(key, value);
      case 9 -> map.getOrDefault(key, -1);
      default -> map.remove(key);
    };
  }

  static void changes(Map<Integer, Integer> map, int rounds) {
    int results = 0;
    for (int i = 1; i <= rounds; i++) {
      results = 31 * results + Objects.hashCode(change(map, RANDOM.nextInt(70) * 1_000_003));
      results += map.keySet().toArray().length == 0 ? 0 : map.keySet().iterator().next();
      if (i % 50 == 0) show(results, map);
    }
    map.values().removeIf(Objects::isNull);
    map.replaceAll((k, v) -> k % 7 + v);
    map.entrySet().removeIf(entry -> entry.getValue() > 5);
    List<Map.Entry<Integer, Integer>> entries = new ArrayList<>(map.entrySet());
    entries.sort(Map.Entry.<Integer, Integer>comparingByValue()
        .thenComparing(Map.Entry.comparingByKey()));
    Map<Integer, Integer> copy = new HashMap<>(Map.of(1, 1));
    copy.putAll(map);
    show(entries, copy, new HashMap<>(map));
    perform(() -> map.computeIfAbsent(-1, k -> map.put(-2, 0)),
        () -> map.forEach((k, v) -> map.remove(k)));
  }

  static NavigableMap<Integer, Integer> narrow(NavigableMap<Integer, Integer> map) {
    int key = RANDOM.nextInt(24);
    return switch (RANDOM.nextInt(4)) {
      case 0 -> map.headMap(key, RANDOM.nextBoolean());
      case 1 -> map.tailMap(key, RANDOM.nextBoolean());
      case 2 -> map.subMap(key, RANDOM.nextBoolean(), RANDOM.nextInt(24), RANDOM.nextBoolean());
      default -> map.descendingMap();
    };
  }

  static void views(int rounds) {
    TreeMap<Integer, Integer> tree = new TreeMap<>();
    for (int i = 0; i < rounds; i++) {
      tree.put(RANDOM.nextInt(24), i);
      int key = RANDOM.nextInt(24);
      perform(() -> {
        NavigableMap<Integer, Integer> view = narrow(narrow(tree));
        show(view, view.size(), view.lowerKey(key), view.floorEntry(key), view.ceilingKey(key),
            view.higherEntry(key), view.lastEntry(), view.get(key), view.descendingKeySet(),
            view.pollFirstEntry(), outcome(view::firstKey), outcome(() -> view.put(key, 0)));
        if (key == 0) view.clear();
      });
    }
  }

  static void corners() {
    TreeMap<String, Integer> tree = new TreeMap<>(Comparator.reverseOrder());
    tree.putAll(Map.of("a", 1, "b", 2));
    Map.Entry<String, Integer> first = tree.firstEntry();
    tree.put("b", 3);
    ((Map<?, ?>) tree.clone()).clear();
    TreeSet<Integer> set = new TreeSet<>(List.of(5, 1, 3));
    set.headSet(3).add(2);
    HashSet<Integer> hashed = new LinkedHashSet<>(List.of(3, 1));
    ((Set<Integer>) hashed.clone()).add(2);
    show(first, tree, new TreeMap<>(tree), new TreeMap<>((Map<String, Integer>) tree), set.clone(),
        set.descendingSet().tailSet(3), set.comparator(), tree.equals(Map.of(1, 1, 2, 2)), hashed);
    Map<String, Integer> same = new IdentityHashMap<>();
    for (String key : List.of("a", "a", new String("a"))) same.merge(key, 1, Integer::sum);
    show(same.size(), same.remove("a"), same);
    attempt(() -> first.setValue(0), () -> new TreeMap<>().put(null, 1),
        () -> new TreeMap<>().get(null),
        () -> new TreeMap<>().put(new Object(), 1), () -> new TreeMap<>().floorKey(null),
        () -> set.headSet(3).add(3), () -> tree.keySet().add("c"), () -> new TreeSet<>().first());
  }

  public static void main(String[] args) {
    int rounds = args.length == 1 ? Integer.parseInt(args[0]) : 150;
    changes(new HashMap<>(), rounds);
    changes(new HashMap<>(1), rounds);
    changes(new LinkedHashMap<>(4, 0.75f, true), rounds);
    changes(new TreeMap<>(), rounds);
    views(rounds);
    corners();
  }
}
