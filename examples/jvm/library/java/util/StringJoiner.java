package java.util;

public final class StringJoiner {
  private final StringBuilder text;
  private final String separator;
  private final String suffix;
  private boolean hasParts;
  private String ifEmpty;

  public StringJoiner(CharSequence separator) { this(separator, "", ""); }

  public StringJoiner(CharSequence separator, CharSequence prefix, CharSequence suffix) {
    text = new StringBuilder(prefix);
    this.separator = separator.toString();
    this.suffix = suffix.toString();
  }

  public StringJoiner add(CharSequence part) {
    text.append(hasParts ? separator : "").append(part);
    hasParts = true;
    return this;
  }

  public StringJoiner setEmptyValue(CharSequence text) {
    ifEmpty = text.toString();
    return this;
  }

  public int length() { return toString().length(); }

  public String toString() {
    return hasParts || ifEmpty == null ? text.toString().concat(suffix) : ifEmpty;
  }
}
