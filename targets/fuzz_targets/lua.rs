//! The C interpreter of Lua 5.4, compiling and running a script.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    lua_sandbox::run(data);
});
