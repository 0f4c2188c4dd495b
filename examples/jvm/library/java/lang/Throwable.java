package java.lang;

import java.io.PrintStream;
import java.util.ArrayList;
import java.util.Arrays;
import jvm.Natives;

public class Throwable implements java.io.Serializable {
  // The VM sets the first two fields, and leaves the others zero.
  private String message;
  private int[] backtrace;
  private StackTraceElement[] stackTrace;
  private Throwable cause;
  private boolean hasCause;
  private Throwable[] suppressed;
  private boolean dropsSuppressed;

  public Throwable() { fillInStackTrace(); }
  public Throwable(Throwable cause) { this(cause == null ? null : cause.toString(), cause); }
  public Throwable(String message, Throwable cause) { this(message, cause, true, true); }

  public Throwable(String message) {
    this();
    this.message = message;
  }

  protected Throwable(String message, Throwable cause, boolean suppress, boolean trace) {
    if (trace) fillInStackTrace();
    this.message = message;
    this.cause = cause;
    hasCause = true;
    dropsSuppressed = !suppress;
  }

  public String getMessage() { return message; }
  public String getLocalizedMessage() { return getMessage(); }
  public Throwable getCause() { return cause; }

  public String toString() {
    String text = getLocalizedMessage();
    return text == null ? getClass().getName() : getClass().getName() + ": " + text;
  }

  public Throwable initCause(Throwable cause) {
    if (hasCause) {
      String what = cause == null ? "a null" : cause.toString();
      throw new IllegalStateException("Can't overwrite cause with " + what, this);
    }
    if (cause == this) throw new IllegalArgumentException("Self-causation not permitted", this);
    this.cause = cause;
    hasCause = true;
    return this;
  }

  public final void addSuppressed(Throwable other) {
    if (other == this) throw new IllegalArgumentException("Self-suppression not permitted", this);
    if (other == null) throw new NullPointerException("Cannot suppress a null exception.");
    if (dropsSuppressed) return;
    Throwable[] before = getSuppressed();
    suppressed = (Throwable[]) Arrays.copyOf(before, before.length + 1);
    suppressed[before.length] = other;
  }

  public final Throwable[] getSuppressed() {
    return suppressed == null ? new Throwable[0] : suppressed.clone();
  }

  public Throwable fillInStackTrace() {
    backtrace = Natives.backtrace();
    stackTrace = null;
    return this;
  }

  public void setStackTrace(StackTraceElement[] trace) { stackTrace = trace.clone(); }

  public StackTraceElement[] getStackTrace() {
    if (stackTrace != null) return stackTrace.clone();
    ArrayList<StackTraceElement> frames = new ArrayList<>();
    for (int i = 0; backtrace != null && i < backtrace.length; i += 3) {
      int owner = backtrace[i];
      String method = Natives.methodName(owner, backtrace[i + 1]);
      boolean makesThis =
          (method.equals("<init>") || method.equals("fillInStackTrace"))
              && Natives.isAssignable(Natives.classOf(this), owner);
      String name = Natives.className(owner);
      if (frames.isEmpty() && (makesThis || name.equals("jvm.Hooks"))) continue;
      String file = Natives.sourceFile(owner);
      int line = backtrace[i + 2] == 0 ? -1 : backtrace[i + 2];
      frames.add(new StackTraceElement(name, method, file.isEmpty() ? null : file, line));
    }
    return frames.toArray(new StackTraceElement[0]);
  }

  public void printStackTrace() { printStackTrace(System.err); }

  public void printStackTrace(PrintStream out) {
    print(out, "", "", new StackTraceElement[0], new ArrayList<Throwable>());
  }

  private void print(
      PrintStream out, String indent, String label, StackTraceElement[] outer,
      ArrayList<Throwable> seen) {
    if (seen.contains(this)) {
      out.println(indent + label + "[CIRCULAR REFERENCE: " + this + "]");
      return;
    }
    seen.add(this);
    out.println(indent + label + this);
    StackTraceElement[] trace = getStackTrace();
    int shared = 0;
    while (shared < Math.min(trace.length, outer.length)
        && trace[trace.length - 1 - shared].equals(outer[outer.length - 1 - shared])) {
      shared++;
    }
    for (int i = 0; i < trace.length - shared; i++) out.println(indent + "\tat " + trace[i]);
    if (shared > 0) out.println(indent + "\t... " + shared + " more");
    for (Throwable other : getSuppressed()) {
      other.print(out, indent + "\t", "Suppressed: ", trace, seen);
    }
    if (getCause() != null) getCause().print(out, indent, "Caused by: ", trace, seen);
  }
}
