// A forked process that does jobs for the benchmark, one at a time.

#ifndef UNITHEAP_BENCHMARKS_HELPER_PROCESS_H_
#define UNITHEAP_BENCHMARKS_HELPER_PROCESS_H_

#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <iostream>
#include <type_traits>

namespace unitheap::bench {

// Make one before any contest runs, while there is one thread and no gRPC. A
// job may point at whatever existed then.
template <typename Job>
class HelperProcess {
  static_assert(std::is_trivially_copyable_v<Job>);

 public:
  explicit HelperProcess(double (*work)(const Job&)) {
    std::array<int, 2> ends{};
    socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data());
    pid_ = fork();
    if (pid_ == 0) {
      close(ends[0]);
      for (Job job{}; read(ends[1], &job, sizeof(job)) > 0;) {
        const double result = work(job);
        if (write(ends[1], &result, sizeof(result)) < 0) break;
      }
      _exit(0);
    }
    close(ends[1]);
    socket_ = ends[0];
  }
  HelperProcess(const HelperProcess&) = delete;
  ~HelperProcess() {
    shutdown(socket_, SHUT_RDWR);  // Later helpers hold copies of it.
    close(socket_);
    waitpid(pid_, nullptr, 0);
  }

  double Run(const Job& job) const {
    double result = 0;
    if (write(socket_, &job, sizeof(job)) != sizeof(job) ||
        read(socket_, &result, sizeof(result)) != sizeof(result)) {
      std::cerr << "a helper process failed\n";
      _exit(1);
    }
    return result;
  }

 private:
  pid_t pid_ = 0;
  int socket_ = -1;
};

}  // namespace unitheap::bench

#endif  // UNITHEAP_BENCHMARKS_HELPER_PROCESS_H_
