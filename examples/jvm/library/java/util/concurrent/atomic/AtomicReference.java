package java.util.concurrent.atomic;

import java.util.function.BinaryOperator;
import java.util.function.UnaryOperator;

public class AtomicReference<V> implements java.io.Serializable {
  private V value;

  public AtomicReference() {}
  public AtomicReference(V value) { this.value = value; }

  // for T in V
  // include atomic
  // end

  public V updateAndGet(UnaryOperator<V> f) { return value = f.apply(value); }
  public V getAndUpdate(UnaryOperator<V> f) { return getAndSet(f.apply(value)); }
  public V accumulateAndGet(V other, BinaryOperator<V> f) { return value = f.apply(value, other); }
  public V getAndAccumulate(V other, BinaryOperator<V> f) {
    return getAndSet(f.apply(value, other));
  }
}
