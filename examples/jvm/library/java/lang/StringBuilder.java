package java.lang;

import java.util.Arrays;
import jvm.Natives;

public final class StringBuilder implements CharSequence, java.io.Serializable {
  // include string_builder
}
