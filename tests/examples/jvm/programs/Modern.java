import java.util.function.LongFunction;

/** A class to garble, with each kind of call site and the attributes of Java 17. */
public record Modern(long size, String name) {
  sealed interface Part permits Leaf {}
  record Leaf() implements Part {}

  public static void main(String[] args) {
    double scale = args.length + 0.5;
    LongFunction<Object> make = (LongFunction<Object> & Cloneable) n -> new Modern(n, "\1" + scale);
    Object made = make.apply(2);
    LongFunction<Object> box = Double::valueOf;
    System.out.println(made + " " + made.hashCode() + made.equals(box.apply(1)) + new Leaf());
  }
}
