  // include box

  private static final $CLASS[] SMALL = new $CLASS[256];

  public static $CLASS valueOf($PRIMITIVE value) {
    if (value < -128 || value > 127) return new $CLASS(value);
    int index = (int) value + 128;
    if (SMALL[index] == null) SMALL[index] = new $CLASS(value);
    return SMALL[index];
  }
