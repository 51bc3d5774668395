//! Tests that read the public grammars and suites, which are not in the repository.
//!
//! `PLEACH_TESTDATA` names their folder. Rust's harness can ignore a test only at compile time, so the
//! variable is read then, and cargo compiles the tests again when it changes.

use proc_macro::TokenStream;

const VARIABLE: &str = "PLEACH_TESTDATA";

/// `#[test]`, for a test that calls [`folder!`]. Without the data, it is ignored and gives that reason.
#[proc_macro_attribute]
pub fn test(_: TokenStream, function: TokenStream) -> TokenStream {
    // `option_env!` is what tells cargo that the test depends on the variable.
    let mut head = format!("const _: Option<&str> = option_env!({VARIABLE:?}); #[test]");
    if std::env::var_os(VARIABLE).is_none_or(|folder| folder.is_empty()) {
        head += &format!(
            r#"#[ignore = "needs the public test data, in the folder that {VARIABLE} names"]"#
        );
    }
    tokens(&head).into_iter().chain(function).collect()
}

/// The folder of the data, as a `PathBuf`. The test fails if there is none.
#[proc_macro]
pub fn folder(_: TokenStream) -> TokenStream {
    tokens(&format!(
        r#"::std::env::var_os({VARIABLE:?})
            .map(::std::path::PathBuf::from)
            .filter(|folder| folder.is_absolute() && folder.join("grammars").is_dir())
            .expect("{VARIABLE} must be the absolute path of the folder that holds grammars/ and suites/")"#
    ))
}

fn tokens(source: &str) -> TokenStream {
    source.parse().expect("the source is Rust")
}
