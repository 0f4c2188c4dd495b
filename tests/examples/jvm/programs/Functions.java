import java.util.*;
import java.util.concurrent.atomic.*;
import java.util.function.*;

/** java.util.function, comparators and optionals. */
public class Functions extends Check {
  static void combinators() {
    Function<Integer, Integer> twice = n -> 2 * n;
    BiFunction<Integer, Integer, Integer> minus = (a, b) -> a - b;
    Predicate<String> empty = String::isEmpty;
    BiPredicate<String, String> starts = String::startsWith;
    IntPredicate even = n -> n % 2 == 0;
    LongUnaryOperator next = n -> n + 1;
    DoubleUnaryOperator root = Math::sqrt;
    show(twice.andThen(n -> n + 1).apply(3), twice.compose(String::length).apply("abc"),
        minus.andThen(twice).apply(5, 1), UnaryOperator.identity().apply("same"),
        empty.or("a"::equals).and(Predicate.not(empty)).test("a"),
        Predicate.isEqual(null).test(null),
        starts.negate().or(String::endsWith).test("ab", "a"), even.negate().and(n -> n > 2).test(3),
        next.compose(n -> n * 10).andThen(next).applyAsLong(4),
        root.andThen(root).applyAsDouble(16),
        BinaryOperator.minBy(Comparator.comparing(String::length)).apply("a", "b"),
        BinaryOperator.<String>maxBy(Comparator.naturalOrder()).apply("a", "b"));
    ((Consumer<String>) Check::show).andThen(System.out::println).accept("both");
    attempt(() -> twice.andThen(null), () -> empty.and(null));
    show(new StringJoiner("-").setEmptyValue("none"),
        new StringJoiner("-").add("a").merge(new StringJoiner("+", "<", ">").add("b").add("c")));
    AtomicInteger count = new AtomicInteger(1);
    AtomicReference<String> text = new AtomicReference<>("a");
    show(count.getAndIncrement(), count.accumulateAndGet(5, Math::max), count.compareAndSet(4, 0),
        new AtomicLong(2).updateAndGet(next), text.getAndUpdate(s -> s + s), text);
  }

  static void comparators() {
    Comparator<String> length = Comparator.comparingInt(String::length);
    for (Comparator<String> order : List.<Comparator<String>>of(length, length.reversed(),
        length.thenComparing(Comparator.reverseOrder()), length.thenComparing(s -> s.charAt(0)),
        length.thenComparingLong(s -> -s.hashCode()),
        length.thenComparingDouble(s -> 1.0 / s.charAt(0)),
        Comparator.comparing(String::toLowerCase, Comparator.reverseOrder()),
        String.CASE_INSENSITIVE_ORDER.thenComparing(s -> s, Comparator.naturalOrder()))) {
      String[] words = {"pear", null, "fig", "Fig", "apple", null, "kiwi"};
      Arrays.sort(words, Comparator.nullsFirst(order));
      show((Object) words);
      Arrays.sort(words, Comparator.nullsLast(order).reversed());
      show((Object) words);
    }
    int[] ints = new int[4];
    long[] longs = new long[3];
    double[] doubles = new double[3];
    String[] names = new String[2];
    Arrays.setAll(ints, i -> i * i);
    Arrays.setAll(longs, i -> 1L << 31 + i);
    Arrays.setAll(doubles, i -> ints[i] / 2.0);
    Arrays.setAll(names, Integer::toString);
    show(ints, longs, doubles, names, Arrays.compare(ints, new int[] {0, 2}),
        Arrays.mismatch(ints, new int[] {0, 1}));
  }

  static void optionals() {
    for (Optional<String> o : List.of(Optional.of("abc"), Optional.<String>ofNullable(null))) {
      show(o, o.isEmpty(), o.hashCode(), o.map(String::length), o.map(s -> null), o.orElse("else"),
          o.filter(String::isEmpty), o.flatMap(s -> Optional.of(s + s)), o.orElseGet(() -> "got"),
          o.or(() -> Optional.of("or")), o.equals(Optional.of("abc")));
      o.ifPresent(Check::show);
      o.ifPresentOrElse(Check::show, () -> show("absent"));
      attempt(o::get, () -> o.orElseThrow(IllegalStateException::new), () -> o.flatMap(s -> null));
    }
    attempt(() -> Optional.of(null), OptionalInt.empty()::getAsInt, () -> OptionalLong.of(3),
        () -> OptionalDouble.empty().orElseGet(() -> 2), () -> Objects.requireNonNullElse(null, 1),
        () -> Objects.checkIndex(3, 3));
  }

  public static void main(String[] args) {
    combinators();
    comparators();
    optionals();
  }
}
