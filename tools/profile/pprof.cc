#include "tools/profile/pprof.h"

#include <zlib.h>

#include <map>
#include <string_view>
#include <utility>

namespace unitheap::profile {
namespace {

// The field numbers of each of the format's messages.
struct ProfileField {
  enum {
    kSampleType = 1,
    kSample = 2,
    kMapping = 3,
    kLocation = 4,
    kFunction = 5,
    kStringTable = 6,
    kTimeNanos = 9,
    kPeriodType = 11,
    kPeriod = 12,
    kComment = 13,
    kDefaultSampleType = 14
  };
};
struct ValueTypeField {
  enum { kType = 1, kUnit = 2 };
};
struct SampleField {
  enum { kLocationId = 1, kValue = 2, kLabel = 3 };
};
struct LabelField {
  enum { kKey = 1, kText = 2 };
};
struct MappingField {
  enum {
    kId = 1,
    kLimit = 3,
    kFileName = 5,
    kBuildId = 6,
    kHasFunctions = 7,
    kHasFileNames = 8,
    kHasLineNumbers = 9,
    kHasInlineFrames = 10
  };
};
struct LocationField {
  enum { kId = 1, kMappingId = 2, kAddress = 3, kLine = 4 };
};
struct LineField {
  enum { kFunctionId = 1, kLine = 2 };
};
struct FunctionField {
  enum { kId = 1, kName = 2, kFileName = 4 };
};

// A message in protobuf's wire format.
class Message {
 public:
  Message& Number(unsigned field, uint64_t value) {
    Varint(field << 3);
    return Varint(value);
  }

  Message& Bytes(unsigned field, std::string_view value) {
    Varint(field << 3 | 2);
    Varint(value.size());
    bytes_ += value;
    return *this;
  }

  // `value` is a message, or a packed list.
  Message& Nested(unsigned field, const Message& value) {
    return Bytes(field, value.bytes_);
  }

  // Alone, it is an item of a packed list.
  Message& Varint(uint64_t value) {
    for (; value >= 0x80; value >>= 7) {
      bytes_ += static_cast<char>(value | 0x80);
    }
    bytes_ += static_cast<char>(value);
    return *this;
  }

  const std::string& bytes() const { return bytes_; }

 private:
  std::string bytes_;
};

// The fields of a message may come in any order, so a string or a function is
// written when it is first used.
class Encoder {
 public:
  explicit Encoder(const Profile& profile) {
    StringId("");
    AddHeader(profile);
    for (size_t i = 0; i < profile.modules.size(); ++i) {
      AddMapping(i + 1, profile.modules[i]);
    }
    const size_t no_module = profile.modules.size() + 1;
    AddMapping(no_module, {"[vm]", ""});
    for (size_t i = 0; i < profile.frames.size(); ++i) {
      const Frame& frame = profile.frames[i];
      AddLocation(i + 1, frame.module == 0 ? no_module : frame.module, frame);
    }
    for (const Site& site : profile.sites) AddSample(site);
  }

  const std::string& bytes() const { return out_.bytes(); }

 private:
  void AddHeader(const Profile& profile) {
    AddValueType(ProfileField::kSampleType, "alloc_objects", "count");
    AddValueType(ProfileField::kSampleType, "alloc_space", "bytes");
    AddValueType(ProfileField::kSampleType, "inuse_objects", "count");
    AddValueType(ProfileField::kSampleType, "inuse_space", "bytes");
    out_.Number(ProfileField::kDefaultSampleType, StringId("inuse_space"));
    AddValueType(ProfileField::kPeriodType, "space", "bytes");
    out_.Number(ProfileField::kPeriod, profile.sample_bytes);
    out_.Number(ProfileField::kTimeNanos, profile.unix_time_nanos);
    out_.Number(ProfileField::kComment, StringId(profile.title));
    if (profile.is_comparison()) {
      out_.Number(ProfileField::kComment, StringId(profile.base_title));
    }
    for (const std::string& note : profile.notes) {
      out_.Number(ProfileField::kComment, StringId(note));
    }
  }

  void AddValueType(unsigned field, const char* type, const char* unit) {
    out_.Nested(field, Message()
                           .Number(ValueTypeField::kType, StringId(type))
                           .Number(ValueTypeField::kUnit, StringId(unit)));
  }

  // Addresses are the ELF file's own, so each mapping starts at 0.
  void AddMapping(uint64_t id, const Module& module) {
    Message mapping;
    mapping.Number(MappingField::kId, id)
        .Number(MappingField::kLimit, INT64_MAX)
        .Number(MappingField::kFileName, StringId(module.path))
        .Number(MappingField::kBuildId, StringId(module.build_id));
    for (const auto flag :
         {MappingField::kHasFunctions, MappingField::kHasFileNames,
          MappingField::kHasLineNumbers, MappingField::kHasInlineFrames}) {
      mapping.Number(flag, 1);
    }
    out_.Nested(ProfileField::kMapping, mapping);
  }

  void AddLocation(uint64_t id, uint64_t mapping, const Frame& frame) {
    Message location;
    location.Number(LocationField::kId, id)
        .Number(LocationField::kMappingId, mapping)
        .Number(LocationField::kAddress, frame.address);
    for (const Call& call : frame.calls) {
      location.Nested(LocationField::kLine,
                      Message()
                          .Number(LineField::kFunctionId, FunctionId(call))
                          .Number(LineField::kLine, call.line));
    }
    out_.Nested(ProfileField::kLocation, location);
  }

  void AddSample(const Site& site) {
    Message locations;
    for (const uint64_t frame : site.stack) locations.Varint(frame + 1);
    Message values;
    for (const int64_t figure : site.figures) {
      values.Varint(static_cast<uint64_t>(figure));
    }
    Message label;
    label.Number(LabelField::kKey, StringId("space"))
        .Number(LabelField::kText, StringId(site.space));
    out_.Nested(ProfileField::kSample,
                Message()
                    .Nested(SampleField::kLocationId, locations)
                    .Nested(SampleField::kValue, values)
                    .Nested(SampleField::kLabel, label));
  }

  // With no system name, pprof leaves the name as it is: Java's "<init>" stays.
  uint64_t FunctionId(const Call& call) {
    const uint64_t name = StringId(call.function);
    const uint64_t file = StringId(call.file);
    const auto [entry, is_new] =
        functions_.try_emplace({name, file}, functions_.size() + 1);
    if (is_new) {
      out_.Nested(ProfileField::kFunction,
                  Message()
                      .Number(FunctionField::kId, entry->second)
                      .Number(FunctionField::kName, name)
                      .Number(FunctionField::kFileName, file));
    }
    return entry->second;
  }

  uint64_t StringId(const std::string& text) {
    const auto [entry, is_new] = strings_.try_emplace(text, strings_.size());
    if (is_new) out_.Bytes(ProfileField::kStringTable, text);
    return entry->second;
  }

  Message out_;
  std::map<std::string, uint64_t> strings_;
  std::map<std::pair<uint64_t, uint64_t>, uint64_t> functions_;
};

absl::StatusOr<std::string> Gzip(const std::string& bytes) {
  constexpr int kWindowWithGzipHeader = MAX_WBITS + 16;
  z_stream stream = {};
  if (bytes.size() > INT32_MAX ||
      deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED,
                   kWindowWithGzipHeader, MAX_MEM_LEVEL,
                   Z_DEFAULT_STRATEGY) != Z_OK) {
    return absl::ResourceExhaustedError("the profile is too large to compress");
  }
  std::string packed(deflateBound(&stream, bytes.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
  stream.avail_in = static_cast<uInt>(bytes.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  const int result = deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  if (result != Z_STREAM_END) {
    return absl::InternalError("cannot compress the profile");
  }
  return packed;
}

}  // namespace

absl::StatusOr<std::string> ToPprof(const Profile& profile) {
  return Gzip(Encoder(profile).bytes());
}

}  // namespace unitheap::profile
