package java.lang;

import jvm.Natives;

public class Runtime {
  private static final Runtime INSTANCE = new Runtime();

  private Runtime() {}

  public static Runtime getRuntime() { return INSTANCE; }
  public int availableProcessors() { return 1; }
  public void exit(int status) { Natives.exit(status); }
  public void gc() { Natives.collect(); }
  public long maxMemory() { return Natives.heapLimit(); }
  public long totalMemory() { return maxMemory(); }
  public long freeMemory() { return maxMemory() - Natives.heapUsed(); }
}
