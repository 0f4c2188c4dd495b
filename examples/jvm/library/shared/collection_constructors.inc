  public $CLASS() { this(0); }
  public $CLASS(int capacity) { super(capacity); }

  public $CLASS(Collection<? extends E> elements) {
    this(elements.size());
    addAll(elements);
  }
