#include "tools/watch/process.h"

#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <filesystem>
#include <set>
#include <tuple>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "runtime/os/kernel_files.h"
#include "vm_iface/server/listener.h"

namespace unitheap::watch {
namespace {

namespace fs = std::filesystem;

std::string InProc(pid_t pid, const char* name) {
  return absl::StrCat("/proc/", pid, "/", name);
}

// Fewer, or none, if the process ends meanwhile or is another user's.
std::vector<fs::path> EntriesOf(const std::string& directory) {
  std::vector<fs::path> entries;
  std::error_code error;
  for (fs::directory_iterator entry(directory, error), end;
       !error && entry != end; entry.increment(error)) {
    entries.push_back(entry->path());
  }
  return entries;
}

// Release 1.0 names its thread "uh-stats".
bool RunsAServer(pid_t pid) {
  for (const fs::path& task : EntriesOf(InProc(pid, "task"))) {
    const auto name = ReadKernelFile(task / "comm");
    if (name == "unitheap-stats\n" || name == "uh-stats\n") return true;
  }
  return false;
}

std::set<ino_t> InodesOfListeners(pid_t pid) {
  std::set<ino_t> inodes;
  for (const fs::path& descriptor : EntriesOf(InProc(pid, "fd"))) {
    struct stat file;
    if (stat(descriptor.c_str(), &file) == 0 &&
        file.st_mode == (S_IFSOCK | server::Listener::kMode)) {
      inodes.insert(file.st_ino);
    }
  }
  return inodes;
}

// A line of /proc/net/unix has these fields, and then the path. proc(5).
constexpr int kFieldsUpToInode = 7;

// Gives the inode, and leaves the path in `line`.
ino_t ConsumeUpToInode(absl::string_view& line) {
  absl::string_view field;
  for (int i = 0; i < kFieldsUpToInode; ++i) {
    const std::pair<absl::string_view, absl::string_view> parts =
        absl::StrSplit(absl::StripLeadingAsciiWhitespace(line),
                       absl::MaxSplits(' ', 1));
    std::tie(field, line) = parts;
  }
  ino_t inode = 0;
  return absl::SimpleAtoi(field, &inode) ? inode : 0;
}

}  // namespace

// kill() and /proc would also take the id of any thread.
bool ProcessExists(pid_t pid) {
  return tgkill(pid, pid, 0) == 0 || errno == EPERM;
}

std::vector<std::string> StatsSocketsOf(pid_t pid) {
  if (!RunsAServer(pid)) return {};
  const std::set<ino_t> inodes = InodesOfListeners(pid);
  const std::string table =
      ReadKernelFile(InProc(pid, "net/unix")).value_or("");
  std::vector<std::string> paths;
  for (absl::string_view line : absl::StrSplit(table, '\n')) {
    if (!inodes.contains(ConsumeUpToInode(line)) || line.empty()) continue;
    // These links lead into the process's own view, in a container too.
    paths.push_back(
        absl::StrCat(InProc(pid, line.front() == '/' ? "root" : "cwd/"), line));
  }
  return paths;
}

std::string WhyNoStatsSocket(pid_t pid) {
  if (!RunsAServer(pid)) {
    return "this process serves no stats; start it with "
           "UNITHEAP_OPTIONS=stats_socket=/tmp/vm-%p.sock";
  }
  if (access(InProc(pid, "fd").c_str(), R_OK) != 0) {
    return "this process is another user's, and its stats socket is private";
  }
  return "this process serves stats, but on no Unix socket that can be "
         "reached; "
         "give the HOST:PORT of its stats_tcp, or start it with "
         "UNITHEAP_OPTIONS=stats_socket=/tmp/vm-%p.sock";
}

}  // namespace unitheap::watch
