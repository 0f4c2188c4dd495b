    final K key;
    V value;

    public $T(Entry<? extends K, ? extends V> other) { this(other.getKey(), other.getValue()); }

    public $T(K key, V value) {
      this.key = key;
      this.value = value;
    }

    public K getKey() { return key; }
    public V getValue() { return value; }
    public int hashCode() { return Objects.hashCode(key) ^ Objects.hashCode(value); }
    public String toString() { return key + "=" + value; }

    public boolean equals(Object other) {
      return other instanceof Entry
          && Objects.equals(key, ((Entry<?, ?>) other).getKey())
          && Objects.equals(value, ((Entry<?, ?>) other).getValue());
    }
