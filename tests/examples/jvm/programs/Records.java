import java.util.*;

/** Records, sealed types, patterns, switch expressions, text blocks and concatenation. */
public class Records extends Check {
  sealed interface Shape permits Circle, Group, Nothing {}
  record Circle(double radius) implements Shape {}
  record Group(String name, List<Shape> parts) implements Shape {}
  record Nothing() implements Shape {}
  record All(boolean z, byte b, short s, char c, int i, long j, float f, double d, Object o) {}
  record With$Dollar<T>(T \u00e9) {}

  record Span(int from, int to) implements Comparable<Span> {
    Span {
      if (from > to) throw new IllegalArgumentException(from + " > " + to);
    }

    public int compareTo(Span other) { return from - other.from; }
  }

  record Noisy(int id) {
    public boolean equals(Object other) { return say("equals") > 0; }
    public int hashCode() { return say("hashCode"); }
    public String toString() { return say("toString") > 1 ? null : "noisy"; }

    private int say(String method) {
      show(method, id);
      return id;
    }
  }

  record Pair(Noisy first, Noisy second) {}

  enum Suit { CLUBS, HEARTS { public String toString() { return "hearts"; } }, SPADES }

  static double area(Shape shape) {
    if (shape instanceof Circle c && c.radius() > 0) return 3 * c.radius() * c.radius();
    if (!(shape instanceof Group group)) return 0;
    double sum = 0;
    for (var part : group.parts()) sum += area(part);
    return sum;
  }

  static All with(float f, double d, Object o) {
    return new All(true, (byte) -1, (short) -2, 'x', 3, 1L << 35, f, d, o);
  }

  static void records() {
    record Local(int[] array) {}
    Shape shape = new Group("g", List.of(new Circle(2), new Nothing(), new Group(null, List.of())));
    show(shape, shape.hashCode(), area(shape), new With$Dollar<>('e'), new Local(null),
        new Local(new int[0]).equals(new Local(new int[0])), new Nothing().equals(new Nothing()),
        Circle.class.isRecord(),
        shape instanceof Record, new Object() {}.getClass().getSimpleName());
    All[] all = {with(0f, 0, null), with(-0f, 0, null), with(0f, -0.0, null), with(0f, 0, "o"),
        with(Float.NaN, Double.NaN, 1), with(Float.NaN, Double.NaN, 1), with(1e10f, 1e-5, shape)};
    for (All a : all) {
      show(a, a.hashCode(), Arrays.asList(all).indexOf(a), a.equals(null), a.equals(shape));
    }
    Pair pair = new Pair(new Noisy(1), new Noisy(2));
    show(pair.toString(), pair.hashCode(), pair.equals(pair),
        pair.equals(new Pair(new Noisy(3), new Noisy(4))));
    attempt(() -> new Span(2, 1), () -> new TreeSet<>(List.of(new Span(3, 4), new Span(1, 9))));
  }

  static int rank(Suit suit) {
    return switch (suit) {
      case CLUBS, SPADES -> 1;
      case HEARTS -> {
        try {
          yield Integer.parseInt(suit.toString());
        } catch (NumberFormatException e) {
          yield -1;
        }
      }
    };
  }

  static String kind(String word) {
    return switch (word) {
      case "Aa" -> "first";
      case "BB" -> "same hash";
      default -> "other";
    };
  }

  static void concatenation(byte b, short s, char c, long j, float f, double d, String none) {
    Object nothing = null;
    Integer box = 5;
    String text = "" + b + s + c + 1 + j + f + d + true + none + nothing + box + Suit.HEARTS;
    text += c + 1;
    text += '\u0001' + ("\u0002" + c + "\0\u00e9\ud83d\ude00\u0001" + j);
    show(text, text + "" == text, (new char[] {c} + "").startsWith("[C@"), none + none,
        "<" + new Noisy(1) + new Noisy(2) + ">");
  }

  static void text() {
    String block = """
        {
          "name": "%s",\s
          "long": "one \
        line"
        }
        """;
    show(block.formatted("n"), block.indent(2), block.indent(-1),
        "  a\n   b \r\n\n  c".stripIndent(),
        " \u2003a ".strip(), " a ".stripLeading(), " a ".stripTrailing(), " \t".isBlank(),
        "ab".repeat(3), "".indent(1), "abc".transform(String::length));
  }

  public static void main(String[] args) {
    records();
    attempt(() -> rank(Suit.SPADES), () -> rank(Suit.HEARTS), () -> rank(null), () -> kind("Aa"),
        () -> kind("BB"), () -> kind("C#"), () -> kind(null), () -> "a".repeat(-1));
    concatenation((byte) -1, (short) 300, 'c', Long.MIN_VALUE, 0.1f, -1e100, null);
    text();
    EnumMap<Suit, Integer> counts = new EnumMap<>(Suit.class);
    for (Suit suit : List.of(Suit.SPADES, Suit.HEARTS, Suit.SPADES)) counts.merge(suit, 1,
        Integer::sum);
    show(counts, counts.get(null), EnumSet.complementOf(EnumSet.of(Suit.HEARTS)),
        EnumSet.range(Suit.HEARTS, Suit.SPADES), Suit.class.getEnumConstants());
  }
}
