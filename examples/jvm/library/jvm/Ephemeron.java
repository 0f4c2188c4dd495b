package jvm;

/**
 * The VM describes the first two fields to the collector as an ephemeron. The value is kept while
 * something else keeps the key; after that, both become null.
 */
public class Ephemeron {
  public Object key;
  public Object value;
}
