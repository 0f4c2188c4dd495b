// A VM that does what its standard input says, a line at a time, and answers
// each line with a status name and the error. It links the public generated
// code too, as a VM that reads its own stats would.

#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdlib>
#include <iostream>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/escaping.h"
#include "unitheap/v1/stats_service.pb.h"
#include "vm_iface/unitheap_server.h"

namespace {

bool is_forked_child = false;

class Puppet {
 public:
  ~Puppet() {
    stopping_ = true;
    for (std::thread& thread : threads_) thread.join();
  }

  uh_status Obey(const std::string& verb, const std::string& argument) {
    if (verb == "heap") return uh_heap_create(argument.c_str(), &heap_);
    if (verb == "serve") return uh_stats_server_start(heap_);
    if (verb == "space") {
      const std::string name = absl::HexStringToBytes(argument);
      return uh_space_create(heap_, name.c_str(), nullptr, &space_);
    }
    if (verb == "acquire") {
      void* block = nullptr;
      return uh_pages_acquire(space_, std::stoul(argument), &block);
    }
    if (verb == "report") {
      uh_space_set_live_bytes(space_, 1 << 20);
      uh_space_add_collection(space_, UH_MINOR_COLLECTION, 2'000'000);
      const std::string name = absl::HexStringToBytes(argument);
      return uh_space_set_counter(space_, name.c_str(), 42);
    }
    if (verb == "holes") return MakeHoles(std::stoul(argument));
    if (verb == "churn") {
      threads_.emplace_back(&Puppet::Churn, this, space_);
      return UH_OK;
    }
    if (verb == "fork") return Fork(argument == "stay");
    if (verb == "daemonise") return ReuseDescriptors();
    if (verb == "untouched") return CheckOwnFiles();
    if (verb == "parse") return ParseOwnSnapshot();
    if (verb == "chdir") return chdir(argument.c_str()) ? UH_OS_ERROR : UH_OK;
    return UH_BAD_ARGUMENT;
  }

 private:
  // Leaves `count` free pages, each between used ones.
  uh_status MakeHoles(size_t count) {
    std::vector<void*> blocks(2 * count);
    for (void*& block : blocks) {
      const uh_status status = uh_pages_acquire(space_, 1, &block);
      if (status != UH_OK) return status;
    }
    for (size_t i = 0; i < blocks.size(); i += 2) {
      uh_pages_release(space_, blocks[i]);
    }
    return UH_OK;
  }

  void Churn(uh_space* space) const {
    std::minstd_rand random(1);
    std::vector<void*> blocks(256);
    while (!stopping_) {
      void*& block = blocks[random() % blocks.size()];
      if (block != nullptr) uh_pages_release(space, block);
      block = nullptr;
      uh_pages_acquire(space, 1 + random() % 100, &block);
    }
  }

  // The child tries to serve, and exits through exit(): at once, with the
  // status that it got, or if it is to `stay`, when its input is closed.
  uh_status Fork(bool stay) {
    const pid_t child = fork();
    if (child == 0) {
      is_forked_child = true;
      pollfd hang_up = {STDIN_FILENO, 0, 0};
      if (stay) poll(&hang_up, 1, -1);
      std::exit(uh_stats_server_start(heap_));
    }
    if (stay) return UH_OK;
    int status = 0;
    waitpid(child, &status, 0);
    return WIFEXITED(status) ? static_cast<uh_status>(WEXITSTATUS(status))
                             : UH_CORRUPT;
  }

  // Puts a socket of its own, with a byte to read, in the place of each of the
  // server's. A write to a plain file would fail, and so go unseen.
  uh_status ReuseDescriptors() {
    std::vector<int> taken;
    for (int fd = 3; fd < 1024; ++fd) {
      struct stat old;
      if (fstat(fd, &old) == 0 && S_ISSOCK(old.st_mode) && !IsOwn(fd)) {
        taken.push_back(fd);
      }
    }
    for (const int fd : taken) {
      std::array<int, 2> ends{};
      if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()) != 0 ||
          write(ends[1], "x", 1) != 1 || dup2(ends[0], fd) != fd) {
        return UH_OS_ERROR;
      }
      close(ends[0]);
      own_pairs_.push_back({fd, ends[1]});
    }
    return taken.empty() ? UH_BAD_STATE : UH_OK;
  }

  bool IsOwn(int fd) const {
    return std::ranges::any_of(own_pairs_, [=](const auto& ends) {
      return ends[0] == fd || ends[1] == fd;
    });
  }

  // They must be open, unread and unwritten, in a forked child too.
  uh_status CheckOwnFiles() const {
    const pid_t child = fork();
    if (child == 0) {
      constexpr int kPeek = MSG_PEEK | MSG_DONTWAIT;
      char byte = 0;
      for (const auto& [near, far] : own_pairs_) {
        if (recv(near, &byte, 1, kPeek) != 1) _exit(1);
        if (recv(far, &byte, 1, kPeek) != -1) _exit(1);
      }
      _exit(0);
    }
    int status = -1;
    waitpid(child, &status, 0);
    return status == 0 ? UH_OK : UH_CORRUPT;
  }

  static uh_status ParseOwnSnapshot() {
    uh_buffer bytes = {};
    unitheap::v1::Snapshot snapshot;
    const bool ok =
        uh_snapshot(0, &bytes) == UH_OK &&
        snapshot.ParseFromArray(bytes.data, static_cast<int>(bytes.size)) &&
        snapshot.heaps_size() > 0 &&
        unitheap::v1::GetMapRequest::descriptor()->field_count() > 0;
    uh_buffer_free(&bytes);
    return ok ? UH_OK : UH_CORRUPT;
  }

  uh_heap* heap_ = nullptr;
  uh_space* space_ = nullptr;
  std::vector<std::array<int, 2>> own_pairs_;
  std::vector<std::thread> threads_;
  std::atomic<bool> stopping_ = false;
};

}  // namespace

// What the parent's other threads held would look leaked in a forked child.
// NOLINTNEXTLINE(bugprone-reserved-identifier, readability-identifier-naming)
extern "C" int __lsan_is_turned_off() { return is_forked_child ? 1 : 0; }

int main() {
  Puppet puppet;
  for (std::string line; std::getline(std::cin, line) && line != "exit";) {
    const size_t gap = line.find(' ');
    const uh_status status =
        puppet.Obey(line.substr(0, gap),
                    gap == std::string::npos ? "" : line.substr(gap + 1));
    std::cout << uh_status_name(status) << ' '
              << (status == UH_OK ? "" : uh_last_error()) << std::endl;
  }
}
