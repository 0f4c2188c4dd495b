  private static final $CLASS EMPTY = new $CLASS(Optional.empty());
  private final Optional<$BOX> box;

  private $CLASS(Optional<$BOX> box) { this.box = box; }

  public static $CLASS empty() { return EMPTY; }
  public static $CLASS of($T value) { return new $CLASS(Optional.of(value)); }

  public boolean isPresent() { return box.isPresent(); }
  public boolean isEmpty() { return box.isEmpty(); }
  public $T getAs$TITLE() { return box.get(); }
  public $T orElse($T other) { return box.orElse(other); }
  public $T orElseGet($TITLESupplier other) { return box.orElseGet(() -> other.getAs$TITLE()); }
  public $T orElseThrow() { return box.get(); }
  public void ifPresent($TITLEConsumer action) { box.ifPresent(value -> action.accept(value)); }
  public int hashCode() { return box.hashCode(); }
  public String toString() { return box.toString().replace("Optional", "$CLASS"); }

  public boolean equals(Object other) {
    return other instanceof $CLASS && box.equals((($CLASS) other).box);
  }

  public <X extends Throwable> $T orElseThrow(Supplier<? extends X> exception) throws X {
    return box.<X>orElseThrow(exception);
  }

  public void ifPresentOrElse($TITLEConsumer action, Runnable otherwise) {
    box.ifPresentOrElse(value -> action.accept(value), otherwise);
  }
