package java.lang;

import java.nio.charset.Charset;
import java.util.Arrays;
import java.util.Comparator;
import java.util.Locale;
import java.util.StringJoiner;
import java.util.function.Function;
import jvm.Format;
import jvm.Natives;
import jvm.Pattern;
import jvm.Utf8;

public final class String implements CharSequence, Comparable<String>, java.io.Serializable {
  public static final Comparator<String> CASE_INSENSITIVE_ORDER =
      new Comparator<String>() {
        public int compare(String a, String b) { return a.compareToIgnoreCase(b); }
      };

  final char[] chars; // The VM sets the first field.
  private int hash;

  public String() { this(""); }
  public String(String other) { chars = other.chars; }
  public String(StringBuilder builder) { this(builder.toString()); }
  public String(StringBuffer buffer) { this(buffer.toString()); }
  public String(char[] from) { this(from, 0, from.length); }
  public String(byte[] utf8) { this(utf8, 0, utf8.length); }
  public String(int[] codes, int at, int count) { this(fromCodePoints(codes, at, count)); }
  public String(byte[] utf8, int at, int count) { this(Utf8.decode(utf8, at, at + count)); }
  public String(byte[] utf8, Charset charset) { this(utf8); }
  public String(byte[] bytes, String charset) { this(bytes, Charset.forName(charset)); }

  public String(char[] from, int at, int count) {
    if ((at | count) < 0 || count > from.length - at) {
      throw new StringIndexOutOfBoundsException(
          "offset " + at + ", count " + count + ", length " + from.length);
    }
    chars = new char[count];
    Natives.copyElements(from, at, chars, 0, count);
  }

  private String(char[] a, char[] b) {
    chars = Arrays.copyOf(a, a.length + b.length);
    Natives.copyElements(b, 0, chars, a.length, b.length);
  }

  // for T in boolean int long float double
  public static String valueOf($T value) { return $BOX.toString(value); }
  // end
  public static String valueOf(char c) { return new String(new char[] {c}); }
  public static String valueOf(Object value) { return value == null ? "null" : value.toString(); }

  // for T in valueOf copyValueOf
  public static String $T(char[] from) { return new String(from); }
  public static String $T(char[] from, int at, int count) { return new String(from, at, count); }
  // end

  public static String format(String format, Object... values) {
    return Format.apply(format, values);
  }

  public static String format(Locale locale, String format, Object... values) {
    return format(format, values);
  }

  public static String join(CharSequence separator, CharSequence... parts) {
    return join(separator, Arrays.asList(parts));
  }

  public static String join(CharSequence separator, Iterable<? extends CharSequence> parts) {
    StringJoiner joiner = new StringJoiner(separator);
    for (CharSequence part : parts) joiner.add(part);
    return joiner.toString();
  }

  public int length() { return chars.length; }
  public boolean isEmpty() { return chars.length == 0; }
  public String toString() { return this; }
  public String intern() { return isEmpty() ? "" : Natives.intern(this); }
  public char[] toCharArray() { return chars.clone(); }
  public byte[] getBytes() { return Utf8.encode(chars); }
  public byte[] getBytes(Charset charset) { return getBytes(); }
  public byte[] getBytes(String charset) { return getBytes(Charset.forName(charset)); }

  public char charAt(int index) {
    if (index >= 0 && index < chars.length) return chars[index];
    throw new StringIndexOutOfBoundsException(index);
  }

  public int codePointAt(int index) {
    char first = charAt(index);
    return Character.isSurrogate(first) ? Character.codePointAt(chars, index) : first;
  }

  public int codePointBefore(int index) {
    char last = charAt(index - 1);
    boolean isPair = index > 1 && Character.isSurrogatePair(chars[index - 2], last);
    return isPair ? codePointAt(index - 2) : last;
  }

  public int codePointCount(int begin, int end) {
    checkRange(begin, end);
    int count = 0;
    for (int i = begin; i < end; i += Character.charCount(codePointAt(i))) count++;
    return count;
  }

  public void getChars(int begin, int end, char[] to, int toAt) {
    checkRange(begin, end);
    System.arraycopy(chars, begin, to, toAt, end - begin);
  }

  public int hashCode() {
    if (hash == 0) {
      for (char c : chars) hash = 31 * hash + c;
    }
    return hash;
  }

  public boolean equals(Object other) {
    return this == other
        || (other instanceof String && Arrays.equals(chars, ((String) other).chars));
  }

  public boolean contentEquals(CharSequence other) { return equals(other.toString()); }

  public boolean equalsIgnoreCase(String other) {
    return other != null && compareToIgnoreCase(other) == 0;
  }

  public int compareToIgnoreCase(String other) { return folded().compareTo(other.folded()); }

  public int compareTo(String other) {
    for (int i = 0; i < chars.length && i < other.chars.length; i++) {
      if (chars[i] != other.chars[i]) return chars[i] - other.chars[i];
    }
    return chars.length - other.chars.length;
  }

  public boolean regionMatches(int at, String other, int otherAt, int count) {
    if ((at | otherAt) < 0 || count > chars.length - at || count > other.chars.length - otherAt) {
      return false;
    }
    for (int i = 0; i < count; i++) {
      if (chars[at + i] != other.chars[otherAt + i]) return false;
    }
    return true;
  }

  public boolean regionMatches(boolean anyCase, int at, String other, int otherAt, int count) {
    return (anyCase ? folded() : this)
        .regionMatches(at, anyCase ? other.folded() : other, otherAt, count);
  }

  public boolean startsWith(String part) { return startsWith(part, 0); }

  public boolean startsWith(String part, int at) {
    return regionMatches(at, part, 0, part.length());
  }

  public boolean endsWith(String part) { return startsWith(part, length() - part.length()); }
  public boolean contains(CharSequence part) { return indexOf(part.toString()) >= 0; }

  // for T in int String
  public int indexOf($T part) { return indexOf(part, 0); }
  public int lastIndexOf($T part) { return lastIndexOf(part, chars.length); }

  public int indexOf($T part, int from) {
    for (int i = Math.max(0, Math.min(from, chars.length)); i <= chars.length; i++) {
      if (startsWith(part, i)) return i;
    }
    return -1;
  }

  public int lastIndexOf($T part, int from) {
    for (int i = Math.min(from, chars.length); i >= 0; i--) {
      if (startsWith(part, i)) return i;
    }
    return -1;
  }
  // end

  private boolean startsWith(int code, int at) {
    return at < chars.length && (code > 0xFFFF ? codePointAt(at) : chars[at]) == code;
  }

  public String substring(int begin) { return substring(begin, chars.length); }
  public CharSequence subSequence(int begin, int end) { return substring(begin, end); }

  public String concat(String other) {
    return other.isEmpty() ? this : new String(chars, other.chars);
  }

  public String substring(int begin, int end) {
    checkRange(begin, end);
    return end - begin == chars.length ? this : new String(chars, begin, end - begin);
  }

  public String trim() {
    int begin = 0;
    int end = chars.length;
    while (begin < end && chars[begin] <= ' ') begin++;
    while (begin < end && chars[end - 1] <= ' ') end--;
    return substring(begin, end);
  }

  public boolean isBlank() { return indentation() == chars.length; }
  public String strip() { return stripLeading().stripTrailing(); }
  public String stripLeading() { return substring(indentation()); }
  public String formatted(Object... values) { return format(this, values); }
  public <R> R transform(Function<? super String, ? extends R> f) { return f.apply(this); }

  public String stripTrailing() {
    int end = chars.length;
    while (end > 0 && Character.isWhitespace(chars[end - 1])) end--;
    return substring(0, end);
  }

  public String repeat(int count) {
    if (count < 0) throw new IllegalArgumentException("count is negative: " + count);
    if ((long) count * chars.length > Integer.MAX_VALUE) {
      throw new OutOfMemoryError("Required length exceeds implementation limit");
    }
    char[] result = new char[count * chars.length];
    for (int at = 0; at < result.length; at += chars.length) {
      Natives.copyElements(chars, 0, result, at, chars.length);
    }
    return new String(result);
  }

  public String indent(int count) {
    String[] lines = splitLines();
    StringBuilder text = new StringBuilder();
    for (int i = 0; i < lines.length - (lines[lines.length - 1].isEmpty() ? 1 : 0); i++) {
      int cut = -Math.max(Math.min(count, 0), -lines[i].indentation());
      text.append(" ".repeat(Math.max(count, 0))).append(lines[i].substring(cut)).append('\n');
    }
    return text.toString();
  }

  public String stripIndent() {
    String[] lines = splitLines();
    int cut = lines[lines.length - 1].indentation(); // The last line counts even if it is blank.
    for (String line : lines) {
      if (!line.isBlank()) cut = Math.min(cut, line.indentation());
    }
    StringJoiner text = new StringJoiner("\n");
    for (String line : lines) text.add(line.isBlank() ? "" : line.substring(cut).stripTrailing());
    return text.toString();
  }

  private String[] splitLines() {
    return replace("\r\n", "\n").replace('\r', '\n').split("\n", -1);
  }

  private int indentation() {
    int count = 0;
    while (count < chars.length && Character.isWhitespace(chars[count])) count++;
    return count;
  }

  public String replace(char old, char replacement) {
    return replace(valueOf(old), valueOf(replacement));
  }

  public String replace(CharSequence old, CharSequence replacement) {
    String wanted = old.toString();
    StringBuilder result = new StringBuilder();
    int done = 0;
    for (int at = indexOf(wanted); at >= 0; ) {
      result.append(this, done, at).append(replacement.toString());
      done = at + wanted.length();
      at = done == chars.length ? -1 : indexOf(wanted, Math.max(done, at + 1));
    }
    return orThis(result.append(this, done, chars.length).toString());
  }

  public boolean matches(String regex) { return new Pattern(regex).matches(this); }
  public String[] split(String regex) { return split(regex, 0); }
  public String[] split(String regex, int limit) { return new Pattern(regex).split(this, limit); }

  public String replaceFirst(String regex, String replacement) {
    return new Pattern(regex).replace(this, replacement, 1);
  }

  public String replaceAll(String regex, String replacement) {
    return new Pattern(regex).replace(this, replacement, Integer.MAX_VALUE);
  }

  public String toLowerCase() { return inCase(false); }
  public String toUpperCase() { return replace("\u00DF", "SS").inCase(true); }
  public String toLowerCase(Locale locale) { return toLowerCase(); }
  public String toUpperCase(Locale locale) { return toUpperCase(); }

  private static StringBuilder fromCodePoints(int[] codes, int at, int count) {
    StringBuilder text = new StringBuilder();
    for (int i = 0; i < count; i++) text.appendCodePoint(codes[at + i]);
    return text;
  }

  private String folded() { return inCase(true).inCase(false); }
  private String orThis(String result) { return equals(result) ? this : result; }

  private String inCase(boolean upper) {
    StringBuilder result = new StringBuilder(chars.length);
    while (result.length() < chars.length) {
      result.appendCodePoint(Natives.changeCase(codePointAt(result.length()), upper));
    }
    return orThis(result.toString());
  }

  private void checkRange(int begin, int end) {
    if (begin < 0 || begin > end || end > chars.length) {
      throw new StringIndexOutOfBoundsException(
          "begin " + begin + ", end " + end + ", length " + chars.length);
    }
  }
}
