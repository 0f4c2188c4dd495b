/** Allocates until it is killed, keeping a little alive. */
public class Churn {
  public static void main(String[] args) {
    int[][] recent = new int[1000][];
    for (int i = 0; ; i = (i + 1) % recent.length) {
      recent[i] = new int[i];
      for (int j = 0; j < i; j++) {
        recent[i][j] = j;
      }
    }
  }
}
