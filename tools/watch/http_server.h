// Serves one page over HTTP/1.1, a request to a connection. The server inside
// prometheus-cpp is built without IPv6 on Debian.

#ifndef UNITHEAP_TOOLS_WATCH_HTTP_SERVER_H_
#define UNITHEAP_TOOLS_WATCH_HTTP_SERVER_H_

#include <atomic>
#include <functional>
#include <string>
#include <thread>
#include <vector>

#include "vm_iface/server/listener.h"

namespace unitheap::watch {

class HttpServer {
 public:
  struct Page {
    std::string path;
    std::string content_type;
    std::function<std::string()>
        render;  // Several threads may call it at once.
  };

  HttpServer(server::Listener listener, Page page);
  // Waits for the requests that are under way.
  ~HttpServer();

 private:
  void Run() const;
  void Answer(const Descriptor& client) const;

  const server::Listener listener_;
  const Page page_;
  std::atomic<bool> stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace unitheap::watch

#endif  // UNITHEAP_TOOLS_WATCH_HTTP_SERVER_H_
