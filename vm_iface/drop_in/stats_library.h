// The library that a drop-in loads only when an option asks for the stats
// server, since it brings nghttp2, Abseil and the shared C++ library with it.

#ifndef UNITHEAP_VM_IFACE_DROP_IN_STATS_LIBRARY_H_
#define UNITHEAP_VM_IFACE_DROP_IN_STATS_LIBRARY_H_

#include <cstddef>
#include <new>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "vm_iface/server/snapshot_source.h"

namespace unitheap::drop_in {

// The two sides are built together, but each has its own C++ runtime and its
// own operator new. So nothing that one allocates is freed by the other, and no
// exception crosses. A result comes back through a sink, which is not called if
// memory ran out.
struct StatsLibrary {
  using Sink = absl::FunctionRef<void(std::string_view)>;
  // Gives a serialized Snapshot and true, or the reason for none and false.
  using Source = bool (*)(const server::Order& order, Sink reply);

  // Starts the stats server. The error is empty if it runs. Either address may
  // be null.
  void (*serve)(const char* socket, const char* tcp, Source source, Sink error);
  // OwnThreads::Without, for the threads that this library starts.
  void (*without_threads)(absl::FunctionRef<void()> body);
};

// Runs `call(sink)`, and gives what that passed to the sink. If there was no
// memory on either side, it throws std::bad_alloc on this one.
template <typename Call>
std::string Receive(Call call) {
  std::optional<std::string> received;
  call([&](std::string_view text) {
    try {
      received = text;
    } catch (const std::bad_alloc&) {
      received.reset();
    }
  });
  if (!received.has_value()) throw std::bad_alloc();
  return *std::move(received);
}

// The name of the library's StatsLibrary.
inline constexpr char kStatsLibrarySymbol[] = "uh_private_stats_library";

}  // namespace unitheap::drop_in

#endif  // UNITHEAP_VM_IFACE_DROP_IN_STATS_LIBRARY_H_
