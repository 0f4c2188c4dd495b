  private $T value;

  public $CLASS() {}
  public $CLASS($T value) { this.value = value; }

  // include atomic

  public $T incrementAndGet() { return ++value; }
  public $T decrementAndGet() { return --value; }
  public $T getAndIncrement() { return value++; }
  public $T getAndDecrement() { return value--; }
  public $T addAndGet($T amount) { return value += amount; }
  public $T getAndAdd($T amount) { return getAndSet(value + amount); }
  public $T updateAndGet($TITLEUnaryOperator f) { return value = f.applyAs$TITLE(value); }
  public $T getAndUpdate($TITLEUnaryOperator f) { return getAndSet(f.applyAs$TITLE(value)); }

  public $T accumulateAndGet($T other, $TITLEBinaryOperator f) {
    return value = f.applyAs$TITLE(value, other);
  }

  public $T getAndAccumulate($T other, $TITLEBinaryOperator f) {
    return getAndSet(f.applyAs$TITLE(value, other));
  }

  public int intValue() { return (int) value; }
  public long longValue() { return value; }
  public float floatValue() { return value; }
  public double doubleValue() { return value; }
