package jvm;

/** What the VM calls. */
final class Hooks {
  static void reportUncaught(Throwable thrown) {
    System.err.print("Exception in thread \"main\" ");
    thrown.printStackTrace();
  }

  static void failInitializer(Throwable thrown) {
    throw thrown instanceof Error ? (Error) thrown : new ExceptionInInitializerError(thrown);
  }
}
