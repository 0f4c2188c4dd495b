package java.nio.charset;

import jvm.Natives;

/** UTF-8, the only one. */
public final class Charset {
  static final Charset UTF_8 = new Charset();

  private Charset() {}

  public static Charset defaultCharset() { return UTF_8; }

  public static Charset forName(String name) {
    if (!name.replace("-", "").equalsIgnoreCase("UTF8")) {
      Natives.halt(("the charset " + name + " is unsupported").getBytes());
    }
    return UTF_8;
  }

  public String name() { return "UTF-8"; }
  public String toString() { return name(); }
}
