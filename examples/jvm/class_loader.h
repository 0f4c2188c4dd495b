// Finds and links classes, and looks up their members.

#ifndef UNITHEAP_EXAMPLES_JVM_CLASS_LOADER_H_
#define UNITHEAP_EXAMPLES_JVM_CLASS_LOADER_H_

#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "examples/jvm/class_path.h"
#include "examples/jvm/model.h"

namespace jvm {

class ClassLoader {
 public:
  // The library comes before `class_path`.
  explicit ClassLoader(ClassPath class_path)
      : class_path_(std::move(class_path)) {}

  // Loads the class and its supertypes, but runs none of their code. A class
  // that the VM has written comes with its `bytes`.
  absl::StatusOr<Class*> Load(absl::string_view name, std::string bytes = "");

  // By their ids.
  const std::vector<std::unique_ptr<Class>>& classes() const {
    return classes_;
  }

 private:
  absl::StatusOr<std::string> Read(absl::string_view name) const;
  absl::Status DefineArray(Class& klass);
  absl::Status Define(Class& klass);
  absl::Status Inherit(Class& klass);

  const ClassPath class_path_;
  std::vector<std::unique_ptr<Class>> classes_;
  absl::flat_hash_map<std::string, Class*> by_name_;
  int nesting_ = 0;
};

// These search `klass` and its supertypes, and return null if there is none.
Field* FindField(Class& klass, absl::string_view name,
                 absl::string_view descriptor);
Method* FindMethod(Class& klass, absl::string_view name,
                   absl::string_view descriptor);

// The method that a virtual call of `method` on a `receiver` runs.
Method& FindOverride(Class& receiver, Method& method);

// Says that `what`, which is or belongs to the class `class_name`, is missing,
// and names the unsupported feature that it is part of.
std::string DescribeMissing(absl::string_view class_name,
                            absl::string_view what);

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_CLASS_LOADER_H_
