package java.io;

import java.util.Locale;
import jvm.Natives;

/** Standard output or standard error, unbuffered and in UTF-8. */
public class PrintStream implements Closeable {
  private final boolean isError;
  private String halfPair; // A high surrogate that waits for its partner.
  private boolean closed;
  private boolean failed;

  public PrintStream(boolean isError) { this.isError = isError; }

  public void write(int b) { write(new byte[] {(byte) b}); }
  public void write(byte[] bytes) {
    failed |= closed || !Natives.write(isError, bytes, bytes.length);
  }
  public void write(byte[] bytes, int from, int count) {
    byte[] part = new byte[count];
    System.arraycopy(bytes, from, part, 0, count);
    write(part);
  }

  public void print(String text) {
    if (text == null) text = "null";
    if (halfPair != null) text = halfPair.concat(text);
    int last = text.length() - 1;
    halfPair =
        last >= 0 && Character.isHighSurrogate(text.charAt(last)) ? text.substring(last) : null;
    write((halfPair == null ? text : text.substring(0, last)).getBytes());
  }

  public void println() { print("\n"); }
  public void println(String text) { print((text == null ? "null" : text).concat("\n")); }

  // for T in boolean char int long float double char[] Object
  public void print($T value) { print(String.valueOf(value)); }
  public void println($T value) { println(String.valueOf(value)); }
  // end

  // for T in printf format
  public PrintStream $T(String format, Object... arguments) {
    return append(String.format(format, arguments));
  }
  public PrintStream $T(Locale locale, String format, Object... arguments) {
    return $T(format, arguments);
  }
  // end

  // for T in char CharSequence
  public PrintStream append($T text) {
    print(text);
    return this;
  }
  // end

  public void flush() {}
  public void close() { closed = true; }
  public boolean checkError() { return failed; }
}
