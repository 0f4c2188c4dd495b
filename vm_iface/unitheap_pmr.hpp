// A range pool as a std::pmr::memory_resource. It needs C++17.

#ifndef UNITHEAP_VM_IFACE_UNITHEAP_PMR_HPP_
#define UNITHEAP_VM_IFACE_UNITHEAP_PMR_HPP_

// A missing file is fatal. After #error, pages of other errors would follow.
#if __cplusplus < 201703L
#include "unitheap_pmr.hpp needs C++17: add -std=c++17, or use the C headers"
#endif

#include <cstddef>
#include <memory_resource>

#include "unitheap.h"

namespace uh {

// Safe from any thread. It does not own the pool, which must outlive it.
class PoolResource final : public std::pmr::memory_resource {
 public:
  explicit PoolResource(uh_pool* pool) : pool_(pool) {}
  PoolResource(const PoolResource&) = delete;
  PoolResource& operator=(const PoolResource&) = delete;

  uh_pool* pool() const { return pool_; }

 private:
  // The standard allows a size of zero, and the pool does not.
  static std::size_t AtLeastOne(std::size_t bytes) {
    return bytes == 0 ? 1 : bytes;
  }

  void* do_allocate(std::size_t bytes, std::size_t alignment) override {
    void* block = nullptr;
    if (uh_pool_alloc(pool_, AtLeastOne(bytes), alignment, &block) == UH_OK) {
      return block;
    }
    // This throws std::bad_alloc, and compiles with exceptions turned off.
    return std::pmr::null_memory_resource()->allocate(bytes, alignment);
  }

  // A refusal changes nothing, and leaves its reason in uh_last_error().
  void do_deallocate(void* block, std::size_t bytes,
                     std::size_t /*alignment*/) override {
    uh_pool_free(pool_, block, AtLeastOne(bytes));
  }

  bool do_is_equal(const memory_resource& other) const noexcept override {
    return this == &other;
  }

  uh_pool* const pool_;
};

}  // namespace uh

#endif  // UNITHEAP_VM_IFACE_UNITHEAP_PMR_HPP_
