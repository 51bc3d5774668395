//! Parses a GraphQL query, and prints it.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(document) = graphql_parser::parse_query::<&str>(text) {
        let _ = document.to_string();
    }
});
