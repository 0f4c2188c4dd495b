import java.util.Arrays;

public class Strings {
  static void show(Object... values) { System.out.println(Arrays.deepToString(values)); }

  static int choose(String key) {
    switch (key) {
      case "Aa": return 1; // It has the hash code of "BB".
      case "BB": return 2;
      case "": return 3;
      default: return 0;
    }
  }

  public static void main(String[] args) {
    show((Object) args);
    String text = "h\u00E9llo, \u4E16\u754C \uD83D\uDE00\0!";
    show(text, text.length(), text.hashCode(), text.getBytes(), new String(text.getBytes()));
    show(text.toUpperCase(), "Stra\u00DFe".toUpperCase(), "\u0414A".toLowerCase(), "\uD83D");
    show(new StringBuilder(text).reverse(), text.codePointAt(10), text.indexOf(0x1F600));
    for (char c : text.toCharArray()) System.out.print(c);
    show(choose("Aa"), choose("BB"), choose(""), choose("C#"));

    String built = new StringBuilder("ke").append('y').toString();
    show(built == "key", built.intern() == "key", "k" + "ey" == "key", built.equals("key"));
    show("" + null + 1 + 2L + 'c' + 1.5f + true + (byte) 3 + (Object) null + ('a' + 1));
    String s = "  banana split ";
    show(s.trim(), s.indexOf("an"), s.lastIndexOf("an"), s.indexOf('a', 4), s.indexOf("", 99),
        s.replace("an", "AN"), "ab".replace("", "-"), s.substring(2, 5), s.contains("split"),
        s.endsWith("t "), s.compareTo("  band"), "AB".equalsIgnoreCase("ab"),
        String.join("+", "a", "b"));
    for (String regex :
        new String[] {",", "", "\\s+", "[,;]\\s*", "\\.", "x", "a|b", "\\W", "^."}) {
      String line = ",a,b; c.d,,";
      show(line.split(regex), line.split(regex, 2), line.split(regex, -1), "".split(regex),
          line.replaceAll(regex, "#"), "a".matches(regex));
    }
    for (char c : "aZ5 _\t\u00C9\u00A0".toCharArray()) {
      show(Character.isLetter(c), Character.isDigit(c), Character.isWhitespace(c),
          Character.isUpperCase(c), Character.toLowerCase(c), Character.getNumericValue(c));
    }

    StringBuilder builder = new StringBuilder();
    for (int i = 0; i < 20; i++) builder.append(i).insert(0, '<');
    builder.delete(2, 20).deleteCharAt(0).replace(1, 3, "three").insert(2, 2.5).setCharAt(0, '#');
    builder.setLength(20);
    show(
        builder, builder.indexOf("3"), builder.substring(5), new StringBuffer("b").append(builder));
    for (int failure = 0; failure < 5; failure++) {
      try {
        if (failure == 0) s.charAt(-1);
        if (failure == 1) s.substring(5, 2);
        if (failure == 2) builder.charAt(20);
        if (failure == 3) builder.insert(21, "x");
        if (failure == 4) builder.deleteCharAt(20);
      } catch (StringIndexOutOfBoundsException e) {
        show(e);
      }
    }
  }
}
