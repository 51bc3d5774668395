//! Runs Lua on a fixed amount of fuel, with no library for input or output.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    piccolo::Lua::core().enter(|context| {
        if let Ok(closure) = piccolo::Closure::load(context, None, text.as_bytes()) {
            let executor = piccolo::Executor::start(context, closure.into(), ());
            executor.step(context, &mut piccolo::Fuel::with(5_000));
        }
    });
});
