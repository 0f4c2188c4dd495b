package jvm;

import java.util.Objects;
import java.util.StringJoiner;

/**
 * The methods that a record gets by default. Its fields are its components. `types` has the first
 * letter of each one's descriptor, and `names` has their names, split by semicolons.
 */
final class Records {
  static String toString(Object record, String types, String names) {
    StringJoiner text = new StringJoiner(", ", record.getClass().getSimpleName() + "[", "]");
    for (int i = 0, start = 0; i < types.length(); i++) {
      int end = i + 1 < types.length() ? names.indexOf(';', start) : names.length();
      text.add(names.substring(start, end) + "=" + component(record, i, types.charAt(i)));
      start = end + 1;
    }
    return text.toString();
  }

  static int hashCode(Object record, String types, String names) {
    int hash = 0;
    for (int i = 0; i < types.length(); i++) hash = 31 * hash + hash(record, i, types.charAt(i));
    return hash;
  }

  /** Compares the last component first, as OpenJDK does. */
  static boolean equals(Object a, Object b, String types, String names) {
    if (a == b || b == null || Natives.classOf(a) != Natives.classOf(b)) return a == b;
    int i = types.length() - 1;
    while (i >= 0 && same(a, b, i, types.charAt(i))) i--;
    return i < 0;
  }

  private static int hash(Object record, int index, char type) {
    return type == 'I' ? (int) Natives.fieldBits(record, index)
        : Objects.hashCode(component(record, index, type));
  }

  private static boolean same(Object a, Object b, int index, char type) {
    return type == 'I'
        ? (int) Natives.fieldBits(a, index) == (int) Natives.fieldBits(b, index)
        : Objects.equals(component(a, index, type), component(b, index, type));
  }

  private static Object component(Object record, int index, char type) {
    switch (type) {
      case 'Z': return (int) Natives.fieldBits(record, index) != 0;
      case 'C': return (char) Natives.fieldBits(record, index);
      case 'B': case 'S': case 'I': return (int) Natives.fieldBits(record, index);
      case 'F': return Natives.fromBits((int) Natives.fieldBits(record, index));
      case 'D': return Natives.fromBits(Natives.fieldBits(record, index));
      case 'J': return Natives.fieldBits(record, index);
      default: return Natives.fieldObject(record, index);
    }
  }
}
