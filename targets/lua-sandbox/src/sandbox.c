/* Runs one Lua script with bounded work and memory, and with no way to reach the outside.
 *
 * Lua's own hooks cannot bound a script: pcall catches the error that a hook raises, and no hook
 * fires in a finalizer or in a library function such as string.find. So the interpreter is compiled
 * to report each of its C function calls. When the steps are spent, we jump straight out of it,
 * past every pcall and coroutine, and free the abandoned state block by block. */

#include <setjmp.h>
#include <stddef.h>
#include <stdlib.h>

#include "lauxlib.h"
#include "lua.h"
#include "lualib.h"

/* The fuzzer should see the interpreter's branches and comparisons, not this bookkeeping. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((no_sanitize("coverage"))), apply_to = function)
#endif

/* The same order as `Outcome` in lib.rs. */
enum outcome { FINISHED, REJECTED, FAILED, STOPPED };

enum {
    STEPS = 100000,
    /* A long script needs steps merely to be compiled. */
    STEPS_PER_SCRIPT_BYTE = 50,
    MEMORY_LIMIT = 1 << 20,
    /* One C function may loop over a whole string or table, so a step costs one more for each
     * so many bytes of the largest block. */
    BYTES_PER_STEP = 2048,
};

/* The header of each allocation: a link in the ring of all that are live. */
struct block {
    _Alignas(max_align_t) struct block *previous;
    struct block *next;
};

static struct block ring = {&ring, &ring};
static size_t bytes_live;
static long long steps_left;
static long long step_cost;
static jmp_buf escape;

void __cyg_profile_func_enter(void *function, void *caller) {
    (void)function, (void)caller;
    steps_left -= step_cost;
    if (steps_left < 0) longjmp(escape, 1);
}

void __cyg_profile_func_exit(void *function, void *caller) { (void)function, (void)caller; }

/* While a count hook is set, the virtual machine calls a function before each instruction, even in
 * a finalizer, so that an empty loop spends steps too. Coroutines inherit the hook. */
static void idle_hook(lua_State *L, lua_Debug *event) { (void)L, (void)event; }

static void release(struct block *block) {
    block->previous->next = block->next;
    block->next->previous = block->previous;
    free(block);
}

static void *allocate(void *unused, void *memory, size_t old_size, size_t size) {
    (void)unused;
    struct block *old = memory ? (struct block *)memory - 1 : NULL;
    size_t others = bytes_live - (old ? old_size : 0);

    if (size == 0) {
        if (old) release(old);
        bytes_live = others;
        return NULL;
    }
    if (size > MEMORY_LIMIT - others) return NULL;

    struct block *block = realloc(old, sizeof *block + size);
    if (!block) return NULL;
    if (!old) *block = (struct block){&ring, ring.next};
    block->previous->next = block;
    block->next->previous = block;

    bytes_live = others + size;
    long long cost = 1 + (long long)(size / BYTES_PER_STEP);
    if (cost > step_cost) step_cost = cost;
    return block + 1;
}

/* The originals are called as C functions, so that their errors read as usual. */
static int call_original(lua_State *L) { return lua_tocfunction(L, lua_upvalueindex(1))(L); }

/* Converts its arguments as `print` does, and writes nothing. */
static int silent_print(lua_State *L) {
    for (int i = 1, count = lua_gettop(L); i <= count; i++) {
        luaL_tolstring(L, i, NULL);
        lua_pop(L, 1);
    }
    return 0;
}

/* Lua does not verify binary chunks, and a forged one can do anything. */
static int load_text(lua_State *L) {
    if (lua_gettop(L) < 3) lua_settop(L, 3);
    lua_pushliteral(L, "t");
    lua_replace(L, 3);
    return call_original(L);
}

/* Repeating an empty string is the one loop that neither calls a function nor needs memory. */
static int bounded_rep(lua_State *L) {
    if (luaL_checkinteger(L, 2) > MEMORY_LIMIT) {
        lua_pushinteger(L, MEMORY_LIMIT);
        lua_replace(L, 2);
    }
    return call_original(L);
}

/* Replaces a function of the table on top of the stack; the original becomes the upvalue. */
static void wrap(lua_State *L, const char *name, lua_CFunction wrapper) {
    lua_getfield(L, -1, name);
    lua_pushcclosure(L, wrapper, 1);
    lua_setfield(L, -2, name);
}

static int open_libraries(lua_State *L) {
    luaL_requiref(L, LUA_GNAME, luaopen_base, 1);
    wrap(L, "load", load_text);
    lua_register(L, "print", silent_print);
    lua_pushnil(L);
    lua_setglobal(L, "dofile");
    lua_pushnil(L);
    lua_setglobal(L, "loadfile");

    luaL_requiref(L, LUA_STRLIBNAME, luaopen_string, 1);
    wrap(L, "rep", bounded_rep);

    luaL_requiref(L, LUA_MATHLIBNAME, luaopen_math, 1);
    lua_getfield(L, -1, "randomseed");
    lua_pushinteger(L, 0);
    lua_call(L, 1, 0);

    luaL_requiref(L, LUA_COLIBNAME, luaopen_coroutine, 1);
    luaL_requiref(L, LUA_TABLIBNAME, luaopen_table, 1);
    luaL_requiref(L, LUA_UTF8LIBNAME, luaopen_utf8, 1);
    return 0;
}

static enum outcome interpret(const char *script, size_t length) {
    lua_State *L = lua_newstate(allocate, NULL);
    if (!L) abort();

    enum outcome outcome = REJECTED;
    if (luaL_loadbufferx(L, script, length, "=script", "t") == LUA_OK) {
        lua_pushcfunction(L, open_libraries);
        int status = lua_pcall(L, 0, 0, 0);
        lua_sethook(L, idle_hook, LUA_MASKCOUNT, 1000);
        if (status == LUA_OK) status = lua_pcall(L, 0, 0, 0);
        outcome = status == LUA_OK ? FINISHED : FAILED;
    }
    lua_close(L);
    return outcome;
}

int sandbox_run(const char *script, size_t length) {
    steps_left = STEPS + STEPS_PER_SCRIPT_BYTE * (long long)length;
    step_cost = 1;
    if (setjmp(escape) == 0) return interpret(script, length);

    while (ring.next != &ring) release(ring.next);
    bytes_live = 0;
    return STOPPED;
}

#ifdef __clang__
#pragma clang attribute pop
#endif
