#include "examples/tiny_vm/stacks.h"

#include <pthread.h>

#include <future>
#include <system_error>
#include <utility>

namespace tiny_vm {

void Stacks::Run(const uh::PageBlock& stack, std::function<void()> body) {
  Check(space_.Commit(stack.get(), PagesIn(kBytes)));
  std::packaged_task<void()> task(std::move(body));
  std::future<void> outcome = task.get_future();
  const auto start = [](void* work) -> void* {
    (*static_cast<std::packaged_task<void()>*>(work))();
    return nullptr;
  };

  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_t thread;
  int error = pthread_attr_setstack(&attributes, stack.get(), kBytes);
  if (error == 0) error = pthread_create(&thread, &attributes, start, &task);
  if (error == 0) pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);

  Check(space_.Decommit(stack.get(), PagesIn(kBytes)));
  if (error != 0) throw std::system_error(error, std::system_category());
  outcome.get();
}

}  // namespace tiny_vm
