import java.util.*;

/** Arrays, and seeded random operations on the collections. */
public class Containers {
  static void show(Object... values) { System.out.println(Arrays.deepToString(values)); }

  static void arrays(Random random) {
    double[][][] cube = new double[2][3][];
    cube[1][2] = new double[] {1.5};
    show(cube, new boolean[2][1][2], new char[] {'a'}, new short[] {-1}, new float[1],
        new String[1][0]);
    int[] ints = new int[30];
    for (int i = 0; i < ints.length; i++) ints[i] = random.nextInt(50);
    int[] sorted = ints.clone();
    Arrays.sort(sorted, 3, 30);
    System.arraycopy(ints, 0, ints, 2, 20);
    Arrays.fill(ints, 5, 16, -1);
    show(ints, sorted, Arrays.copyOfRange(ints, 28, 33), Arrays.binarySearch(sorted, 3, 30, 25));
    String[] words = Arrays.copyOf("b A a B".split(" "), 4);
    Arrays.sort(words, String.CASE_INSENSITIVE_ORDER);
    show(words, words.getClass(), Arrays.hashCode(words), Arrays.equals(ints, sorted));
  }

  static void list(List<Integer> list, Random random) {
    for (int i = 0; i < 200; i++) {
      int at = random.nextInt(list.size() + 1);
      if (at < list.size() && random.nextInt(5) < 2) list.remove(at); else list.add(at, i);
    }
    list.subList(2, 6).clear();
    show(list, list.hashCode(), Collections.min(list), list.indexOf(199));
    Collections.shuffle(list, random);
    show(list.toString(), new PriorityQueue<>(list), new HashSet<>(list));
    list.sort(Collections.<Integer>reverseOrder());
    try {
      for (Integer element : list) list.remove(element);
    } catch (ConcurrentModificationException e) {
      show(e, list);
    }
  }

  static void queue(Queue<Integer> queue, Random random) {
    StringBuilder taken = new StringBuilder();
    for (int i = 0; i < 200; i++) {
      if (random.nextInt(5) < 2) taken.append(queue.poll()); else queue.add(random.nextInt(99));
      if (i % 9 == 0) queue.remove(i / 2);
      if (i % 7 == 0 && queue instanceof Deque) ((Deque<Integer>) queue).push(i);
    }
    show(taken, queue, queue.peek());
  }

  static void map(Map<String, Integer> map, Random random) {
    for (int i = 0; i < 200; i++) {
      String key = "k" + random.nextInt(60);
      if (random.nextInt(4) == 0) map.remove(key); else map.put(key, map.getOrDefault(key, 0) + i);
    }
    for (Iterator<Integer> it = map.values().iterator(); it.hasNext(); ) {
      if (it.next() % 3 == 0) it.remove();
    }
    TreeSet<String> keys = new TreeSet<>(map.keySet());
    show(map, map.hashCode(), map.equals(new HashMap<>(map)), keys.floor("k3"), keys.higher("k5"));
  }

  public static void main(String[] args) {
    Random random = new Random(2);
    arrays(random);
    list(new ArrayList<Integer>(), random);
    list(new LinkedList<Integer>(), random);
    queue(new ArrayDeque<Integer>(), random);
    queue(new LinkedList<Integer>(), random);
    queue(new PriorityQueue<Integer>(), random);
    map(new HashMap<String, Integer>(), random);
    map(new LinkedHashMap<String, Integer>(4, 0.75f, true), random);
    map(new TreeMap<String, Integer>(), random);
  }
}
