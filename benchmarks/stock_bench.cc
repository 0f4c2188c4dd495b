// Stock programs on the drop-ins, beside glibc, Boehm GC and the packaged
// peers. Each must print on every allocator what it printed on the first.

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "benchmarks/harness.h"
#include "benchmarks/malloc_peers.h"
#include "benchmarks/stock_programs.h"

namespace unitheap::bench {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void Fail(const std::string& reason) {
  std::cerr << reason << "\n";
  std::exit(1);
}

// Runs a program to its end, with little but `variable` and `options` in its
// environment.
void Spawn(std::vector<std::string> words, const std::string& variable,
           const std::string& options = "") {
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  const std::string setting = "UNITHEAP_OPTIONS=" + options;
  const std::array<const char*, 4> variables{
      "PATH=/usr/bin:/bin", variable.c_str(),
      options.empty() ? nullptr : setting.c_str()};
  pid_t child = 0;
  int status = -1;
  if (posix_spawn(&child, arguments[0], nullptr, nullptr, arguments.data(),
                  const_cast<char* const*>(variables.data())) == 0) {
    waitpid(child, &status, 0);
  }
  if (status != 0) Fail(absl::StrCat(words.back(), " failed with ", variable));
}

struct Preload {
  std::string name;
  std::string library;
  std::string options{};
};

// One program's scratch folder, and what it first printed.
class Workload {
 public:
  explicit Workload(const StockProgram& program) : program_(program) {}
  ~Workload() {
    if (!folder_.empty()) fs::remove_all(folder_);
  }

  Pass Run(const Preload& preload) {
    if (folder_.empty()) {
      folder_ = fs::temp_directory_path() / "unitheap-bench-XXXXXX";
      if (mkdtemp(folder_.data()) == nullptr) Fail("cannot make " + folder_);
      std::ofstream(folder_ + "/input") << program_.input;
    }
    // A child of this process would start with this one's peak memory.
    const std::string script =
        absl::StrCat("cd \"$0\" && export LD_PRELOAD=\"$LIBRARY\" && { ",
                     program_.command, "; } >output");
    const double nanos = NanosPer(1, [&] {
      Spawn({"/usr/bin/time", "-f", "%M", "-o", folder_ + "/peak", "sh", "-c",
             script, folder_},
            "LIBRARY=" + preload.library, preload.options);
    });
    const std::string output = Read("output");
    if (!expected_.has_value()) expected_ = output;
    if (output.empty() || output != expected_) {
      Fail(absl::StrCat(program_.contest, " prints otherwise on ",
                        preload.name));
    }
    return {nanos / 1e6, {{"MiB", std::stod(Read("peak")) / 1024}}};
  }

 private:
  std::string Read(const char* name) const {
    std::ifstream file(fs::path(folder_) / name);
    return {std::istreambuf_iterator(file), {}};
  }

  const StockProgram& program_;
  std::string folder_;
  std::optional<std::string> expected_;
};

Pass StartAndEnd(const Preload& preload) {
  constexpr size_t kProcesses = 40;
  const double nanos = NanosPer(kProcesses, [&] {
    for (size_t i = 0; i < kProcesses; ++i) {
      Spawn({"/usr/bin/printf", ""}, "LD_PRELOAD=" + preload.library);
    }
  });
  return {nanos / 1e3};
}

std::string DropIn(const char* name) {
  return fs::read_symlink("/proc/self/exe").parent_path() /
         "../vm_iface/drop_in" / name;
}

// `run(preload)` makes one pass.
template <typename Run>
std::vector<Contender> ContendersOf(const std::vector<Preload>& preloads,
                                    Run run) {
  std::vector<Contender> contenders;
  contenders.reserve(preloads.size());
  for (const Preload& preload : preloads) {
    contenders.push_back({preload.name, [=]() -> Runner {
                            return [=] { return run(preload); };
                          }});
  }
  return contenders;
}

const Suite kSuite([] {
  std::vector<Preload> mallocs{{"unitheap", DropIn("libunitheap_malloc.so")}};
  for (const MallocPeer& peer : MallocPeers()) {
    mallocs.push_back({peer.name, peer.name == "glibc" ? "" : peer.file});
  }
  const std::vector<Preload> collectors{
      {"unitheap", DropIn("unitheap/libgc.so.1")}, {"boehm", ""}};

  std::vector<Contest> contests;
  const auto add = [&](const std::string& contest, const StockProgram& program,
                       const std::vector<Preload>& preloads) {
    const auto run = [workload = std::make_shared<Workload>(program)](
                         const Preload& preload) {
      return workload->Run(preload);
    };
    contests.push_back(
        {contest, ContendersOf(preloads, run), /*passes=*/5, "ms"});
  };
  const auto add_both = [&](const StockProgram& program,
                            const std::vector<Preload>& preloads) {
    const std::string contest = program.contest;
    add(contest, program, preloads);
    const std::string& ours = preloads.front().library;
    add("profile" + contest.substr(contest.find('/')), program,
        {{"unitheap", ours, "profile=yes"}, {"unprofiled", ours}});
  };
  for (const StockProgram& program : kMallocPrograms)
    add_both(program, mallocs);
  for (const StockProgram& program : kBoehmGcPrograms)
    add_both(program, collectors);
  contests.push_back({"malloc-start/a process that does nothing",
                      ContendersOf(mallocs, StartAndEnd), /*passes=*/5, "us"});
  return contests;
});

}  // namespace
}  // namespace unitheap::bench
