#include "runtime/base/address_map.h"

#include <gtest/gtest.h>

#include <cstdint>
#include <map>
#include <random>

namespace unitheap {
namespace {

TEST(AddressMap, AgreesWithAStandardMap) {
  AddressMap<int> map;
  std::map<void*, int> model;
  std::mt19937 random(1);
  for (int step = 0; step < 50'000; ++step) {
    void* const key = reinterpret_cast<void*>(uintptr_t{8} * (random() % 3000));
    const int* const found = map.Find(key);
    ASSERT_EQ(found != nullptr, model.contains(key));
    if (found != nullptr) {
      ASSERT_EQ(*found, model[key]);
      ASSERT_TRUE(map.Erase(key));
      model.erase(key);
    } else {
      ASSERT_TRUE(map.Insert(key, model[key] = step));
    }
    if (step % 5000 == 0) {
      map.EraseIf([](void* /*key*/, int value) { return value % 3 == 0; });
      std::erase_if(model, [](auto entry) { return entry.second % 3 == 0; });
    }
    ASSERT_EQ(map.size(), model.size());
  }
}

}  // namespace
}  // namespace unitheap
