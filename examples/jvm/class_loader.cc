#include "examples/jvm/class_loader.h"

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace jvm {
namespace {

constexpr size_t kMaxStackMapBytes = size_t{256} << 20;  // For one class.
constexpr int kMaxNesting = 1000;  // Of supertypes, and of array types.

template <typename... Parts>
absl::Status Refuse(const Class& klass, const Parts&... parts) {
  return absl::InvalidArgumentError(
      absl::StrCat(klass.name, ".class: ", parts...));
}

void DefineFields(Class& klass) {
  for (const Member& member : klass.file.fields) {
    Field& field = klass.fields.emplace_back(Field{member, &klass});
    if (field.Is(kStatic)) continue;
    field.index = klass.field_count++;
    if (field.signature.result[0] == kReference) {
      klass.reference_fields.push_back(field.index);
    }
  }
}

absl::Status DefineMethod(Class& klass, const Member& member) {
  Method& method = klass.methods.emplace_back(Method{member, &klass, {}, {}});
  if (method.bytecode.empty()) return absl::OkStatus();
  absl::StatusOr<Code> code = Decode(klass.file, method);
  if (!code.ok()) return code.status();
  absl::StatusOr<StackMaps> maps = ComputeStackMaps(klass.file, method, *code);
  if (!maps.ok()) return maps.status();
  method.code = *std::move(code);
  method.stack_maps = *std::move(maps);
  return absl::OkStatus();
}

template <typename T>
T* FindDeclared(std::vector<T>& members, absl::string_view name,
                absl::string_view descriptor) {
  for (T& member : members) {
    if (member.name == name && member.descriptor == descriptor) return &member;
  }
  return nullptr;
}

// Of the methods that the interfaces of `klass` declare, the most specific.
Method* FindInInterfaces(Class& klass, absl::string_view name,
                         absl::string_view descriptor) {
  Method* best = nullptr;
  for (Class* interface : klass.interfaces) {
    Method* const method = FindDeclared(interface->methods, name, descriptor);
    if (method == nullptr || method->Is(kStatic) || method->Is(kPrivate))
      continue;
    if (best == nullptr || best->Is(kAbstract) ||
        interface->IsAssignableTo(*best->owner)) {
      best = method;
    }
  }
  return best;
}

absl::string_view PackageOf(const Class& klass) {
  return absl::string_view(klass.name).substr(0, klass.name.rfind('/') + 1);
}

bool CanOverride(const Method& method, const Method& inherited) {
  return !method.Is(kStatic) && !method.Is(kPrivate) &&
         !inherited.Is(kPrivate) &&
         (inherited.Is(kPublic) || inherited.Is(kProtected) ||
          PackageOf(*method.owner) == PackageOf(*inherited.owner));
}

}  // namespace

absl::StatusOr<Class*> ClassLoader::Load(absl::string_view name,
                                         std::string bytes) {
  if (auto it = by_name_.find(name); it != by_name_.end()) return it->second;
  auto klass = std::make_unique<Class>();
  klass->name = std::string(name);
  klass->hidden = !bytes.empty();
  klass->bytes = std::move(bytes);
  if (nesting_ == kMaxNesting) {
    return Refuse(*klass, "its supertypes are circular, or nested too deeply");
  }
  ++nesting_;
  const absl::Status status =
      absl::StartsWith(name, "[") ? DefineArray(*klass) : Define(*klass);
  --nesting_;
  if (!status.ok()) return status;
  klass->id = static_cast<int32_t>(classes_.size());
  return by_name_[name] = classes_.emplace_back(std::move(klass)).get();
}

absl::StatusOr<std::string> ClassLoader::Read(absl::string_view name) const {
  if (auto it = LibraryClassFiles().find(name);
      it != LibraryClassFiles().end()) {
    return std::string(it->second);
  }
  // A name with a dot is malformed, and could lead out of the directory.
  if (!absl::StrContains(name, '.') && !absl::StrContains(name, '\0')) {
    auto bytes = class_path_.Read(absl::StrCat(name, ".class"));
    if (!IsNotFound(bytes.status())) return bytes;
  }
  return absl::NotFoundError(DescribeMissing(name, "class " + JavaName(name)));
}

absl::Status ClassLoader::DefineArray(Class& klass) {
  if (!ParseFieldDescriptor(klass.name)) return Refuse(klass, "a bad name");
  absl::string_view element = absl::string_view(klass.name).substr(1);
  const char letter = element[0];
  if (letter == 'L' || letter == '[') {
    if (letter == 'L') element = element.substr(1, element.size() - 2);
    const absl::StatusOr<Class*> component = Load(element);
    if (!component.ok()) return component.status();
    klass.component = *component;
  }
  klass.element_bytes = absl::StrContains("ZB", letter)   ? 1
                        : absl::StrContains("CS", letter) ? 2
                        : absl::StrContains("IF", letter) ? 4
                                                          : 8;
  klass.file.flags = kAbstract;
  klass.file.super_name = "java/lang/Object";
  klass.file.interface_names = {"java/lang/Cloneable", "java/io/Serializable"};
  return Inherit(klass);
}

absl::Status ClassLoader::Define(Class& klass) {
  absl::StatusOr<std::string> bytes =
      klass.hidden ? klass.bytes : Read(klass.name);
  if (!bytes.ok()) return bytes.status();
  klass.bytes = *std::move(bytes);
  absl::StatusOr<ClassFile> file = ParseClassFile(klass.bytes);
  if (!file.ok()) return Refuse(klass, file.status().message());
  klass.file = *std::move(file);
  if (klass.file.name != klass.name) {
    return Refuse(klass, "it holds the class ", JavaName(klass.file.name));
  }
  if (absl::Status status = Inherit(klass); !status.ok()) return status;
  DefineFields(klass);
  size_t map_bytes = 0;
  for (const Member& member : klass.file.methods) {
    map_bytes +=
        member.bytecode.size() * (size_t{member.max_locals} + member.max_stack);
    if (map_bytes > kMaxStackMapBytes)
      return Refuse(klass, "its frames are too large");
    if (absl::Status status = DefineMethod(klass, member); !status.ok()) {
      return Refuse(klass, "garbled method ", member.name, ": ",
                    status.message());
    }
  }
  return absl::OkStatus();
}

absl::Status ClassLoader::Inherit(Class& klass) {
  if (!klass.file.super_name.empty()) {
    const absl::StatusOr<Class*> loaded = Load(klass.file.super_name);
    if (!loaded.ok()) return loaded.status();
    Class& super = **loaded;
    if (super.Is(kInterface) || super.element_bytes != 0) {
      return Refuse(klass, "it cannot extend ", JavaName(super.name));
    }
    klass.super = &super;
    klass.depth = super.depth + 1;
    klass.lineage = super.lineage;
    klass.interfaces = super.interfaces;
    klass.field_count = super.field_count;
    klass.reference_fields = super.reference_fields;
  }
  klass.lineage.push_back(&klass);

  const auto add = [&all = klass.interfaces](Class* interface) {
    if (std::count(all.begin(), all.end(), interface) == 0)
      all.push_back(interface);
  };
  for (absl::string_view name : klass.file.interface_names) {
    const absl::StatusOr<Class*> interface = Load(name);
    if (!interface.ok()) return interface.status();
    if (!(*interface)->Is(kInterface)) {
      return Refuse(klass, "it cannot implement ", JavaName(name));
    }
    for (Class* inherited : (*interface)->interfaces) add(inherited);
    add(*interface);
  }
  return absl::OkStatus();
}

Field* FindField(Class& klass, absl::string_view name,
                 absl::string_view descriptor) {
  for (Class* c = &klass; c != nullptr; c = c->super) {
    if (Field* field = FindDeclared(c->fields, name, descriptor)) return field;
    // The interfaces that a class adds come before its superclass.
    const size_t inherited = c->super ? c->super->interfaces.size() : 0;
    for (size_t i = c->interfaces.size(); i-- > inherited;) {
      Field* field = FindDeclared(c->interfaces[i]->fields, name, descriptor);
      if (field != nullptr) return field;
    }
  }
  return nullptr;
}

Method* FindMethod(Class& klass, absl::string_view name,
                   absl::string_view descriptor) {
  for (Class* c = &klass; c != nullptr; c = c->super) {
    if (Method* method = FindDeclared(c->methods, name, descriptor))
      return method;
    if (name == "<init>" || name == "<clinit>")
      return nullptr;  // Not inherited.
  }
  return FindInInterfaces(klass, name, descriptor);
}

Method& FindOverride(Class& receiver, Method& method) {
  if (method.Is(kPrivate)) return method;
  Method*& found = receiver.overrides[&method];
  if (found != nullptr) return *found;
  found = &method;
  for (Class* c :
       std::span(receiver.lineage)
           .subspan(method.owner->Is(kInterface) ? 0 : method.owner->depth)) {
    Method* const own =
        FindDeclared(c->methods, method.name, method.descriptor);
    if (own != nullptr &&
        (CanOverride(*own, *found) || CanOverride(*own, method))) {
      found = own;
    }
  }
  if (found->owner->Is(kInterface)) {
    Method* const best =
        FindInInterfaces(receiver, method.name, method.descriptor);
    if (best != nullptr) found = best;
  }
  return *found;
}

std::string DescribeMissing(absl::string_view class_name,
                            absl::string_view what) {
  constexpr std::pair<const char*, const char*> kFeatures[] = {
      {"java/lang/Thread", "threads are unsupported"},
      {"java/lang/Object", "threads are unsupported"},  // wait and notify.
      {"java/util/concurrent/", "threads are unsupported"},
      {"java/lang/Class", "reflection is unsupported"},
      {"java/lang/reflect/", "reflection is unsupported"},
      {"java/lang/invoke/", "reflection is unsupported"},
      {"java/util/stream/", "streams are unsupported"},
      {"java/", "this part of the class library is unsupported"},
      {"javax/", "this part of the class library is unsupported"},
  };
  for (const auto& [prefix, message] : kFeatures) {
    if (absl::StartsWith(class_name, prefix))
      return absl::StrCat(message, ": ", what);
  }
  return absl::StrCat(what, " was not found on the class path");
}

}  // namespace jvm
