//! Renders a Jinja template with no loader, and with fuel so that its loops end.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut environment = minijinja::Environment::new();
    environment.set_fuel(Some(5_000));
    let _ = environment.render_str(text, ());
});
