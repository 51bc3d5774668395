//! The built-in grammars of pleach, each with a few small seeds.
//!
//! Each is a folder of this crate: `NAME/grammar.pleach` and `NAME/seeds/`. Every grammar loads
//! without a warning and accepts its seeds.
//!
//! ```
//! let json = pleach_corpora::find("json").unwrap();
//! assert!(json.grammar.contains("token STRING"));
//! assert!(pleach_corpora::find("cobol").is_none());
//! ```

/// A grammar that ships with pleach.
#[derive(Debug, Clone, Copy)]
pub struct Builtin {
    /// What a user types in place of a grammar file.
    pub name: &'static str,
    /// The language, in a few words.
    pub summary: &'static str,
    /// The grammar, in pleach's notation.
    pub grammar: &'static str,
    /// Inputs that the grammar accepts.
    pub seeds: &'static [&'static [u8]],
}

macro_rules! builtin {
    ($name:literal, $summary:literal, [$($seed:literal),+ $(,)?]) => {
        Builtin {
            name: $name,
            summary: $summary,
            grammar: include_str!(concat!("../", $name, "/grammar.pleach")),
            seeds: &[$(include_bytes!(concat!("../", $name, "/seeds/", $seed))),+],
        }
    };
}

static BUILTINS: &[Builtin] = &[
    builtin!(
        "csv",
        "Comma-separated values (RFC 4180)",
        ["header.csv", "quoted.csv", "ragged.csv"]
    ),
    builtin!(
        "dns",
        "DNS messages (RFC 1035), with EDNS",
        ["answer.bin", "query.bin"]
    ),
    builtin!(
        "expr",
        "Arithmetic expressions",
        ["call.txt", "power.txt", "sum.txt"]
    ),
    builtin!(
        "http",
        "HTTP/1.1 requests and responses",
        ["chunked.http", "post.http"]
    ),
    builtin!(
        "json",
        "JSON (RFC 8259)",
        ["nested.json", "numbers.json", "object.json", "strings.json"]
    ),
    builtin!(
        "lua",
        "Lua 5.4, with its standard library",
        [
            "control.lua",
            "coroutines.lua",
            "functions.lua",
            "metatables.lua",
            "strings.lua",
            "tables.lua"
        ]
    ),
    builtin!(
        "markdown",
        "CommonMark, with tables, footnotes, task lists and maths",
        ["notes.md", "quotes.md", "readme.md"]
    ),
    builtin!(
        "png",
        "PNG images",
        ["alpha.png", "bits.png", "indexed.png", "interlaced.png"]
    ),
    builtin!(
        "regex",
        "Regular expressions, as in the regex crate",
        [
            "classes.txt",
            "date.txt",
            "flags.txt",
            "unicode.txt",
            "verbose.txt"
        ]
    ),
    builtin!(
        "sql",
        "SQL: the standard and the widespread dialects",
        [
            "change.sql",
            "join.sql",
            "merge.sql",
            "schema.sql",
            "table.sql",
            "window.sql"
        ]
    ),
    builtin!(
        "tar",
        "tar archives: ustar, pax and GNU",
        ["gnu.tar", "pax.tar"]
    ),
    builtin!(
        "template",
        "Templates of Jinja2, minijinja and Tera",
        ["choices.jinja", "macros.jinja", "page.jinja"]
    ),
    builtin!(
        "toml",
        "TOML 1.1",
        [
            "dates.toml",
            "numbers.toml",
            "package.toml",
            "strings.toml",
            "tables.toml"
        ]
    ),
    builtin!(
        "url",
        "URLs and relative references (RFC 3986, WHATWG)",
        [
            "file.txt",
            "ipv4.txt",
            "ipv6.txt",
            "opaque.txt",
            "relative.txt",
            "unicode.txt",
            "web.txt"
        ]
    ),
    builtin!(
        "xml",
        "XML 1.0, with namespaces and DTDs",
        ["doctype.xml", "namespaces.xml", "plain.xml", "text.xml"]
    ),
    builtin!(
        "yaml",
        "YAML 1.2",
        ["compact.yaml", "documents.yaml", "workflow.yaml"]
    ),
    builtin!(
        "zip",
        "ZIP archives, stored and deflated",
        ["folder.zip", "streamed.zip"]
    ),
];

/// Every built-in grammar, in the order of their names.
pub fn all() -> &'static [Builtin] {
    BUILTINS
}

/// The built-in grammar of this name.
pub fn find(name: &str) -> Option<&'static Builtin> {
    BUILTINS.iter().find(|builtin| builtin.name == name)
}
