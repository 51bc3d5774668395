//! sqlparser, parsing statements in the SQLite dialect.

#![no_main]

use libfuzzer_sys::fuzz_target;
use sqlparser::dialect::SQLiteDialect;
use sqlparser::parser::Parser;

fuzz_target!(|data: &[u8]| {
    if let Ok(text) = str::from_utf8(data) {
        let _ = Parser::parse_sql(&SQLiteDialect {}, text);
    }
});
