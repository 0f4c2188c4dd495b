package jvm;

import java.util.Arrays;

public final class Utf8 {
  /** Half of a surrogate pair becomes a question mark. */
  public static byte[] encode(char[] chars) {
    int size = chars.length;
    for (char c : chars) {
      if (c >= 0x80) size += 2;
    }
    byte[] bytes = new byte[size];
    size = 0;
    for (int i = 0; i < chars.length; i++) {
      int code = chars[i];
      if (code < 0x80) {
        bytes[size++] = (byte) code;
        continue;
      }
      code = Character.codePointAt(chars, i);
      if (code > 0xFFFF) {
        i++;
      } else if (Character.isSurrogate(chars[i])) {
        bytes[size++] = '?';
        continue;
      }
      int more = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
      bytes[size++] = (byte) (0xFF80 >> more | code >> 6 * more);
      while (more-- > 0) bytes[size++] = (byte) (0x80 | code >> 6 * more & 0x3F);
    }
    return size == bytes.length ? bytes : Arrays.copyOf(bytes, size);
  }

  public static String decode(byte[] bytes, int from, int to) {
    StringBuilder text = new StringBuilder();
    while (from < to) {
      int lead = bytes[from++] & 0xFF;
      int more = lead < 0xC2 || lead > 0xF4 ? 0 : lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
      int code = more > 0 ? lead & 0x3F >> more : lead < 0x80 ? lead : 0xFFFD;
      for (; more > 0 && from < to && (bytes[from] & 0xC0) == 0x80; more--) {
        code = code << 6 | bytes[from++] & 0x3F;
      }
      text.appendCodePoint(more > 0 || code > 0x10FFFF ? 0xFFFD : code);
    }
    return text.toString();
  }
}
