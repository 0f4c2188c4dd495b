#include "examples/jvm/class_path.h"

#include <charconv>
#include <fstream>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace jvm {
namespace {

namespace fs = std::filesystem;

constexpr size_t kMaxFileBytes = size_t{16} << 20;
constexpr size_t kMaxPlaces = 1000;

template <typename... Parts>
absl::Status Unusable(const fs::path& path, const Parts&... parts) {
  return absl::DataLossError(absl::StrCat(path.string(), ": ", parts...));
}

// A value from the manifest's main section, or nothing.
std::string Attribute(absl::string_view manifest, const std::string& name) {
  const std::string unfolded = absl::StrReplaceAll(
      absl::StrReplaceAll(manifest, {{"\r\n", "\n"}, {"\r", "\n"}}),
      {{"\n ", ""}});
  for (absl::string_view line : absl::StrSplit(unfolded, '\n')) {
    if (line.empty()) break;
    if (!absl::StartsWithIgnoreCase(line, name + ":")) continue;
    line.remove_prefix(name.size() + 1);
    return std::string(absl::StripAsciiWhitespace(line));
  }
  return "";
}

std::string PathOfUrl(absl::string_view url) {
  std::string path(absl::StripPrefix(url, "file:"));
  for (size_t i = 0; i + 2 < path.size(); ++i) {
    if (path[i] != '%') continue;
    const char* const digits = &path[i + 1];
    unsigned char byte = 0;
    if (std::from_chars(digits, digits + 2, byte, 16).ptr != digits + 2)
      continue;
    path.replace(i, 3, 1, static_cast<char>(byte));
  }
  return path;
}

}  // namespace

absl::Status ClassPath::AddList(absl::string_view list) {
  absl::Status status;
  for (absl::string_view entry : absl::StrSplit(list, ':')) {
    const fs::path path = entry.empty() ? "." : std::string(entry);
    std::set<fs::path> paths = {path};
    if (std::error_code error; path.filename() == "*") {
      for (const fs::path& file :
           fs::directory_iterator("." / path.parent_path(), error)) {
        if (absl::EndsWithIgnoreCase(file.string(), ".jar")) paths.insert(file);
      }
    }
    for (const fs::path& each : paths) status.Update(Add(each));
  }
  return status;
}

absl::StatusOr<std::string> ClassPath::AddProgram(const std::string& jar) {
  if (absl::Status status = Add(jar); !status.ok()) return status;
  if (places_.empty() || !places_[0].jar) return Unusable(jar, "no such jar");
  std::string main_class = Attribute(places_[0].manifest, "Main-Class");
  if (main_class.empty()) return Unusable(jar, "no Main-Class in a manifest");
  return main_class;
}

absl::Status ClassPath::Add(const fs::path& path) {
  std::error_code error;
  for (const Place& place : places_) {
    if (fs::equivalent(place.path, path, error)) return absl::OkStatus();
  }
  if (places_.size() == kMaxPlaces) {
    return Unusable(path, "the class path has more than 1,000 places");
  }
  if (fs::is_directory(path, error)) places_.push_back({path, nullptr, ""});
  if (!fs::is_regular_file(path, error)) return absl::OkStatus();
  int code = 0;
  zip_t* const jar = zip_open(path.c_str(), ZIP_RDONLY, &code);
  if (jar == nullptr) {
    zip_error_t cause;
    zip_error_init_with_code(&cause, code);
    const std::string text = zip_error_strerror(&cause);
    zip_error_fini(&cause);
    return Unusable(path, "corrupt or unreadable jar: ", text);
  }
  Place& place = places_.emplace_back(Place{path, {jar, zip_discard}, ""});
  const auto manifest = place.Read("META-INF/MANIFEST.MF");
  if (!manifest.ok() && !IsNotFound(manifest.status()))
    return manifest.status();
  place.manifest = manifest.value_or("");
  const fs::path folder = fs::canonical(path, error).parent_path();
  for (absl::string_view url : absl::StrSplit(
           Attribute(place.manifest, "Class-Path"), ' ', absl::SkipEmpty())) {
    if (auto status = Add(folder / PathOfUrl(url)); !status.ok()) return status;
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ClassPath::Read(const std::string& name) const {
  for (const Place& place : places_) {
    absl::StatusOr<std::string> bytes = place.Read(name);
    if (!IsNotFound(bytes.status())) return bytes;
  }
  return absl::NotFoundError(name);
}

absl::StatusOr<std::string> ClassPath::Place::Read(
    const std::string& name) const {
  std::string bytes;
  if (jar == nullptr) {
    const fs::path file = path.string() + "/" + name;
    std::error_code error;
    const size_t size = fs::file_size(file, error);
    if (error) return absl::NotFoundError(name);
    if (size > kMaxFileBytes) return Unusable(file, "larger than 16 MiB");
    bytes.resize(size);
    if (std::ifstream(file).read(bytes.data(), std::ssize(bytes))) return bytes;
    return Unusable(file, "cannot be read");
  }
  if (zip_name_locate(jar.get(), name.c_str(), 0) < 0) {
    return absl::NotFoundError(name);
  }
  const std::unique_ptr<zip_file_t, int (*)(zip_file_t*)> entry(
      zip_fopen(jar.get(), name.c_str(), 0), zip_fclose);
  // The size that the jar declares may be a lie, so we count.
  for (char piece[4096]; bytes.size() <= kMaxFileBytes;) {
    const auto count = entry ? zip_fread(entry.get(), piece, sizeof piece) : -1;
    if (count == 0) return bytes;
    if (count < 0) {
      return Unusable(
          path, "corrupt jar: ", name, ": ",
          entry ? zip_file_strerror(entry.get()) : zip_strerror(jar.get()));
    }
    bytes.append(piece, static_cast<size_t>(count));
  }
  return Unusable(path, name, " inflates past the limit of 16 MiB");
}

}  // namespace jvm
