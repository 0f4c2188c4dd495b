package java.util;

import java.util.function.BiConsumer;
import java.util.function.BiFunction;
import java.util.function.Function;
import jvm.Natives;

public class TreeMap<K, V> extends TreeView<K, V> implements Cloneable {
  public TreeMap() { super(null); }
  public TreeMap(Comparator<? super K> order) { super(order); }
  public TreeMap(Map<? extends K, ? extends V> other) { this(null, other); }
  public TreeMap(SortedMap<K, ? extends V> other) { this(other.comparator(), other); }

  private TreeMap(Comparator<? super K> order, Map<? extends K, ? extends V> other) {
    super(order);
    putAll(other);
  }

  public Object clone() {
    TreeMap<K, V> copy = (TreeMap<K, V>) Natives.copyFields(this);
    copy.tree = new Treap<>(tree.comparator);
    for (Entry<K, V> entry : entrySet()) copy.tree.put(entry.getKey(), entry.getValue());
    return copy;
  }

  public void forEach(BiConsumer<? super K, ? super V> action) {
    int expected = tree.modCount;
    super.forEach(action);
    checkUnchanged(expected);
  }

  public void replaceAll(BiFunction<? super K, ? super V, ? extends V> change) {
    super.replaceAll(guarded(change));
  }

  public V computeIfAbsent(K key, Function<? super K, ? extends V> make) {
    Objects.requireNonNull(make);
    return super.computeIfAbsent(key, k -> guarded((K a, V b) -> make.apply(a)).apply(k, null));
  }

  public V compute(K key, BiFunction<? super K, ? super V, ? extends V> change) {
    return super.compute(key, guarded(change));
  }

  public V merge(K key, V value, BiFunction<? super V, ? super V, ? extends V> combine) {
    return super.merge(key, value, guarded(combine));
  }

  /** The same function, which may not add or remove a key. */
  private <T> BiFunction<T, V, V> guarded(BiFunction<? super T, ? super V, ? extends V> function) {
    Objects.requireNonNull(function);
    return (first, second) -> {
      int expected = tree.modCount;
      V value = function.apply(first, second);
      checkUnchanged(expected);
      return value;
    };
  }
}
