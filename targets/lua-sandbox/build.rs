//! Compiles Lua 5.4 and the sandbox around it. Both follow `CC` and `CFLAGS`, through which a
//! fuzzer adds its instrumentation.

use std::env;
use std::ffi::OsStr;

const LUA_FLAGS: [&str; 4] = [
    // Every function call in the interpreter reports to the sandbox, which counts it as a step.
    "-finstrument-functions",
    // A broken invariant becomes a crash.
    "-DLUAI_ASSERT",
    // String hashes and sorting pivots would otherwise depend on the clock.
    "-Dluai_makeseed(L)=0",
    "-Dl_randomizePivot()=0",
];

fn set_cflags(flags: &OsStr) {
    // SAFETY: no other thread runs in this build script between its compilations.
    unsafe { env::set_var("CFLAGS", flags) };
}

fn main() {
    // lua-src takes further flags only from the environment.
    let given = env::var_os("CFLAGS").unwrap_or_default();
    let mut extended = given.clone();
    for flag in LUA_FLAGS {
        extended.push(" ");
        extended.push(flag);
    }

    set_cflags(&extended);
    let lua = lua_src::Build::new().build(lua_src::Lua54);
    set_cflags(&given);

    cc::Build::new()
        .file("src/sandbox.c")
        .include(lua.include_dir())
        .compile("sandbox");
    lua.print_cargo_metadata();
    println!("cargo:rerun-if-changed=src/sandbox.c");
}
