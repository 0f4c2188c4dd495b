/** A class to garble. It has no loop, so that few changes can make it run for ever. */
public class Victim implements Cloneable {
  static final long SEED = 1234567890123L;
  double weight = 2.5;
  Object[] parts = new String[2][3];

  int pick(int key) {
    switch (key) {
      case 1: return parts.length;
      case 2: return (int) (weight * SEED);
      case 3: return 1 / (key - 3);
      default: return "other".length();
    }
  }

  public static void main(String[] args) {
    Victim victim = new Victim();
    try {
      System.out.println(victim.pick(1) + " " + victim.pick(2) + " " + victim.pick(4));
      victim.pick(3);
    } catch (ArithmeticException e) {
      System.out.println(victim.parts[1] instanceof String[]);
    }
  }
}
