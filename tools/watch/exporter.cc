#include "tools/watch/exporter.h"

#include <prometheus/collectable.h>
#include <prometheus/exposer.h>
#include <sys/resource.h>

#include <csignal>
#include <exception>
#include <future>
#include <iostream>
#include <map>
#include <memory>
#include <mutex>
#include <set>

#include "absl/strings/str_cat.h"
#include "tools/watch/metrics.h"
#include "tools/watch/target.h"
#include "tools/watch/text.h"
#include "vm_iface/server/listener.h"

namespace unitheap::watch {
namespace {

class Fleet : public prometheus::Collectable {
 public:
  Fleet(const std::vector<std::string>& targets,
        std::chrono::milliseconds timeout)
      : targets_(targets.begin(), targets.end()), timeout_(timeout) {}

  // All VMs are asked at once, so any number of hung ones cost one timeout. If
  // threads run out, the rest are asked in turn.
  std::vector<prometheus::MetricFamily> Collect() const override {
    std::map<std::string, std::future<absl::StatusOr<v1::Snapshot>>> answers;
    for (const std::string& target : targets_) {
      answers[target] = std::async(std::launch::async | std::launch::deferred,
                                   AskVm, target, Maps::kWithout, timeout_);
    }
    Metrics metrics;
    for (auto& [target, answer] : answers) {
      const absl::StatusOr<v1::Snapshot> snapshot = answer.get();
      if (snapshot.ok()) {
        metrics.AddVm(target, *snapshot);
      } else {
        metrics.AddDownVm(target);
      }
      ReportChange(target, snapshot.status());
    }
    return metrics.TakeFamilies();
  }

 private:
  void ReportChange(const std::string& target,
                    const absl::Status& status) const {
    const std::lock_guard lock(mutex_);
    if (status.ok()) {
      if (down_.erase(target)) std::cerr << "up: " << Printable(target) << '\n';
    } else if (down_.insert(target).second) {
      std::cerr << "down: " << status.message() << '\n';
    }
  }

  const std::set<std::string> targets_;
  const std::chrono::milliseconds timeout_;
  mutable std::mutex mutex_;
  mutable std::set<std::string> down_;
};

// A scrape holds a socket for each VM.
void RaiseDescriptorLimit() {
  rlimit limit;
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

absl::StatusOr<std::unique_ptr<prometheus::Exposer>> Listen(
    const server::HostPort& where) {
  // The HTTP server does not say why it cannot bind, so we try first.
  absl::Status status =
      where.is_ipv6()
          ? absl::UnimplementedError("the exporter listens only on IPv4")
          : server::Listener::OnPort(where).status();
  try {
    if (status.ok()) {
      return std::make_unique<prometheus::Exposer>(
          std::vector<std::string>{"listening_ports", where.ToString(),  //
                                   "num_threads", "16",                  //
                                   "request_timeout_ms", "5000"});
    }
  } catch (const std::exception& error) {
    status = absl::UnavailableError(error.what());
  }
  return absl::UnavailableError(
      absl::StrCat(Printable(where.ToString()), ": ", status.message()));
}

}  // namespace

absl::Status RunExporter(const std::vector<std::string>& targets,
                         const server::HostPort& listen,
                         std::chrono::milliseconds timeout) {
  // Blocked before any thread starts, so that they reach sigwait.
  sigset_t stop;
  sigemptyset(&stop);
  sigaddset(&stop, SIGINT);
  sigaddset(&stop, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &stop, nullptr);
  RaiseDescriptorLimit();

  const auto fleet = std::make_shared<Fleet>(targets, timeout);
  const auto exposer = Listen(listen);
  if (!exposer.ok()) return exposer.status();
  (*exposer)->RegisterCollectable(fleet);
  const server::HostPort bound = {
      listen.host,
      static_cast<uint16_t>((*exposer)->GetListeningPorts().front())};
  std::cout << "Serving http://" << bound.ToString() << "/metrics" << std::endl;

  int signal = 0;
  sigwait(&stop, &signal);
  return absl::OkStatus();
}

}  // namespace unitheap::watch
