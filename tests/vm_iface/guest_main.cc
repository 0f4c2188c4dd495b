#include "tests/vm_iface/guest.h"

int main(int argc, char** argv) {
  CHECK(argc == 2 && Scenarios().contains(argv[1]));
  Scenarios()[argv[1]]();
}
