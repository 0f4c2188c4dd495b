#include "tools/watch/exporter.h"

#include <prometheus/counter.h>
#include <prometheus/registry.h>
#include <prometheus/summary.h>
#include <prometheus/text_serializer.h>
#include <sys/resource.h>

#include <csignal>
#include <future>
#include <iostream>
#include <map>
#include <mutex>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tools/watch/http_server.h"
#include "tools/watch/metrics.h"
#include "tools/watch/target.h"
#include "tools/watch/text.h"
#include "vm_iface/server/listener.h"

namespace unitheap::watch {
namespace {

class Fleet {
 public:
  Fleet(const std::vector<std::string>& targets,
        std::chrono::milliseconds timeout)
      : targets_(targets.begin(), targets.end()), timeout_(timeout) {}

  // All VMs are asked at once, so any number of hung ones cost one timeout. If
  // threads run out, the rest are asked in turn.
  std::vector<prometheus::MetricFamily> Collect() const {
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

// The page: the exporter's own metrics, under the names that prometheus-cpp's
// exporters give them, and then the fleet's.
class Scrapes {
 public:
  explicit Scrapes(const Fleet& fleet) : fleet_(fleet) {}

  std::string Render() {
    const auto start = std::chrono::steady_clock::now();
    const prometheus::TextSerializer serializer;
    std::string page = serializer.Serialize(own_.Collect()) +
                       serializer.Serialize(fleet_.Collect());
    latencies_.Observe(std::chrono::duration<double, std::micro>(
                           std::chrono::steady_clock::now() - start)
                           .count());
    bytes_.Increment(static_cast<double>(page.size()));
    count_.Increment();
    return page;
  }

 private:
  prometheus::Counter& AddCounter(const char* name, const char* help) {
    return prometheus::BuildCounter().Name(name).Help(help).Register(own_).Add(
        {});
  }

  const Fleet& fleet_;
  prometheus::Registry own_;
  prometheus::Counter& bytes_ =
      AddCounter("exposer_transferred_bytes_total", "Bytes of metrics served");
  prometheus::Counter& count_ =
      AddCounter("exposer_scrapes_total", "Scrapes served");
  prometheus::Summary& latencies_ =
      prometheus::BuildSummary()
          .Name("exposer_request_latencies")
          .Help("The time that a scrape takes, in microseconds")
          .Register(own_)
          .Add({}, prometheus::Summary::Quantiles{
                       {0.5, 0.05}, {0.9, 0.01}, {0.99, 0.001}});
};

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

  absl::StatusOr<server::Listener> listener = server::Listener::OnPort(listen);
  if (!listener.ok()) {
    return absl::UnavailableError(absl::StrCat(
        Printable(listen.ToString()), ": ", listener.status().message()));
  }
  const server::HostPort bound = {listen.host, listener->port()};
  const Fleet fleet(targets, timeout);
  Scrapes scrapes(fleet);
  const HttpServer http(*std::move(listener),
                        {"/metrics", "text/plain; version=0.0.4; charset=utf-8",
                         [&] { return scrapes.Render(); }});
  std::cout << "Serving http://" << bound.ToString() << "/metrics" << std::endl;

  int signal = 0;
  sigwait(&stop, &signal);
  return absl::OkStatus();
}

}  // namespace unitheap::watch
