// A request has at most two fields, numbers or a name. Reading them here spares
// a host that only serves stats the protobuf library.

#include "vm_iface/server/query.h"

#include <algorithm>
#include <array>
#include <cstdint>

namespace unitheap::server {
namespace {

using std::chrono::milliseconds;

constexpr std::string_view kStatsService = "unitheap.v1.StatsService";
constexpr size_t kDefaultMapRuns = 16384;
constexpr milliseconds kDefaultInterval(1000);
constexpr milliseconds kMinInterval(100);

enum WireType : uint64_t {
  kVarint = 0,
  kFixed64 = 1,
  kDelimited = 2,
  kFixed32 = 5,
};

std::optional<uint64_t> ConsumeVarint(std::string_view& bytes) {
  uint64_t value = 0;
  for (int shift = 0; shift < 64 && !bytes.empty(); shift += 7) {
    const auto byte = static_cast<uint8_t>(bytes.front());
    bytes.remove_prefix(1);
    value |= uint64_t{byte & 0x7fU} << shift;
    if (byte < 0x80) return value;
  }
  return std::nullopt;
}

bool Skip(std::string_view& bytes, uint64_t count) {
  if (count > bytes.size()) return false;
  bytes.remove_prefix(count);
  return true;
}

struct Fields {
  std::array<uint64_t, 2> numbers{};  // Fields 1 and 2.
  std::string_view text;              // Field 1, if it is a string.
};

// Nothing if the message is malformed. Other fields are a later release's.
std::optional<Fields> FirstFields(std::string_view message) {
  Fields first;
  while (!message.empty()) {
    const uint64_t tag = ConsumeVarint(message).value_or(0);
    const uint64_t field = tag >> 3;
    bool ok = false;
    switch (tag & 7) {
      case kVarint:
        if (const std::optional<uint64_t> value = ConsumeVarint(message)) {
          if (field == 1 || field == 2) first.numbers[field - 1] = *value;
          ok = true;
        }
        break;
      case kFixed64:
        ok = Skip(message, 8);
        break;
      case kDelimited:
        if (const std::optional<uint64_t> size = ConsumeVarint(message)) {
          if (field == 1) first.text = message.substr(0, *size);
          ok = Skip(message, *size);
        }
        break;
      case kFixed32:
        ok = Skip(message, 4);
        break;
    }
    if (!ok || field == 0) return std::nullopt;
  }
  return first;
}

// A server that can answer is serving, so a watch has only one reply to give.
// The empty `service` stands for the whole server.
absl::StatusOr<Query> HealthQuery(Method method, std::string_view service) {
  // A HealthCheckResponse has one field, its status.
  constexpr std::string_view kServing = "\x08\x01";
  constexpr std::string_view kServiceUnknown = "\x08\x03";
  constexpr std::chrono::years kNever(100);

  const bool is_known = service.empty() || service == kStatsService;
  Query query;
  query.fixed_reply = is_known ? kServing : kServiceUnknown;
  if (method == Method::kWatchHealth) {
    query.interval = kNever;
  } else if (!is_known) {
    return absl::NotFoundError("no such service");
  }
  return query;
}

}  // namespace

Method MethodAt(std::string_view path) {
  if (path == "/grpc.health.v1.Health/Check") return Method::kCheckHealth;
  if (path == "/grpc.health.v1.Health/Watch") return Method::kWatchHealth;
  constexpr std::string_view kService = "/unitheap.v1.StatsService/";
  if (!path.starts_with(kService)) return Method::kUnknown;
  path.remove_prefix(kService.size());
  if (path == "GetStats") return Method::kGetStats;
  if (path == "StreamStats") return Method::kStreamStats;
  if (path == "SetProfiling") return Method::kSetProfiling;
  if (path == "TakeCensus") return Method::kTakeCensus;
  return path == "GetMap" ? Method::kGetMap : Method::kUnknown;
}

absl::StatusOr<Query> Query::Parse(Method method, std::string_view request) {
  if (method == Method::kUnknown) {
    return absl::UnimplementedError("no such method");
  }
  const auto fields = FirstFields(request);
  if (!fields) return absl::InvalidArgumentError("malformed request");
  if (method == Method::kCheckHealth || method == Method::kWatchHealth) {
    return HealthQuery(method, fields->text);
  }
  const auto [first, second] = fields->numbers;
  const auto count = static_cast<uint32_t>(first);
  Query query;
  if (method == Method::kGetStats) {
    query.order.profiles = first != 0;
  } else if (method == Method::kStreamStats) {
    query.interval = count == 0 ? kDefaultInterval
                                : std::max(milliseconds(count), kMinInterval);
  } else if (method == Method::kGetMap) {
    query.order.map_runs =
        count == 0 ? kDefaultMapRuns : std::min<size_t>(count, kMaxMapRuns);
  } else if (method == Method::kSetProfiling) {
    if (second > kMaxSampleBytes) {
      return absl::InvalidArgumentError("sample_bytes exceeds 2^40");
    }
    const size_t mean = second == 0 ? kDefaultSampleBytes : second;
    query.order.sample_bytes = first != 0 ? mean : 0;
  } else {
    query.order.census = query.order.profiles = true;
  }
  return query;
}

}  // namespace unitheap::server
