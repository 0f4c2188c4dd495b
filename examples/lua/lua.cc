// Lua 5.4 with all of its memory on a malloc heap. Run: lua SCRIPT [ARGS]

#include <cstdio>
#include <cstring>
#include <lua5.4/lua.hpp>

#include "vm_iface/unitheap.h"
#include "vm_iface/unitheap_server.h"

namespace {

// Lua's whole interface to memory. NULL becomes the error "not enough memory",
// which pcall can catch.
void* Allocate(void* context, void* block, size_t /*old_bytes*/, size_t bytes) {
  auto* const heap = static_cast<uh_malloc_heap*>(context);
  if (bytes != 0) return uh_realloc(heap, block, bytes);
  uh_free(heap, block);
  return nullptr;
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
  uh_malloc_heap* objects = nullptr;
  if (uh_malloc_heap_create(heap, "objects", "single_threaded=yes", &objects) !=
      UH_OK) {
    return Fail(uh_last_error());
  }
  lua_State* const lua = lua_newstate(Allocate, objects);
  if (lua == nullptr) return Fail("not enough memory");
  lua_setwarnf(lua, Warn, nullptr);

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
