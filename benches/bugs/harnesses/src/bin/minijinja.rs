//! Renders a Jinja template, with fuel so that its loops end.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut environment = minijinja::Environment::new();
    environment.set_fuel(Some(50_000));
    let _ = environment.render_str(text, ());
});
