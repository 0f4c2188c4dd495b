  private final $PRIMITIVE value;

  public $CLASS($PRIMITIVE value) { this.value = value; }

  public String toString() { return toString(value); }
  public int hashCode() { return hashCode(value); }
  public int compareTo($CLASS other) { return compare(value, other.value); }

  public boolean equals(Object other) {
    return other instanceof $CLASS && compareTo(($CLASS) other) == 0;
  }
