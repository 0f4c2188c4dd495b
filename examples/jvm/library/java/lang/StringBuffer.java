package java.lang;

import java.util.Arrays;
import jvm.Natives;

public final class StringBuffer
    implements CharSequence, Comparable<StringBuffer>, java.io.Serializable {
  // include string_builder
}
