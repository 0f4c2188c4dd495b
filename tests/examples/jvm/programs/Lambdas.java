import java.io.Serializable;
import java.util.*;
import java.util.function.*;

/** Every shape of lambda and method reference. */
public class Lambdas extends Check {
  interface Marker {}
  interface Chain { Chain next(); }
  interface General<T> { T make(T from); }
  interface Particular { String make(String from); }
  interface Both extends General<String>, Particular {}
  interface Wide {
    double mix(byte b, short s, char c, int i, long j, float f, double d, boolean z);
  }
  interface FromByte { Object apply(byte b); }
  interface FromChar { long apply(char c); }
  interface FromFloat { double apply(float f); }

  interface Greeter {
    String name();

    private String shout() { return name().toUpperCase(); }
    default Supplier<String> later() { return () -> "hello " + shout(); }
    default Supplier<String> direct() { return this::shout; }
    static Greeter of(String name) { return () -> name; }
  }

  interface Rival {
    default String shout() { return "not the private one"; }
  }

  static class Base {
    String who() { return "base"; }
    private String secret() { return "base's secret"; }
  }

  static class Derived extends Base implements Greeter, Rival {
    private final long size;

    private Derived() { this(-1); }
    private Derived(long size) { this.size = size; }

    public String name() { return "derived " + size; }
    String who() { return "derived"; }
    String secret() { return "derived's secret"; }
    Supplier<String> parent() { return super::who; }

    class Inner {
      public String toString() { return "inside " + size; }
    }

    Supplier<Inner> inner() { return Inner::new; }
  }

  static long asLong(long value) { return value; }
  static float asFloat(float value) { return value; }
  static double asDouble(double value) { return value; }
  static String all(Object first, int... rest) { return first + Arrays.toString(rest); }
  static <T> T same(T value) { return value; }
  static Runnable plain() { return () -> {}; }
  static IntSupplier capturing(int value) { return () -> value; }

  static void references() {
    Supplier<Derived> create = Derived::new;
    Function<Integer, Derived> sized = Derived::new;
    Function<Base, String> who = Base::who;
    Function<Base, String> secret = Base::secret;
    Function<Greeter, String> name = Greeter::name;
    Function<String, Greeter> of = Greeter::of;
    Function<Greeter, Integer> inherited = Greeter::hashCode;
    Derived derived = sized.apply(7);
    show(create.get().name(), who.apply(derived), secret.apply(derived), derived.parent().get(),
        name.apply(of.apply("x")), derived.later().get(), derived.direct().get(),
        derived.inner().get(), inherited.apply(derived) == derived.hashCode());
    IntFunction<int[][]> rows = int[][]::new;
    UnaryOperator<long[]> copy = long[]::clone;
    BiFunction<String, Integer, String> spread = Lambdas::all;
    show(rows.apply(2), copy.apply(new long[] {1}), spread.apply("a", 2),
        List.of("p", "q").toArray(String[]::new));
    Base nothing = null;
    attempt(() -> (Supplier<String>) nothing::who, () -> who.apply(null), () -> rows.apply(-1));
  }

  static void conversions() {
    show(((IntToLongFunction) Lambdas::asLong).applyAsLong(-3),
        ((IntToDoubleFunction) Lambdas::asFloat).applyAsDouble(16777217),
        ((IntToDoubleFunction) Lambdas::asDouble).applyAsDouble(16777217),
        ((LongToDoubleFunction) Lambdas::asFloat).applyAsDouble(Long.MAX_VALUE - 1),
        ((LongToDoubleFunction) Lambdas::asDouble).applyAsDouble(-5),
        ((FromFloat) Lambdas::asDouble).apply(0.1f), ((FromChar) Lambdas::asLong).apply('\uFFFF'),
        ((FromByte) Lambdas::same).apply((byte) -1).getClass(),
        ((Function<Character, Long>) Lambdas::asLong).apply('a'),
        ((Function<Short, Object>) Lambdas::asDouble).apply((short) -2),
        ((ToDoubleFunction<String>) Integer::valueOf).applyAsDouble("12"),
        ((ToLongFunction<String>) String::length).applyAsLong("abc"),
        ((IntUnaryOperator) Lambdas::same).applyAsInt(1000),
        ((IntToLongFunction) Lambdas::same).applyAsLong(1000),
        ((Predicate<Boolean>) Lambdas::same).test(true),
        ((BiFunction<String, Integer, Character>) String::charAt).apply("abc", 1),
        ((BinaryOperator<Double>) Math::max).apply(1.5, 2.5));
    ((LongConsumer) Lambdas::asLong).accept(1);
    ((Runnable) Derived::new).run();
    Function raw = (Function<String, Integer>) String::length;
    attempt(() -> raw.apply(1), () -> ((Function<Long, Long>) Lambdas::asLong).apply(null),
        () -> ((ToIntFunction<Integer>) Lambdas::same).applyAsInt(null));
  }

  static void captures(long wide, double real, String text, char c, float f, byte b) {
    int[] count = {0};
    Wide mix = (p, s, k, i, j, g, d, z) -> z ? p + s + k + i + j + g + d + wide + real : count[0]++;
    Supplier<Supplier<String>> nested = () -> () -> text + wide + c + real + f + b + count[0];
    show(mix.mix(b, b, c, 1, 2, f, 3, true), mix.mix(b, b, c, 1, 2, f, 3, false),
        nested.get().get());
    show(plain() == plain(), capturing(1) == capturing(1));
    List<IntSupplier> kept = new ArrayList<>();
    for (int i = 0; i < 5; i++) {
      String own = "n" + i;
      kept.add(own::hashCode);
    }
    System.gc();
    kept.forEach(each -> System.out.println(each.getAsInt()));
  }

  static void interfaces() {
    Both both = from -> from + "!";
    Runnable marked = (Runnable & Marker & Serializable) () -> show("marked");
    marked.run();
    Chain chain = () -> () -> null;
    show(chain.next().next());
    show(((General<String>) both).make("a"), ((Particular) both).make("b"),
        marked instanceof Marker,
        marked instanceof Serializable, plain() instanceof Serializable,
        marked.getClass().getName().startsWith("Lambdas$$Lambda$"));
  }

  static IntUnaryOperator endless = n -> Lambdas.endless.applyAsInt(n + 1) + 1;

  static void failures() {
    try {
      ((Runnable) () -> { throw new IllegalStateException("from a lambda"); }).run();
    } catch (IllegalStateException e) {
      e.printStackTrace(System.out);
    }
  }

  public static void main(String[] args) {
    references();
    conversions();
    captures(1L << 40, 0.25, "t", 'c', 1.5f, (byte) -4);
    interfaces();
    failures();
    try {
      endless.applyAsInt(0);
    } catch (StackOverflowError e) {
      show("overflow");
    }
  }
}
