package jvm;

import java.util.IllegalFormatConversionException;
import java.util.MissingFormatArgumentException;
import java.util.UnknownFormatConversionException;

/** String.format, for the conversions b, c, d, e, f, n, o, s and x. */
public final class Format {
  private final String format;
  private int at;
  private String flags;
  private int width;
  private int precision;

  private Format(String format) { this.format = format; }

  public static String apply(String format, Object[] arguments) {
    return new Format(format).apply(arguments == null ? new Object[1] : arguments);
  }

  private String apply(Object[] arguments) {
    StringBuilder out = new StringBuilder();
    int next = 0;
    int index = -1;
    while (at < format.length()) {
      int start = at;
      if (!skip('%')) {
        out.append(format.charAt(at++));
        continue;
      }
      int position = number();
      if (!skip('$')) {
        position = -1;
        at = start + 1;
      }
      for (flags = ""; "-#+ 0,(<".indexOf(peek()) >= 0; at++) flags += peek();
      width = number();
      precision = skip('.') ? number() : -1;
      char conversion = peek();
      at++;
      if (conversion == 'n' || conversion == '%') {
        out.append(pad(conversion == 'n' ? "\n" : "%"));
        continue;
      }
      if ("bBcCdeEfosSxXgGaAhHtT".indexOf(conversion) < 0) {
        throw new UnknownFormatConversionException("Conversion = '" + conversion + "'");
      }
      if (!has('<')) index = position > 0 ? position - 1 : next++;
      if (index < 0 || index >= arguments.length) {
        throw new MissingFormatArgumentException(
            "Format specifier '" + format.substring(start, at) + "'");
      }
      String text = convert(Character.toLowerCase(conversion), arguments[index]);
      out.append(pad(conversion < 'a' ? text.toUpperCase() : text));
    }
    return out.toString();
  }

  private String convert(char conversion, Object value) {
    if ("gaht".indexOf(conversion) >= 0) {
      Natives.halt(("the format %" + conversion + " is unsupported").getBytes());
    }
    if (conversion == 'b' && !(value instanceof Boolean)) value = value != null;
    if (conversion == 'b' || conversion == 's' || value == null) {
      String text = String.valueOf(value);
      return precision >= 0 && precision < text.length() ? text.substring(0, precision) : text;
    }
    int bits = value instanceof Byte ? 8 : value instanceof Short ? 16
        : value instanceof Integer ? 32 : value instanceof Long ? 64 : 0;
    if (conversion == 'e' || conversion == 'f') {
      if (value instanceof Double || value instanceof Float) {
        return real(conversion, ((Number) value).doubleValue());
      }
    } else if (bits > 0) {
      return integer(conversion, ((Number) value).longValue(), bits);
    } else if (conversion == 'c' && value instanceof Character) {
      return value.toString();
    }
    throw new IllegalFormatConversionException(conversion + " != " + value.getClass().getName());
  }

  private String integer(char conversion, long value, int bits) {
    if (conversion == 'c') return new String(Character.toChars((int) value));
    if (conversion == 'd') return signed(value < 0, Long.toUnsignedString(Math.abs(value)));
    String digits = Long.toUnsignedString(value & -1L >>> -bits, conversion == 'x' ? 16 : 8);
    return zeroPad(!has('#') ? "" : conversion == 'x' ? "0x" : "0", digits);
  }

  private String real(char conversion, double value) {
    if (value != value) return "NaN";
    if (Double.isInfinite(value)) {
      flags = flags.replace("0", "").replace(",", "");
      return signed(value < 0, "Infinity");
    }
    Decimal decimal = Decimal.of(value);
    int decimals = precision < 0 ? 6 : precision;
    return signed(
        Natives.bitsOf(value) < 0,
        conversion == 'f' ? decimal.plain(decimals) : decimal.scientific(decimals));
  }

  private String signed(boolean negative, String magnitude) {
    StringBuilder digits = new StringBuilder(magnitude);
    for (int i = (magnitude + ".").indexOf('.') - 3; has(',') && i > 0; i -= 3) {
      digits.insert(i, ',');
    }
    if (negative && has('(')) return zeroPad("(", digits + ")");
    return zeroPad(negative ? "-" : has('+') ? "+" : has(' ') ? " " : "", digits.toString());
  }

  private String zeroPad(String prefix, String digits) {
    return prefix + repeat('0', has('0') ? width - prefix.length() - digits.length() : 0) + digits;
  }

  private String pad(String text) {
    String spaces = repeat(' ', width - text.length());
    return has('-') ? text + spaces : spaces + text;
  }

  private static String repeat(char c, int count) {
    char[] chars = new char[Math.max(count, 0)];
    for (int i = 0; i < count; i++) chars[i] = c;
    return new String(chars);
  }

  private boolean has(char flag) { return flags.indexOf(flag) >= 0; }
  private char peek() { return at < format.length() ? format.charAt(at) : '%'; }

  private boolean skip(char wanted) {
    if (peek() != wanted) return false;
    at++;
    return true;
  }

  private int number() {
    int value = 0;
    for (; peek() >= '0' && peek() <= '9'; at++) value = value * 10 + peek() - '0';
    return value;
  }
}
