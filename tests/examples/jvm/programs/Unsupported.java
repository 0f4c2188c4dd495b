/** Uses the feature that its argument names. No handler may hide the message. */
public class Unsupported {
  static class Deleted {}

  static native void foreign();

  public static void main(String[] args) {
    System.out.println("started");
    try {
      switch (args[0]) {
        case "stream": java.util.stream.IntStream.range(0, 1); break;
        case "thread": new Thread().start(); break;
        case "wait": args.wait(); break;
        case "reflection": Unsupported.class.getMethods(); break;
        case "class": new java.math.BigInteger("1"); break;
        case "method": "".chars(); break;
        case "deleted": new Deleted(); break;
        case "native": foreign(); break;
        case "regex": "".split("(a)"); break;
      }
    } catch (Throwable e) {
      System.out.println("caught");
    }
  }
}
