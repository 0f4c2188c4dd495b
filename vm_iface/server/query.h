// What a client asks for, by the calls of
// proto/unitheap/v1/stats_service.proto and those of grpc.health.v1.Health.

#ifndef UNITHEAP_VM_IFACE_SERVER_QUERY_H_
#define UNITHEAP_VM_IFACE_SERVER_QUERY_H_

#include <chrono>
#include <cstddef>
#include <optional>
#include <string_view>

#include "absl/status/statusor.h"
#include "vm_iface/server/snapshot_source.h"

namespace unitheap::server {

enum class Method {
  kUnknown,
  kGetStats,
  kStreamStats,
  kGetMap,
  kSetProfiling,
  kTakeCensus,
  kCheckHealth,
  kWatchHealth,
};

// `path` is as gRPC writes it: "/SERVICE/METHOD".
Method MethodAt(std::string_view path);

struct Query {
  static constexpr size_t kMaxMapRuns = 65536;
  static constexpr size_t kDefaultSampleBytes = 512 << 10;
  static constexpr size_t kMaxSampleBytes = size_t{1} << 40;

  // `request` is the method's serialized request.
  static absl::StatusOr<Query> Parse(Method method, std::string_view request);

  Order order;
  std::optional<std::chrono::milliseconds> interval;  // Set for a stream.
  // In static storage. If there is one, no snapshot is taken.
  std::string_view fixed_reply;
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_QUERY_H_
