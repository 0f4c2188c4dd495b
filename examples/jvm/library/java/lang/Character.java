package java.lang;

import jvm.Natives;

/** Letters and their cases are the C library's. Only ASCII has digits. */
public final class Character implements Comparable<Character>, java.io.Serializable {
  // include cached_box
  public char charValue() { return value; }

  public static String toString(char c) { return String.valueOf(c); }
  public static String toString(int code) { return new String(toChars(code)); }
  public static int hashCode(char c) { return c; }
  public static int compare(char a, char b) { return a - b; }

  // for T in char int
  public static boolean isDigit($T c) { return c >= '0' && c <= '9'; }
  public static boolean isLetter($T c) { return Natives.isLetter(c); }
  public static boolean isAlphabetic($T c) { return isLetter(c); }
  public static boolean isLetterOrDigit($T c) { return isLetter(c) || isDigit(c); }
  public static boolean isUpperCase($T c) { return toLowerCase(c) != c; }
  public static boolean isLowerCase($T c) { return toUpperCase(c) != c || c == '\u00DF'; }
  public static $T toUpperCase($T c) { return ($T) Natives.changeCase(c, true); }
  public static $T toLowerCase($T c) { return ($T) Natives.changeCase(c, false); }
  public static int getNumericValue($T c) { return digit(c, 36); }
  public static boolean isISOControl($T c) { return c < ' ' || (c >= 0x7F && c <= 0x9F); }

  public static boolean isSpaceChar($T c) {
    return (c >= 0x2000 && c <= 0x200A)
        || " \u00A0\u1680\u2028\u2029\u202F\u205F\u3000".indexOf(c) >= 0;
  }

  public static boolean isWhitespace($T c) {
    if (c < 0x80) return (c >= '\t' && c <= '\r') || (c >= 0x1C && c <= ' ');
    return isSpaceChar(c) && c != 0xA0 && c != 0x2007 && c != 0x202F;
  }

  public static int digit($T c, int radix) {
    int letter = c | 0x20;
    int value = isDigit(c) ? c - '0' : letter >= 'a' && letter <= 'z' ? letter - 'a' + 10 : -1;
    return value < radix && radix >= 2 && radix <= 36 ? value : -1;
  }
  // end

  public static char forDigit(int digit, int radix) {
    if (digit < 0 || digit >= radix || radix < 2 || radix > 36) return 0;
    return (char) (digit < 10 ? '0' + digit : 'a' + digit - 10);
  }

  public static boolean isSurrogate(char c) { return (c & 0xF800) == 0xD800; }
  public static boolean isHighSurrogate(char c) { return (c & 0xFC00) == 0xD800; }
  public static boolean isLowSurrogate(char c) { return (c & 0xFC00) == 0xDC00; }

  public static boolean isSupplementaryCodePoint(int code) {
    return code > 0xFFFF && code <= 0x10FFFF;
  }

  public static boolean isValidCodePoint(int code) { return code >= 0 && code <= 0x10FFFF; }
  public static boolean isBmpCodePoint(int code) { return code >>> 16 == 0; }
  public static char highSurrogate(int code) { return (char) (0xD800 + (code - 0x10000 >> 10)); }
  public static char lowSurrogate(int code) { return (char) (0xDC00 + (code & 0x3FF)); }
  public static int charCount(int code) { return code > 0xFFFF ? 2 : 1; }

  public static boolean isSurrogatePair(char high, char low) {
    return isHighSurrogate(high) && isLowSurrogate(low);
  }

  public static int toCodePoint(char high, char low) {
    return 0x10000 + (high - 0xD800 << 10) + (low - 0xDC00);
  }

  public static int codePointAt(char[] chars, int index) {
    boolean isPair = index + 1 < chars.length && isSurrogatePair(chars[index], chars[index + 1]);
    return isPair ? toCodePoint(chars[index], chars[index + 1]) : chars[index];
  }

  public static char[] toChars(int code) {
    if (!isValidCodePoint(code)) {
      throw new IllegalArgumentException(
          String.format("Not a valid Unicode code point: 0x%X", code));
    }
    if (code <= 0xFFFF) return new char[] {(char) code};
    return new char[] {highSurrogate(code), lowSurrogate(code)};
  }
}
