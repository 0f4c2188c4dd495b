  static <E> $CLASS<E> of() { return Immutable$CLASS.of(); }
  static <E> $CLASS<E> of(E a) { return Immutable$CLASS.of(a); }
  static <E> $CLASS<E> of(E a, E b) { return Immutable$CLASS.of(a, b); }
  static <E> $CLASS<E> of(E a, E b, E c) { return Immutable$CLASS.of(a, b, c); }
  static <E> $CLASS<E> of(E a, E b, E c, E d) { return Immutable$CLASS.of(a, b, c, d); }
  static <E> $CLASS<E> of(E a, E b, E c, E d, E e) { return Immutable$CLASS.of(a, b, c, d, e); }

  static <E> $CLASS<E> of(E a, E b, E c, E d, E e, E f) {
    return Immutable$CLASS.of(a, b, c, d, e, f);
  }

  static <E> $CLASS<E> of(E a, E b, E c, E d, E e, E f, E g) {
    return Immutable$CLASS.of(a, b, c, d, e, f, g);
  }

  static <E> $CLASS<E> of(E a, E b, E c, E d, E e, E f, E g, E h) {
    return Immutable$CLASS.of(a, b, c, d, e, f, g, h);
  }

  static <E> $CLASS<E> of(E a, E b, E c, E d, E e, E f, E g, E h, E i) {
    return Immutable$CLASS.of(a, b, c, d, e, f, g, h, i);
  }

  static <E> $CLASS<E> of(E a, E b, E c, E d, E e, E f, E g, E h, E i, E j) {
    return Immutable$CLASS.of(a, b, c, d, e, f, g, h, i, j);
  }

  static <E> $CLASS<E> of(E... all) { return Immutable$CLASS.of(Arrays.asList(all).toArray()); }

  static <E> $CLASS<E> copyOf(Collection<? extends E> all) { return Immutable$CLASS.copyOf(all); }
