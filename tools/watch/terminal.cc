#include "tools/watch/terminal.h"

#include <poll.h>
#include <sys/ioctl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <iostream>
#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"

namespace unitheap::watch {
namespace {

// The alternate screen, with no cursor and no wrapping; and the way back.
constexpr char kEnter[] = "\x1b[?1049h\x1b[?25l\x1b[?7l";
constexpr char kLeave[] = "\x1b[?7h\x1b[?25h\x1b[?1049l";
constexpr char kHome[] = "\x1b[H";
constexpr char kEraseLine[] = "\x1b[K";
constexpr char kEraseBelow[] = "\x1b[J";
constexpr char kDim[] = "\x1b[2m";
constexpr char kPlain[] = "\x1b[m";

winsize WindowSize() {
  winsize size = {};
  ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
  if (size.ws_row == 0 || size.ws_col == 0) return {24, 80, 0, 0};
  return size;
}

}  // namespace

bool Terminal::IsAvailable() {
  const char* type = std::getenv("TERM");
  return isatty(STDOUT_FILENO) &&
         (type == nullptr || std::string_view(type) != "dumb");
}

Terminal::Terminal() {
  sigset_t handled;
  sigemptyset(&handled);
  for (const int signal : {SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGWINCH}) {
    sigaddset(&handled, signal);
  }
  signals_ = Descriptor(signalfd(-1, &handled, SFD_CLOEXEC));
  if (signals_.is_open()) pthread_sigmask(SIG_BLOCK, &handled, nullptr);
  Enter();
}

Terminal::~Terminal() { Leave(); }

// A background job would be stopped for touching the keyboard.
void Terminal::Enter() {
  termios input;
  if (tcgetpgrp(STDIN_FILENO) == getpgrp() &&
      tcgetattr(STDIN_FILENO, &input) == 0) {
    saved_input_ = input;
    input.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
    input.c_cc[VMIN] = 1;
    input.c_cc[VTIME] = 0;
    tcsetattr(STDIN_FILENO, TCSANOW, &input);
  }
  std::cout << kEnter << std::flush;
}

void Terminal::Leave() {
  std::cout << kLeave << std::flush;
  if (saved_input_) tcsetattr(STDIN_FILENO, TCSANOW, &*saved_input_);
  saved_input_.reset();
}

size_t Terminal::columns() const { return WindowSize().ws_col; }

void Terminal::Draw(const Lines& lines) const {
  const winsize size = WindowSize();
  const size_t shown = std::min<size_t>(lines.size(), size.ws_row - 1U);
  std::string frame = kHome;
  for (size_t i = 0; i < shown; ++i) {
    absl::StrAppend(&frame, kEraseLine, lines[i], "\n");
  }
  std::string hint = saved_input_ ? "q quits" : "Ctrl-C quits";
  if (shown < lines.size()) {
    absl::StrAppend(&hint, "; no room for ",
                    Counted(static_cast<double>(lines.size() - shown), "line"));
  }
  absl::StrAppend(&frame, kEraseBelow, "\x1b[", size.ws_row, "H", kDim,
                  Clip(hint, size.ws_col), kPlain);
  std::cout << frame << std::flush;
}

Terminal::Event Terminal::Wait(std::chrono::steady_clock::time_point deadline) {
  for (;;) {
    const auto left = std::chrono::ceil<std::chrono::milliseconds>(
        deadline - std::chrono::steady_clock::now());
    std::array<pollfd, 2> watched = {
        {{signals_.get(), POLLIN, 0},
         {saved_input_ ? STDIN_FILENO : -1, POLLIN, 0}}};
    const int timeout = static_cast<int>(std::max<int64_t>(left.count(), 0));
    if (poll(watched.data(), watched.size(), timeout) <= 0) {
      return Event::kDeadline;
    }
    if (watched[0].revents != 0) return OnSignal();
    char key = 0;
    if (read(STDIN_FILENO, &key, 1) != 1 || key == 'q' || key == 'Q') {
      return Event::kQuit;
    }
  }
}

Terminal::Event Terminal::OnSignal() {
  signalfd_siginfo signal;
  if (read(signals_.get(), &signal, sizeof(signal)) < 0) return Event::kQuit;
  if (signal.ssi_signo == SIGWINCH) return Event::kRedraw;
  if (signal.ssi_signo != SIGTSTP) return Event::kQuit;
  Leave();
  raise(SIGSTOP);
  Enter();
  return Event::kRedraw;
}

}  // namespace unitheap::watch
