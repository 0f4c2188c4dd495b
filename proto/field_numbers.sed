# Turns a schema into a C++ header for wire.h, with a struct of Fields for each
# message. It expects one declaration to a line.
1i #pragma once\n#include "proto/wire.h"\nnamespace unitheap::wire {
$a }
s|//.*||
/^(syntax|package|option) /d
/^ *oneof /,/^ *}/{
  /[{}]/d
  s/^ */optional /
}
s/^ *message /struct /
s/^ *}/};/
s/^ *([A-Z_]+ = [0-9]+);/\1,/
s/^ *(optional|repeated) \w+ (\w+) = ([0-9]+);/static constexpr Field \2{\3, true};/
s/^ *\w+ (\w+) = ([0-9]+);/static constexpr Field \1{\2};/
