//! The C interpreter of Lua 5.4, made fit to run any script.
//!
//! A script has the base, coroutine, math, string, table and utf8 libraries, less `dofile`,
//! `loadfile` and binary chunks; `print` writes nothing. It may hold 1 MiB, and it is stopped after
//! a fixed number of steps, whatever it does with `pcall`, coroutines, finalizers or patterns.

use std::ffi::c_int;
use std::sync::{Mutex, PoisonError};

/// How a script ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    /// It ran to its end.
    Finished,
    /// It did not compile.
    Rejected,
    /// It raised an error, or ran out of memory.
    Failed,
    /// It used up its steps.
    Stopped,
}

unsafe extern "C" {
    fn sandbox_run(script: *const u8, length: usize) -> c_int;
}

/// Compiles and runs a script in a fresh state.
pub fn run(script: &[u8]) -> Outcome {
    static SANDBOX: Mutex<()> = Mutex::new(());
    let _alone = SANDBOX.lock().unwrap_or_else(PoisonError::into_inner);

    // SAFETY: the slice is only read, the lock guards the sandbox's globals, and its long jumps
    // cross no Rust frame.
    match unsafe { sandbox_run(script.as_ptr(), script.len()) } {
        0 => Outcome::Finished,
        1 => Outcome::Rejected,
        2 => Outcome::Failed,
        _ => Outcome::Stopped,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(outcome: Outcome, scripts: &[&str]) {
        for script in scripts {
            assert_eq!(run(script.as_bytes()), outcome, "{script}");
        }
    }

    #[test]
    fn ordinary_scripts_finish() {
        check(
            Outcome::Finished,
            &[
                "",
                "local n = 0 for i = 1, 1000 do n = n + i end assert(n == 500500)",
                "assert(_VERSION == 'Lua 5.4' and ('ab'):rep(2, '-') == 'ab-ab')",
                "assert(load('return x', 'name', 'b', { x = 7 })() == 7)",
                "local ran setmetatable({}, { __gc = function() ran = true end })
                 collectgarbage() assert(ran)",
                "assert(('x'):rep(0) .. (''):rep(math.maxinteger) == '')",
            ],
        );
    }

    #[test]
    fn the_outside_is_absent() {
        check(
            Outcome::Finished,
            &[
                "assert(not (io or os or package or debug or require or dofile or loadfile))",
                "assert(not load(string.dump(function() end), 'name', 'b'))",
            ],
        );
        check(Outcome::Rejected, &["\x1bLuaT", "x ="]);
    }

    #[test]
    fn memory_is_bounded() {
        check(Outcome::Failed, &["return ('x'):rep(1 << 21)"]);
    }

    #[test]
    fn no_script_runs_for_ever() {
        check(
            Outcome::Stopped,
            &[
                "while true do end",
                "::again:: goto again",
                "while true do pcall(function() while true do end end) end",
                "xpcall(error, function() while true do end end)",
                "coroutine.wrap(function() while true do end end)()",
                "setmetatable({}, { __gc = function() while true do end end })",
                "local x <close> = setmetatable({}, { __close = function() repeat until nil end })",
                "('a'):rep(200):find(('a*'):rep(20) .. 'b')",
                "('('):rep(200000):find('%b()')",
                "table.move({}, 1, math.maxinteger - 1, 2)",
                "load(function() return ' ' end)",
            ],
        );
        check(Outcome::Finished, &["return ('x'):rep(10000)"]);
    }
}
