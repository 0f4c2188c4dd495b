enum Colour { RED, GREEN }

/** Runs with another Colour, which has lost one constant and gained one. */
public class StaleSwitch {
  public static void main(String[] args) {
    for (Colour colour : Colour.values()) {
      System.out.println(switch (colour) {
        case RED -> "stop";
        case GREEN -> "go";
      });
    }
  }
}
