#ifndef UNITHEAP_VM_IFACE_SERVER_LISTENERS_H_
#define UNITHEAP_VM_IFACE_SERVER_LISTENERS_H_

#include <atomic>
#include <utility>

#include "vm_iface/server/listener.h"

namespace unitheap::server {

// Every socket that the process has listened on. The list only grows, so it
// can be walked without a lock: in a forked child, or from a signal handler.
// Changes come from one thread at a time.
class Listeners {
 public:
  void Add(Listener listener) {
    first_ = new Node{.listener = std::move(listener), .next = first_};
  }

  // Leaves out those that were forgotten.
  template <typename Visit>
  void ForEach(Visit visit) {
    for (Node* node = first_; node != nullptr; node = node->next) {
      if (!node->forgotten) visit(node->listener);
    }
  }

  template <typename Predicate>
  bool Any(Predicate matches) {
    bool any = false;
    ForEach([&](const Listener& listener) { any |= matches(listener); });
    return any;
  }

  bool empty() {
    return !Any([](const Listener& /*listener*/) { return true; });
  }

  // Forgets those that the host has closed, and removes their files.
  void ForgetLost() {
    for (Node* node = first_; node != nullptr; node = node->next) {
      if (node->listener.IsLost() && !node->forgotten.exchange(true)) {
        node->listener.Unlink();
      }
    }
  }

 private:
  struct Node {
    Listener listener;
    Node* const next;
    std::atomic<bool> forgotten = false;
  };

  std::atomic<Node*> first_ = nullptr;
};

}  // namespace unitheap::server

#endif  // UNITHEAP_VM_IFACE_SERVER_LISTENERS_H_
