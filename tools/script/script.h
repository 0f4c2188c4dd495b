// Scripts of operations on a table or a land. docs/commands.md has the
// language.

#ifndef UNITHEAP_TOOLS_SCRIPT_SCRIPT_H_
#define UNITHEAP_TOOLS_SCRIPT_SCRIPT_H_

#include <cstddef>
#include <ostream>

#include "absl/status/statusor.h"
#include "tools/input/text_reader.h"

namespace unitheap {

// Runs a script and returns how many results differed from their `=> RESULT`;
// each is reported to `remarks`, as is an empty script. `transcript` gets every
// line with its result, and is itself a script that passes.
//
// A line that cannot be run stops the script with kInvalidArgument, and a
// failed `verify` with kInternal. The message starts with "file:line".
absl::StatusOr<size_t> RunScript(TextReader& reader, std::ostream& transcript,
                                 std::ostream& remarks);

}  // namespace unitheap

#endif  // UNITHEAP_TOOLS_SCRIPT_SCRIPT_H_
