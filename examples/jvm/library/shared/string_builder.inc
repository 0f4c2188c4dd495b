  private char[] chars;
  private int length;

  public $CLASS() { this(16); }
  public $CLASS(int capacity) { chars = new char[capacity]; }
  public $CLASS(CharSequence text) { this(text.toString()); }

  public $CLASS(String text) {
    this(text.length() + 16);
    append(text);
  }

  public int length() { return length; }
  public int compareTo($CLASS other) { return toString().compareTo(other.toString()); }
  public int capacity() { return chars.length; }
  public String toString() { return new String(chars, 0, length); }
  public char charAt(int index) { return chars[checkIndex(index)]; }
  public int codePointAt(int index) { return substring(checkIndex(index)).codePointAt(0); }
  public void setCharAt(int index, char c) { chars[checkIndex(index)] = c; }
  public String substring(int start) { return substring(start, length); }
  public CharSequence subSequence(int start, int end) { return substring(start, end); }
  public int indexOf(String part) { return toString().indexOf(part); }
  public int indexOf(String part, int from) { return toString().indexOf(part, from); }
  public int lastIndexOf(String part) { return toString().lastIndexOf(part); }
  public int lastIndexOf(String part, int from) { return toString().lastIndexOf(part, from); }
  public void trimToSize() { chars = Arrays.copyOf(chars, length); }

  public String substring(int start, int end) {
    checkRange(start, end);
    return new String(chars, start, end - start);
  }

  public void getChars(int start, int end, char[] to, int toAt) {
    substring(start, end).getChars(0, end - start, to, toAt);
  }

  public void ensureCapacity(int least) {
    if (least > chars.length) chars = Arrays.copyOf(chars, Math.max(least, 2 * chars.length + 2));
  }

  public void setLength(int newLength) {
    if (newLength < 0) throw new StringIndexOutOfBoundsException(newLength);
    ensureCapacity(newLength);
    while (length < newLength) chars[length++] = 0;
    length = newLength;
  }

  public $CLASS append(char c) {
    if (length == chars.length) makeRoom(1);
    chars[length++] = c;
    return this;
  }

  public $CLASS append(String text) {
    char[] added = (text == null ? "null" : text).chars;
    if (added.length > chars.length - length) makeRoom(added.length);
    Natives.copyElements(added, 0, chars, length, added.length);
    length += added.length;
    return this;
  }

  public $CLASS append(char[] from, int at, int count) {
    return append(new String(from, at, count));
  }

  public $CLASS appendCodePoint(int code) { return append(Character.toChars(code)); }

  public $CLASS append(CharSequence text, int start, int end) {
    return append((text == null ? "null" : text).subSequence(start, end));
  }

  // for T in boolean int long float double char[] Object CharSequence StringBuffer
  public $CLASS append($T value) { return append(String.valueOf(value)); }
  public $CLASS insert(int at, $T value) { return insert(at, String.valueOf(value)); }
  // end

  public $CLASS insert(int at, char c) { return insert(at, String.valueOf(c)); }

  public $CLASS insert(int at, String text) {
    if (at < 0 || at > length) {
      throw new StringIndexOutOfBoundsException("offset " + at + ", length " + length);
    }
    return replace(at, at, text == null ? "null" : text);
  }

  public $CLASS delete(int start, int end) { return replace(start, end, ""); }
  public $CLASS deleteCharAt(int index) { return delete(checkIndex(index), index + 1); }

  public $CLASS replace(int start, int end, String text) {
    end = Math.min(end, length);
    checkRange(start, end);
    int growth = text.length() - (end - start);
    makeRoom(growth);
    Natives.copyElements(chars, end, chars, end + growth, length - end);
    Natives.copyElements(text.chars, 0, chars, start, text.length());
    length += growth;
    return this;
  }

  public $CLASS reverse() {
    for (int i = 0; i < length / 2; i++) swap(i, length - 1 - i);
    for (int i = 1; i < length; i++) {
      if (Character.isSurrogatePair(chars[i], chars[i - 1])) swap(i - 1, i++);
    }
    return this;
  }

  private void swap(int i, int j) {
    char c = chars[i];
    chars[i] = chars[j];
    chars[j] = c;
  }

  private void makeRoom(int more) {
    if (length + more < 0) {
      throw new OutOfMemoryError("Required length exceeds implementation limit");
    }
    ensureCapacity(length + more);
  }

  private int checkIndex(int index) {
    if (index >= 0 && index < length) return index;
    throw new StringIndexOutOfBoundsException("index " + index + ", length " + length);
  }

  private void checkRange(int start, int end) {
    if (start < 0 || start > end || end > length) {
      throw new StringIndexOutOfBoundsException(
          "start " + start + ", end " + end + ", length " + length);
    }
  }
