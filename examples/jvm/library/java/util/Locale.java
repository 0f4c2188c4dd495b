package java.util;

/** The locales that format as the root locale does. */
public final class Locale {
  public static final Locale ROOT = new Locale();
  public static final Locale ENGLISH = new Locale();
  public static final Locale US = new Locale();

  private Locale() {}
}
