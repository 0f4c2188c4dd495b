package java.lang.invoke;

/** What javac looks for before it compiles a lambda. This package is left out of the VM. */
public abstract class LambdaMetafactory {
  public static native CallSite metafactory(
      MethodHandles.Lookup caller, String name, MethodType site, MethodType erased,
      MethodHandle target, MethodType instantiated);
}

class CallSite {}

class MethodHandle {}

class MethodType {}

class MethodHandles {
  public static class Lookup {}
}
