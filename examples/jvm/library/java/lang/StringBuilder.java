package java.lang;

import java.util.Arrays;
import jvm.Natives;

public final class StringBuilder
    implements CharSequence, Comparable<StringBuilder>, java.io.Serializable {
  // include string_builder
}
