import java.util.Arrays;

/** Dispatch, inner classes, enums and switches. */
public class Classes {
  interface Named {
    default String name() { return "named"; }
    static String twice(Named named) { return named.name() + named.name(); }
  }

  interface Titled extends Named {
    default String name() { return "titled " + Named.super.name(); }
  }

  interface Tagged {
    String TAG = "interface".trim();
  }

  static class Hider {
    private static String TAG = "superclass".trim();
  }

  static class Heir extends Hider implements Tagged {}

  abstract static class Shape implements Named, Comparable<Shape>, Cloneable {
    int sides = 1;

    Shape() { System.out.println("area before construction: " + area()); }

    abstract double area();
    private String secret() { return "shape"; }
    String reveal() { return secret(); }
    public int compareTo(Shape other) { return Double.compare(area(), other.area()); }
  }

  static class Square extends Shape implements Titled {
    int sides = 4;
    long[] edge = {3};

    double area() { return edge == null ? -1 : edge[0] * edge[0]; }
    String secret() { return "square"; }
    public Square clone() throws CloneNotSupportedException { return (Square) super.clone(); }
  }

  enum Operator {
    PLUS { int apply(int a, int b) { return a + b; } },
    TIMES { int apply(int a, int b) { return a * b; } };

    abstract int apply(int a, int b);
  }

  private int counter;

  class Inner {
    int next() { return ++counter; }
  }

  static String classify(int n) {
    String path = "";
    switch (n) {
      case -1: path += "a";
      case 0: path += "b"; break;
      case 1: case 2: path += "c";
    }
    switch (n) {
      case Integer.MIN_VALUE: return path + "least";
      case 1000000: return path + "million";
      default: return path;
    }
  }

  static void show(Object... values) { System.out.println(Arrays.deepToString(values)); }

  public static synchronized void main(final String[] args) throws Exception {
    show(Heir.TAG);
    Square square = new Square();
    Shape shape = square;
    Square copy = square.clone();
    show(shape.name(), Named.twice(shape), shape.reveal(), square.secret(), shape.sides,
        square.sides, copy != square, copy.edge == square.edge, shape.compareTo(copy));
    final Classes outer = new Classes();
    Named anonymous = new Named() {
      public String name() { return "inner " + outer.new Inner().next() + " " + args.length; }
    };
    synchronized (outer) {
      show(Named.twice(anonymous), anonymous.getClass(), anonymous.getClass().getSimpleName());
    }
    for (Operator operator : Operator.values()) {
      switch (operator) {
        case PLUS: System.out.print("+"); break;
        default: System.out.print("*");
      }
      show(operator, operator.ordinal(), operator.apply(3, 4), operator.getDeclaringClass(),
          Operator.valueOf(operator.name()) == operator, operator.compareTo(Operator.TIMES));
    }
    try {
      Operator.valueOf("MINUS");
    } catch (IllegalArgumentException e) {
      show(e);
    }
    for (int n : new int[] {Integer.MIN_VALUE, -1, 0, 2, 3, 1000000}) show(classify(n));
    for (Object o : new Object[] {null, square, "", new int[0][], new Square[0], new long[0]}) {
      show(o instanceof Named, o instanceof Cloneable, o instanceof Object[], o instanceof Named[],
          o instanceof int[][], o instanceof double[],
          o == null ? "" : o.getClass().getSimpleName());
    }
    assert false : "assertions are off";
  }
}
