//! minijinja, compiling a template and rendering it. There is no loader, so a template can name only
//! the three that are held in memory here.

#![no_main]

use std::hint::black_box;
use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use minijinja::Environment;

/// About how many instructions one rendering may run.
const FUEL: u64 = 5_000;

/// Low enough that the stack holds under a sanitizer too.
const MAX_RECURSION: usize = 50;

const TEMPLATES: [(&str, &str); 3] = [
    (
        "base.html",
        "<h1>{% block b1 %}title{% endblock %}</h1>{% block b2 %}{% endblock %}",
    ),
    (
        "macros.html",
        "{% macro m(n, s='a') %}{{ n }}{{ s }}{% endmacro %}{% set v = 1 %}",
    ),
    ("page.txt", "{{ n }} {{ s }}"),
];

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(|| {
    let mut environment = Environment::new();
    environment.set_fuel(Some(FUEL));
    environment.set_recursion_limit(MAX_RECURSION);
    for (name, source) in TEMPLATES {
        environment.add_template(name, source).unwrap();
    }
    environment
});

fuzz_target!(|data: &[u8]| {
    if let Ok(text) = str::from_utf8(data) {
        // The long form of an error quotes the template's lines.
        let output = ENVIRONMENT.render_str(text, ());
        black_box(output.unwrap_or_else(|error| format!("{error:#}")));
    }
});
