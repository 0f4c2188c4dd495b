// A toy JVM whose heap is unitheap's collector. See README.md.

#include <cstdlib>
#include <iostream>
#include <span>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "examples/jvm/text.h"
#include "examples/jvm/vm.h"

namespace {

constexpr char kUsage[] = R"(usage: jvm [OPTION]... CLASS [ARGUMENT]...
       jvm [OPTION]... -jar FILE [ARGUMENT]...
  -cp PATH      folders and jars of classes, split by colons (default: .)
  -XmxSIZE      the heap's limit, as in -Xmx64m (default: 512m)
  -Xgc:OPTIONS  the collector's options, as in -Xgc:stress=100
The environment variable UNITHEAP_OPTIONS overrides the heap's options.
)";

int WrongUsage(absl::string_view problem) {
  jvm::Complain(problem);
  std::cerr << kUsage;
  return 2;
}

}  // namespace

int main(int argc, char** argv) {
  const std::vector<std::string> words(argv + 1, argv + argc);
  std::string places = ".";
  bool is_jar = false;
  jvm::HeapOptions options;
  size_t next = 0;
  while (next < words.size() && words[next].starts_with('-')) {
    absl::string_view option = words[next++];
    if (option == "-h" || option == "-help" || option == "--help") {
      std::cout << kUsage;
      return EXIT_SUCCESS;
    } else if (option == "-cp" || option == "-classpath" ||
               option == "--class-path") {
      if (next == words.size()) return WrongUsage("-cp needs a path");
      places = words[next++];
    } else if (option == "-jar") {
      is_jar = true;
    } else if (absl::ConsumePrefix(&option, "-Xmx")) {
      options.limit = std::string(option);
    } else if (absl::ConsumePrefix(&option, "-Xgc:")) {
      absl::StrAppend(&options.collector, option, " ");
    } else {
      return WrongUsage(absl::StrCat("unknown option ", option));
    }
  }
  if (next == words.size()) {
    return WrongUsage(is_jar ? "-jar needs a file" : "no class to run");
  }
  if (words[next].ends_with(".java") || words[next].ends_with(".class")) {
    return WrongUsage("give the name of a compiled class, not of a file");
  }
  jvm::ClassPath class_path;
  const absl::StatusOr<std::string> main_class =
      is_jar ? class_path.AddProgram(words[next]) : words[next];
  const absl::Status status =
      is_jar ? main_class.status() : class_path.AddList(places);
  if (!status.ok()) {
    jvm::Complain(status.message());
    return EXIT_FAILURE;
  }
  return jvm::Vm(class_path)
      .RunMain(options, *main_class, std::span(words).subspan(next + 1));
}
