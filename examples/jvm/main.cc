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
  -cp DIRS      where the class files are, split by colons (default: .)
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
  std::string class_path = ".";
  jvm::HeapOptions options;
  size_t next = 0;
  while (next < words.size() && words[next].starts_with('-')) {
    absl::string_view option = words[next++];
    if (option == "-h" || option == "-help" || option == "--help") {
      std::cout << kUsage;
      return EXIT_SUCCESS;
    } else if (option == "-cp" || option == "-classpath" ||
               option == "--class-path") {
      if (next == words.size()) return WrongUsage("-cp needs a directory");
      class_path = words[next++];
    } else if (absl::ConsumePrefix(&option, "-Xmx")) {
      options.limit = std::string(option);
    } else if (absl::ConsumePrefix(&option, "-Xgc:")) {
      absl::StrAppend(&options.collector, option, " ");
    } else {
      return WrongUsage(absl::StrCat("unknown option ", option));
    }
  }
  if (next == words.size()) return WrongUsage("no class to run");
  if (words[next].ends_with(".java") || words[next].ends_with(".class")) {
    return WrongUsage("give the name of a compiled class, not of a file");
  }
  return jvm::Vm(class_path)
      .RunMain(options, words[next], std::span(words).subspan(next + 1));
}
