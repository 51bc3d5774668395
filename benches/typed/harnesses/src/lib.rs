//! Gives a text to the parser that the variable `PARSER` names or, if `TEXTS` names a folder, saves the text there.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;
use std::sync::LazyLock;

use pulldown_cmark::{Options, html};
use sqlparser::dialect::SQLiteDialect;

static PARSER: LazyLock<String> = LazyLock::new(|| std::env::var("PARSER").expect("PARSER is set"));
static TEXTS: LazyLock<Option<PathBuf>> =
    LazyLock::new(|| std::env::var_os("TEXTS").map(PathBuf::from));

/// Parses or saves a text.
pub fn read(text: &str) {
    if let Some(folder) = &*TEXTS {
        let mut hasher = DefaultHasher::new();
        text.hash(&mut hasher);
        return std::fs::write(folder.join(hasher.finish().to_string()), text)
            .expect("TEXTS is a folder");
    }
    match PARSER.as_str() {
        "markdown" => html::push_html(
            &mut String::new(),
            pulldown_cmark::Parser::new_ext(text, Options::all()),
        ),
        "sql" => _ = sqlparser::parser::Parser::parse_sql(&SQLiteDialect {}, text),
        "toml" => _ = text.parse::<toml::Table>(),
        other => panic!("there is no parser `{other}`"),
    }
}
