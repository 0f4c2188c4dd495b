#ifndef UNITHEAP_EXAMPLES_JVM_CLASS_PATH_H_
#define UNITHEAP_EXAMPLES_JVM_CLASS_PATH_H_

#include <zip.h>

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace jvm {

// The class files of library/, by class name. pack_library.py defines this.
const std::map<absl::string_view, absl::string_view>& LibraryClassFiles();

// The folders and jars that hold a program's classes.
class ClassPath {
 public:
  // `list` is split by colons, and FOLDER/* is the jars in a folder. A place
  // that does not exist is skipped; a corrupt jar is an error.
  absl::Status AddList(absl::string_view list);
  // Adds a jar to an empty path, and returns its manifest's Main-Class.
  absl::StatusOr<std::string> AddProgram(const std::string& jar);

  // The first file of that name, or a NotFound error.
  absl::StatusOr<std::string> Read(const std::string& name) const;

 private:
  struct Place {
    absl::StatusOr<std::string> Read(const std::string& name) const;

    std::filesystem::path path;
    std::shared_ptr<zip_t> jar;  // Null for a folder.
    std::string manifest;
  };

  // A jar is followed by the places in its manifest's Class-Path.
  absl::Status Add(const std::filesystem::path& path);

  std::vector<Place> places_;
};

}  // namespace jvm

#endif  // UNITHEAP_EXAMPLES_JVM_CLASS_PATH_H_
