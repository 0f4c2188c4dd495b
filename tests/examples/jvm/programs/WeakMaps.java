import java.util.*;

/** WeakHashMap. With the argument "cycles", it does what only ephemerons allow. */
public class WeakMaps extends Check {
  record Key(int id) {}

  static void fill(Map<Key, Object> map, List<Key> kept, boolean cyclic) {
    for (int i = 0; i < 100; i++) {
      Key key = new Key(i);
      map.put(key, cyclic ? List.of(key) : "value " + i);
      if (i % 25 == 0) kept.add(key);
    }
  }

  static void cycles() {
    Map<Key, Object> map = new WeakHashMap<>();
    List<Key> kept = new ArrayList<>();
    fill(map, kept, true);
    System.gc();
    show(map.size(), map.get(kept.get(1)));
    // Four times the limit, with no call of System.gc().
    for (int i = 0; i < 8000; i++) {
      Key key = new Key(-i - 1);
      map.put(key, new Object[] {key, new byte[8 << 10]});
    }
    show(map.get(kept.get(2)));
  }

  public static void main(String[] args) {
    if (List.of(args).contains("cycles")) {
      cycles();
      return;
    }
    Map<Key, Object> map = new WeakHashMap<>();
    List<Key> kept = new ArrayList<>();
    fill(map, kept, false);
    map.put(null, "for null");
    System.gc();
    map.replaceAll((key, value) -> value + "!");
    TreeSet<String> entries = new TreeSet<>();
    map.forEach((key, value) -> entries.add(key + "=" + value));
    show(entries, map.get(new Key(25)), map.containsKey(new Key(26)), map.remove(null));
    map.keySet().removeIf(key -> key.id() < 50);
    show(map.containsKey(kept.get(1)), map.get(kept.get(2)));
    java.lang.ref.Reference.reachabilityFence(kept);
  }
}
