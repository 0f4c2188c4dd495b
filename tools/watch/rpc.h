#ifndef UNITHEAP_TOOLS_WATCH_RPC_H_
#define UNITHEAP_TOOLS_WATCH_RPC_H_

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "runtime/os/descriptors.h"

namespace unitheap::watch {

// Makes one call of unitheap.v1.StatsService over a connected socket, and
// returns the serialized reply. gRPC is given no address, so no proxy applies.
absl::StatusOr<std::string> CallStatsService(Descriptor socket,
                                             const std::string& method,
                                             const std::string& request,
                                             std::chrono::milliseconds timeout);

// A stream that is held open only to learn how it ends: the server finishes it
// with OK when its VM exits normally.
class Lifeline {
 public:
  // Waits up to `timeout` for the server to take the stream.
  Lifeline(Descriptor socket, std::chrono::milliseconds timeout);
  ~Lifeline();

  // Waits up to `timeout` for the stream to end. Call it once.
  bool EndsNormally(std::chrono::milliseconds timeout);

 private:
  class Stream;

  std::unique_ptr<Stream> stream_;
};

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_RPC_H_
