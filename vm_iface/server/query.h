// What a client asks for, by the calls of
// proto/unitheap/v1/stats_service.proto.

#ifndef UNITHEAP_VM_IFACE_SERVER_QUERY_H_
#define UNITHEAP_VM_IFACE_SERVER_QUERY_H_

#include <chrono>
#include <cstddef>
#include <optional>
#include <string_view>

#include "absl/status/statusor.h"

namespace unitheap::server {

enum class Method { kUnknown, kGetStats, kStreamStats, kGetMap };

// `path` is as gRPC writes it: "/SERVICE/METHOD".
Method MethodAt(std::string_view path);

struct Query {
  static constexpr size_t kMaxMapRuns = 65536;

  // `request` is the method's serialized request.
  static absl::StatusOr<Query> Parse(Method method, std::string_view request);

  size_t map_runs = 0;
  std::optional<std::chrono::milliseconds> interval;  // Set for a stream.
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_QUERY_H_
