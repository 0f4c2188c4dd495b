package jvm;

import java.util.ArrayList;

/** Regular expressions without groups: characters, classes, `* + ?`, `^ $` and `|`. */
public final class Pattern {
  /** Matches between `least` and `most` characters of a set, or an anchor. */
  private static final class Term {
    String ranges = ""; // Pairs of a first and a last character.
    boolean negated;
    char anchor;
    int least = 1;
    int most = 1;
    Term next;

    boolean accepts(char c) {
      for (int i = 0; i < ranges.length(); i += 2) {
        if (c >= ranges.charAt(i) && c <= ranges.charAt(i + 1)) return !negated;
      }
      return negated;
    }
  }

  private final String source;
  private int at;
  private final ArrayList<Term> alternatives = new ArrayList<>();
  private int matchStart;
  private int matchEnd;

  public Pattern(String source) {
    this.source = source;
    do {
      alternatives.add(parseTerms());
    } while (skip('|'));
  }

  public boolean matches(String text) {
    for (Term first : alternatives) {
      if (match(first, text, 0, true) >= 0) return true;
    }
    return false;
  }

  public String[] split(String text, int limit) {
    ArrayList<String> parts = new ArrayList<>();
    int done = 0;
    for (int from = 0; parts.size() + 1 != limit && find(text, from); from = resume()) {
      if (matchEnd > 0) parts.add(text.substring(done, matchStart));
      done = matchEnd;
    }
    parts.add(text.substring(done));
    while (limit == 0 && done > 0 && !parts.isEmpty() && parts.get(parts.size() - 1).isEmpty()) {
      parts.remove(parts.size() - 1);
    }
    return parts.toArray(new String[0]);
  }

  public String replace(String text, String replacement, int most) {
    require(replacement.indexOf('$') < 0 && replacement.indexOf('\\') < 0);
    StringBuilder result = new StringBuilder();
    int done = 0;
    for (int from = 0; most-- > 0 && find(text, from); from = resume()) {
      result.append(text, done, matchStart).append(replacement);
      done = matchEnd;
    }
    return result.append(text, done, text.length()).toString();
  }

  private int resume() { return Math.max(matchEnd, matchStart + 1); }

  private boolean find(String text, int from) {
    for (matchStart = from; matchStart <= text.length(); matchStart++) {
      for (int i = 0; i < alternatives.size(); i++) {
        matchEnd = match(alternatives.get(i), text, matchStart, false);
        if (matchEnd >= 0) return true;
      }
    }
    return false;
  }

  /** Returns where the match ends, or -1. */
  private static int match(Term term, String text, int from, boolean whole) {
    int left = text.length() - from;
    if (term == null) return whole && left > 0 ? -1 : from;
    if (term.anchor == '^' && from > 0) return -1;
    if (term.anchor == '$' && left > 0 && (left > 1 || text.charAt(from) != '\n')) return -1;
    int count = 0;
    while (count < term.most && count < left && term.accepts(text.charAt(from + count))) count++;
    for (; count >= term.least; count--) {
      int end = match(term.next, text, from + count, whole);
      if (end >= 0) return end;
    }
    return -1;
  }

  private Term parseTerms() {
    if (at == source.length() || source.charAt(at) == '|') return null;
    Term term = new Term();
    require("(){*+?".indexOf(source.charAt(at)) < 0);
    if (skip('^') || skip('$')) {
      term.anchor = source.charAt(at - 1);
      term.least = 0;
    } else if (skip('.')) {
      term.ranges = "\n\n\r\r";
      term.negated = true;
    } else if (skip('[')) {
      term.negated = skip('^');
      do {
        require(!skip('[') && !source.startsWith("&&", at));
        term.ranges += parseRanges(true);
      } while (!skip(']'));
    } else {
      term.ranges = parseRanges(false);
    }
    if (skip('*') || skip('+') || skip('?')) {
      term.least = source.charAt(at - 1) == '+' ? 1 : 0;
      term.most = source.charAt(at - 1) == '?' ? 1 : Integer.MAX_VALUE;
    }
    term.next = parseTerms();
    return term;
  }

  private String parseRanges(boolean inClass) {
    char first = take();
    if (first == '\\') {
      first = take();
      switch (first) {
        case 'd': return "09";
        case 'D': return "\0/:\uFFFF";
        case 's': return "\t\r  ";
        case 'S': return "\0\b\16\37!\uFFFF";
        case 'w': return "09AZ__az";
        case 'W': return "\0/:@[^``{\uFFFF";
        case 'n': return "\n\n";
        case 'r': return "\r\r";
        case 't': return "\t\t";
        default: require(!Character.isLetterOrDigit(first));
      }
    }
    char last = inClass && !source.startsWith("-]", at) && skip('-') ? take() : first;
    require(last == first || last != '\\');
    return "" + first + last;
  }

  private char take() {
    require(at < source.length());
    return source.charAt(at++);
  }

  private boolean skip(char wanted) {
    if (at == source.length() || source.charAt(at) != wanted) return false;
    at++;
    return true;
  }

  private void require(boolean supported) {
    if (!supported) Natives.halt(("this regular expression is unsupported: " + source).getBytes());
  }
}
