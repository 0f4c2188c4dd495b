#ifndef UNITHEAP_TOOLS_WATCH_TERMINAL_H_
#define UNITHEAP_TOOLS_WATCH_TERMINAL_H_

#include <termios.h>

#include <chrono>
#include <cstddef>
#include <optional>

#include "runtime/os/descriptors.h"
#include "tools/watch/text.h"

namespace unitheap::watch {

// Takes over the terminal on standard output, and puts it back as it was when
// destroyed or suspended. It blocks the signals that it handles, so create it
// before any other thread.
class Terminal {
 public:
  enum class Event { kDeadline, kRedraw, kQuit };

  // Whether standard output is a terminal that can be redrawn.
  static bool IsAvailable();

  Terminal();
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  size_t columns() const;

  // Shows as many of `lines` as fit.
  void Draw(const Lines& lines) const;

  Event Wait(std::chrono::steady_clock::time_point deadline);

 private:
  void Enter();
  void Leave();
  Event OnSignal();

  Descriptor signals_;
  std::optional<termios> saved_input_;  // Set while we read keys.
};

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_TERMINAL_H_
