public class Initialisers {
  static int note(String what) {
    System.out.println(what);
    return what.length();
  }

  interface Plain { int PLAIN = note("Plain"); }

  interface WithDefault {
    int DEFAULT = note("WithDefault");
    default void method() {}
  }

  static class Base {
    static int inherited = note("Base");
    { note("Base instance"); }
  }

  static class Derived extends Base implements Plain, WithDefault {
    static final String CONSTANT = "constant";
    static { note("Derived"); }
    int field = note("Derived field");
  }

  static class Egg { static int value = Hen.value + 1; }
  static class Hen { static int value = Egg.value + 10; }
  static class Broken { static int value = 1 / note(""); }
  static class BrokenChild extends Broken {}

  static class Fatal {
    static { if (note("Fatal") > 0) throw new AssertionError("as it is"); }
  }

  static { note("before main"); }

  public static void main(String[] args) {
    note(Derived.CONSTANT + new Derived[1].length + Derived.class.getName());
    note("" + Derived.inherited);
    new Derived();
    note("" + Derived.PLAIN);
    note(Egg.value + " " + Hen.value);
    for (int attempt = 0; attempt < 5; attempt++) {
      try {
        if (attempt < 2) Broken.value++;
        if (attempt < 4) new BrokenChild();
        new Fatal();
      } catch (ExceptionInInitializerError e) {
        note(e + " from " + e.getCause());
      } catch (Error e) {
        note(e.toString());
      }
    }
  }
}
