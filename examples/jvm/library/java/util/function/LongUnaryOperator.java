package java.util.function;

import java.util.Objects;

public interface LongUnaryOperator {
  long applyAsLong(long value);

  static LongUnaryOperator identity() { return value -> value; }

  default LongUnaryOperator compose(LongUnaryOperator before) {
    Objects.requireNonNull(before);
    return value -> applyAsLong(before.applyAsLong(value));
  }

  default LongUnaryOperator andThen(LongUnaryOperator after) {
    Objects.requireNonNull(after);
    return value -> after.applyAsLong(applyAsLong(value));
  }
}
