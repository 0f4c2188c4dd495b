  public $T get() { return value; }
  public void set($T replacement) { value = replacement; }
  public String toString() { return String.valueOf(value); }

  public $T getAndSet($T replacement) {
    $T old = value;
    value = replacement;
    return old;
  }

  public boolean compareAndSet($T expected, $T replacement) {
    boolean matches = value == expected;
    if (matches) value = replacement;
    return matches;
  }
