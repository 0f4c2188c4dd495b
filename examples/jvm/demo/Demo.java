/** Keeps a few binary trees alive while it builds and drops thousands more. */
public class Demo {
  static final int DEPTH = 12;
  static final int NODE_BYTES = 32;
  static final int BUFFER_BYTES = 256 << 10;

  static final class Tree {
    final Tree left;
    final Tree right;

    Tree(int depth) {
      left = depth == 0 ? null : new Tree(depth - 1);
      right = depth == 0 ? null : new Tree(depth - 1);
    }

    int count() {
      return left == null ? 1 : 1 + left.count() + right.count();
    }
  }

  public static void main(String[] args) {
    int rounds = args.length > 0 ? Integer.parseInt(args[0]) : 1000;
    long limit = Runtime.getRuntime().maxMemory();
    System.out.println("The heap's limit is " + (limit >> 20) + " MiB.");

    Tree[] trees = new Tree[8];
    byte[][] buffers = new byte[8][];
    long bytes = 0;
    for (int round = 1; round <= rounds; round++) {
      int slot = round % trees.length;
      trees[slot] = new Tree(DEPTH);
      buffers[slot] = new byte[BUFFER_BYTES];
      bytes += trees[slot].count() * NODE_BYTES + BUFFER_BYTES;
      if (round % 250 == 0 || round == rounds) {
        System.out.printf(
            "%,6d trees: %,5d MiB allocated, %d times the limit%n",
            round, bytes >> 20, bytes / limit);
      }
    }
  }
}
