// Saving a snapshot: its temporary file, its signals, and what a cut leaves.

#include "vm_iface/api/whole_file.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <string>
#include <thread>

#include "tests/vm_iface/in_child.h"
#include "tests/vm_iface/test_heap.h"
#include "tools/watch/snapshot.h"

namespace {
bool every_thread_has_id_1 = false;
}  // namespace

// As the first processes of two containers have.
extern "C" pid_t gettid() noexcept {
  return every_thread_has_id_1 ? 1 : static_cast<pid_t>(syscall(SYS_gettid));
}

namespace unitheap {
namespace {

namespace fs = std::filesystem;

class WholeFileTest : public testing::Test {
 protected:
  void SetUp() override {
    std::string directory = testing::TempDir() + "/XXXXXX";
    ASSERT_NE(mkdtemp(directory.data()), nullptr);
    fs::current_path(directory);
  }
};

std::string Contents(const char* path) {
  std::ifstream file(path);
  return {std::istreambuf_iterator<char>(file), {}};
}

auto CountFiles() { return std::distance(fs::directory_iterator("."), {}); }

TEST_F(WholeFileTest, WritersWithOneIdShareNoTemporaryFile) {
  every_thread_has_id_1 = true;
  const auto save_and_check = [](const char* path) {
    for (int round = 0; round < 300; ++round) {
      const std::string bytes =
          std::to_string(round) + std::string(9999, *path);
      WriteWholeFile(path, bytes);
      ASSERT_TRUE(Contents(path) == bytes) << path << " in round " << round;
    }
  };
  std::thread other(save_and_check, "a");
  save_and_check("b");
  other.join();
  every_thread_has_id_1 = false;
  EXPECT_EQ(CountFiles(), 2);
}

void WriteToAReaderThatLeaves() {
  mkfifo("pipe", 0600);
  const int reader = open("pipe", O_RDONLY | O_NONBLOCK);
  std::thread leaver([=] {
    for (char byte = 0; read(reader, &byte, 1) != 1;) usleep(1000);
    close(reader);
  });
  WriteWholeFile("pipe", std::string(size_t{4} << 20, 'x'));
  leaver.join();
}

TEST_F(WholeFileTest, ABrokenPipeRaisesNoSignal) {
  ExpectInChild([] {
    std::signal(SIGPIPE, SIG_DFL);
    WriteToAReaderThatLeaves();

    // One that the host has pending stays so.
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGPIPE);
    sigset_t before;
    pthread_sigmask(SIG_BLOCK, &signals, &before);
    EXPECT_FALSE(sigismember(&before, SIGPIPE));
    raise(SIGPIPE);
    WriteToAReaderThatLeaves();
    sigpending(&signals);
    EXPECT_TRUE(sigismember(&signals, SIGPIPE));
  });
}

TEST_F(WholeFileTest, ALimitOnFileSizeRaisesNoSignalAndKeepsTheOldFile) {
  WriteWholeFile("saved", "old");
  ExpectInChild([] {
    std::signal(SIGXFSZ, SIG_DFL);
    const rlimit limit = {100, 100};
    setrlimit(RLIMIT_FSIZE, &limit);
    WriteWholeFile("saved", std::string(1000, 'x'));
  });
  EXPECT_EQ(Contents("saved"), "old");
  EXPECT_EQ(CountFiles(), 1);
}

TEST_F(WholeFileTest, IsNoCancellationPoint) {
  std::thread([] {
    pthread_cancel(pthread_self());
    WhyNotWritable("saved");
    WriteWholeFile("saved", "new");
  }).join();
  EXPECT_EQ(Contents("saved"), "new");
}

TEST_F(WholeFileTest, EveryCutOfWhatAVmSavesIsRefused) {
  std::string of_one_heap;
  {
    const TestHeap first("name=first,stats_file=saved");
    const TestHeap second("stats_file=saved");
    void* block = nullptr;
    EXPECT_UH_OK(uh_pages_acquire(first.NewSpace(), 3, &block));
    first.NewSpace();
    uh_buffer buffer{};
    EXPECT_UH_OK(uh_heap_stats(first, &buffer));
    of_one_heap.assign(static_cast<const char*>(buffer.data), buffer.size);
    uh_buffer_free(&buffer);
  }
  for (const std::string& whole : {Contents("saved"), of_one_heap}) {
    EXPECT_TRUE(watch::ParseSnapshot(whole).ok());
    for (size_t size = 0; size < whole.size(); ++size) {
      EXPECT_FALSE(watch::ParseSnapshot(whole.substr(0, size)).ok()) << size;
    }
  }
}

}  // namespace
}  // namespace unitheap
