// Lua 5.4 with all of its memory on a malloc heap. Run: lua SCRIPT [ARGS]

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <lua5.4/lua.hpp>

#include "vm_iface/unitheap.h"
#include "vm_iface/unitheap_server.h"

namespace {

struct Vm {
  uh_malloc_heap* objects = nullptr;
  lua_State* lua = nullptr;
  const void* resized = nullptr;  // The block of the latest request.
};

// Lua's whole interface to memory. NULL becomes the error "not enough memory",
// which pcall can catch.
void* Allocate(void* context, void* block, size_t /*old_bytes*/, size_t bytes) {
  Vm& vm = *static_cast<Vm*>(context);
  vm.resized = block;
  if (bytes != 0) return uh_realloc(vm.objects, block, bytes);
  uh_free(vm.objects, block);
  return nullptr;
}

// Lua's frames cannot be read while it moves their stack, and it has no call to
// say so. But a state's first words then hold that block's address.
bool IsMovingItsStack(const Vm& vm) {
  std::array<const void*, 12> words;
  std::memcpy(words.data(), static_cast<const void*>(vm.lua), sizeof words);
  return vm.resized != nullptr && std::ranges::count(words, vm.resized) != 0;
}

// Gives a profile Lua's functions. What a coroutine allocates counts for the
// call that resumed it.
void AddFrames(uh_frames* frames, void* context) {
  const Vm& vm = *static_cast<const Vm*>(context);
  if (vm.lua == nullptr) return;
  if (IsMovingItsStack(vm)) {
    uh_frames_add(frames, "(Lua's stack)", nullptr, 0);
    return;
  }
  lua_Debug call;
  for (int level = 0; lua_getstack(vm.lua, level, &call) != 0; ++level) {
    lua_getinfo(vm.lua, "nSl", &call);
    const bool in_c = call.currentline < 0;
    const char* name = call.name;
    if (name == nullptr && in_c) continue;
    if (name == nullptr)
      name = *call.what == 'm' ? "(main chunk)" : "(anonymous)";
    const char* const file =
        *call.source == '@' ? call.source + 1 : call.short_src;
    if (uh_frames_add(frames, name, in_c ? nullptr : file,
                      in_c ? 0 : static_cast<uint32_t>(call.currentline)) ==
        0) {
      return;
    }
  }
}

// The script's `warn`, which is silent until warn("@on").
void Warn(void* /*context*/, const char* piece, int continues) {
  static bool enabled = false;
  static bool mid_message = false;
  if (!mid_message && !continues && piece[0] == '@') {
    if (std::strcmp(piece, "@on") == 0) enabled = true;
    if (std::strcmp(piece, "@off") == 0) enabled = false;
    return;
  }
  if (enabled) {
    std::fprintf(stderr, "%s%s%s", mid_message ? "" : "Lua warning: ", piece,
                 continues ? "" : "\n");
  }
  mid_message = continues != 0;
}

int AddTraceback(lua_State* lua) {
  luaL_traceback(lua, lua, luaL_tolstring(lua, 1, nullptr), 1);
  return 1;
}

// Runs under lua_pcall, since even opening the libraries can meet the limit.
int RunScript(lua_State* lua) {
  char** const argv = static_cast<char**>(lua_touserdata(lua, 1));
  luaL_openlibs(lua);

  lua_newtable(lua);
  int argc = 0;
  for (; argv[argc] != nullptr; ++argc) {
    lua_pushstring(lua, argv[argc]);
    lua_rawseti(lua, -2, argc - 1);  // The script is arg[0].
  }
  lua_setglobal(lua, "arg");

  lua_pushcfunction(lua, AddTraceback);
  const int handler = lua_gettop(lua);
  const bool from_stdin = std::strcmp(argv[1], "-") == 0;
  if (luaL_loadfile(lua, from_stdin ? nullptr : argv[1]) != LUA_OK) {
    return lua_error(lua);
  }
  luaL_checkstack(lua, argc, "too many arguments");
  for (int i = 2; i < argc; ++i) lua_pushstring(lua, argv[i]);
  return lua_pcall(lua, argc - 2, 0, handler) == LUA_OK ? 0 : lua_error(lua);
}

int Fail(const char* message) {
  std::fprintf(stderr, "lua: %s\n", message);
  return 1;
}

int RunLua(uh_heap* heap, char** argv) {
  // One Lua state runs on one thread at a time.
  Vm vm;
  if (uh_malloc_heap_create(heap, "objects", "single_threaded=yes",
                            &vm.objects) != UH_OK) {
    return Fail(uh_last_error());
  }
  lua_State* const lua = vm.lua = lua_newstate(Allocate, &vm);
  if (lua == nullptr) return Fail("not enough memory");
  lua_setwarnf(lua, Warn, nullptr);
  uh_heap_set_frames_callback(heap, AddFrames, &vm);

  lua_pushcfunction(lua, RunScript);
  lua_pushlightuserdata(lua, argv);
  const bool ran = lua_pcall(lua, 1, 0, 0) == LUA_OK;
  const int status = ran ? 0 : Fail(lua_tostring(lua, -1));
  lua_close(lua);
  return status;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 2) {
    std::fputs("usage: lua SCRIPT [ARGS]\n", stderr);
    return 2;
  }
  // UNITHEAP_OPTIONS adds to these: try limit=16M or stats_socket=lua.sock.
  uh_heap* heap = nullptr;
  if (uh_heap_create("name=lua", &heap) != UH_OK) return Fail(uh_last_error());
  if (uh_stats_server_start(heap) != UH_OK) {
    std::fprintf(stderr, "lua: warning: %s\n", uh_last_error());
  }
  const int status = RunLua(heap, argv);
  uh_heap_destroy(heap);
  return status;
}
