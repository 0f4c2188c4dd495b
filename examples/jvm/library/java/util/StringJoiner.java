package java.util;

public final class StringJoiner {
  private final StringBuilder text;
  private final String separator;
  private final String suffix;
  private final int prefixLength;
  private boolean hasParts;
  private String ifEmpty;

  public StringJoiner(CharSequence separator) { this(separator, "", ""); }

  public StringJoiner(CharSequence separator, CharSequence prefix, CharSequence suffix) {
    text = new StringBuilder(prefix);
    prefixLength = text.length();
    this.separator = separator.toString();
    this.suffix = suffix.toString();
  }

  public StringJoiner add(CharSequence part) {
    text.append(hasParts ? separator : "").append(part);
    hasParts = true;
    return this;
  }

  public StringJoiner merge(StringJoiner other) {
    return other.hasParts ? add(other.text.substring(other.prefixLength)) : this;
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
