// Node.js with V8's memory on unitheap. It takes the arguments of `node`, and
// UNITHEAP_OPTIONS such as limit=256M or stats_socket=node.sock.

#include <cppgc/platform.h>
#include <node.h>
#include <unitheap/unitheap.h>
#include <unitheap/unitheap_server.h>
#include <uv.h>

#include <cstdio>
#include <memory>
#include <string>
#include <vector>

#include "examples/node/array_buffers.h"
#include "examples/node/collection_reports.h"
#include "examples/node/heap_sizes.h"
#include "examples/node/page_allocator.h"

namespace unitheap_v8 {
namespace {

constexpr int kFailure = 1;
constexpr int kInvalidArgument = 9;  // As `node` exits for a bad option.
constexpr int kPlatformThreads = 4;  // As `node` starts.

// Never destroyed, since Node's static destructors still free array buffers.
struct Memory {
  uh_heap* heap = nullptr;
  PageAllocator::Spaces spaces{};
  uh_malloc_heap* buffers = nullptr;
};

bool CreateMemory(Memory& memory) {
  // V8's own allocator unmaps what is freed, and gives no advice on huge pages.
  const std::string options = "name=node,purge_at_peak=yes,huge_pages=system";
  // Each WebAssembly memory takes 8 GiB of addresses. Where the host refuses so
  // many, the default reservation adapts to it.
  const std::string roomy = options + ",reservation=4000G";
  if (uh_heap_create(roomy.c_str(), &memory.heap) != UH_OK &&
      uh_heap_create(options.c_str(), &memory.heap) != UH_OK) {
    return false;
  }
  uh_heap* const heap = memory.heap;
  PageAllocator::Spaces& spaces = memory.spaces;
  // V8 can report that a buffer was refused, but not that these were.
  const char* const vital = "use_reserve=yes";
  return ReserveRoomToCollect(heap) &&
         uh_space_create(heap, "objects", vital, &spaces.objects) == UH_OK &&
         uh_space_create(heap, "code", vital, &spaces.code) == UH_OK &&
         uh_space_create(heap, "wasm", nullptr, &spaces.wasm) == UH_OK &&
         uh_malloc_heap_create(heap, "buffers", nullptr, &memory.buffers) ==
             UH_OK;
}

// Node acts on these only when it has made the platform itself.
const std::string* FindUnsupported(const std::vector<std::string>& options) {
  for (const std::string& option : options) {
    for (const char* start :
         {"--build-snapshot", "--snapshot-blob", "--build-sea",
          "--experimental-sea-config", "--trace-event"}) {
      if (option.starts_with(start)) return &option;
    }
  }
  return nullptr;
}

// Node calls this on the main thread and in each worker, before any script.
void PrepareIsolate(const Memory& memory) {
  v8::Isolate* const isolate = v8::Isolate::GetCurrent();
  FitOldGeneration(memory.heap, memory.spaces.objects, isolate);
  node::AddEnvironmentCleanupHook(
      isolate,
      [](void* reports) { delete static_cast<CollectionReports*>(reports); },
      new CollectionReports(isolate, memory.spaces.objects));
}

int RunEnvironment(v8::Isolate* isolate, node::IsolateData* isolate_data,
                   const node::InitializationResult& command,
                   const Memory& memory) {
  const v8::HandleScope handle_scope(isolate);
  const v8::Local<v8::Context> context = node::NewContext(isolate);
  if (context.IsEmpty()) return kFailure;
  const v8::Context::Scope context_scope(context);
  node::Environment* const environment = node::CreateEnvironment(
      isolate_data, context, command.args(), command.exec_args());
  if (environment == nullptr) return kFailure;

  // With no callback, Node chooses among a script, -e, the REPL and the rest.
  node::LoadEnvironment(environment, node::StartExecutionCallback{},
                        [&memory](auto&&...) { PrepareIsolate(memory); });
  const int status = node::SpinEventLoop(environment).FromMaybe(kFailure);
  node::FreeEnvironment(environment);
  return status;
}

int RunMainIsolate(node::MultiIsolatePlatform& platform,
                   const node::InitializationResult& command,
                   const Memory& memory) {
  // Add-ons expect the main thread to run the default loop.
  uv_loop_t* const loop = uv_default_loop();
  uv_loop_configure(loop, UV_METRICS_IDLE_TIME);
  const auto allocator = node::ArrayBufferAllocator::Create();
  v8::Isolate* const isolate =
      node::NewIsolate(allocator.get(), loop, &platform);
  if (isolate == nullptr) return kFailure;

  int status = kFailure;
  {
    const v8::Locker locker(isolate);
    const v8::Isolate::Scope isolate_scope(isolate);
    node::IsolateData* const isolate_data =
        node::CreateIsolateData(isolate, loop, &platform, allocator.get());
    status = RunEnvironment(isolate, isolate_data, command, memory);
    node::FreeIsolateData(isolate_data);
  }
#if NODE_MAJOR_VERSION >= 24
  platform.DisposeIsolate(isolate);
#else
  platform.UnregisterIsolate(isolate);
  isolate->Dispose();
#endif
  return status;
}

int RunV8(const node::InitializationResult& command, const Memory& memory) {
  static PageAllocator pages(memory.heap, memory.spaces);
  // The C++ collector's table would otherwise pass for a WebAssembly memory.
  uh_space* const objects = memory.spaces.objects;
  static PageAllocator cppgc_pages(memory.heap,
                                   {objects, memory.spaces.code, objects});
  // Static, so that process.exit() also waits for the platform's threads.
  static const auto platform =
      node::MultiIsolatePlatform::Create(kPlatformThreads, nullptr, &pages);

  v8::V8::InitializePlatform(platform.get());
  cppgc::InitializeProcess(&cppgc_pages);
  v8::V8::Initialize();
  const int status = RunMainIsolate(*platform, command, memory);
  cppgc::ShutdownProcess();
  v8::V8::Dispose();
  v8::V8::DisposePlatform();
  return status;
}

int RunNode(const std::vector<std::string>& arguments) {
  const auto complain = [&](const std::string& message) {
    std::fprintf(stderr, "%s: %s\n", arguments[0].c_str(), message.c_str());
  };
  static Memory memory;
  if (!CreateMemory(memory)) {
    complain(uh_last_error());
    return kFailure;
  }

  if (!HasRoomToStart(memory.heap, memory.spaces.objects)) {
    complain("V8 needs a limit of at least 8M");
    return kFailure;
  }
  FitYoungGenerations(memory.heap, memory.spaces.objects);

  namespace flags = node::ProcessInitializationFlags;
  const auto command = node::InitializeOncePerProcess(
      arguments, {flags::kNoInitializeV8, flags::kNoInitializeNodeV8Platform,
                  flags::kNoInitializeCppgc});
  for (const std::string& error : command->errors()) complain(error);
  if (command->early_return()) return command->exit_code();
  if (const std::string* option = FindUnsupported(command->exec_args())) {
    complain(*option + " is not supported on unitheap");
    return kInvalidArgument;
  }

  if (!PutArrayBuffersOn(memory.buffers)) {
    complain("warning: this build of Node keeps array buffers on malloc");
  }
  if (uh_stats_server_start(memory.heap) != UH_OK) {
    complain(std::string("warning: ") + uh_last_error());
  }
  const int status = RunV8(*command, memory);
  node::TearDownOncePerProcess();
  return status;
}

}  // namespace
}  // namespace unitheap_v8

int main(int argc, char** argv) {
  argv = uv_setup_args(argc, argv);  // Makes room for process.title.
  return unitheap_v8::RunNode({argv, argv + argc});
}
