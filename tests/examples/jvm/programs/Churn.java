/** Allocates over 100 times a limit of 16 MiB, and checks what it keeps meanwhile. */
public class Churn {
  static final class Node {
    Node next;
    long[] payload;
  }

  public static void main(String[] args) {
    Node[] lists = new Node[64];
    long bytes = 0;
    long sum = 0;
    for (int round = 0; bytes < 100L * (16 << 20); round++) {
      int slot = round * 7 % lists.length;
      for (Node node = lists[slot]; node != null; node = node.next) {
        sum = sum * 31 + node.payload[0] + node.payload[node.payload.length - 1];
      }
      lists[slot] = null;
      for (int length = 2; length < 10000; length += length / 2 + round % 3) {
        Node node = new Node();
        node.next = lists[slot];
        node.payload = new long[length];
        node.payload[length - 1] = round;
        lists[slot] = node;
        bytes += 8 * length;
      }
      if (round % 4 != 0) lists[slot] = lists[slot].next.next.next;
    }
    System.out.println(bytes + " bytes, checksum " + sum);
  }
}
