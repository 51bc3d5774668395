//! Reduces an input that shows a bug, first on its tree and then with no grammar.
//!
//! ```sh
//! cargo run -p pleach --example reduce
//! ```

const INPUT: &str = r#"{
    "name": "pleach",
    "tags": ["grammar", "fuzzing", {"depth": 3, "note": "a [ opens an array"}],
    "limits": {"time": 60, "sizes": [16, 256, 4096]}
}"#;

/// Says whether the brackets of a JSON text pair up. The bug: it also counts brackets within strings.
fn is_balanced(json: &[u8]) -> bool {
    let count = |bracket: u8| json.iter().filter(|&&byte| byte == bracket).count();
    count(b'[') == count(b']')
}

fn main() -> Result<(), pleach::Error> {
    let json = pleach::Grammar::builtin("json")?;
    let shows_the_bug = |input: &[u8]| json.parse(input).is_ok() && !is_balanced(input);

    let by_tree = json.reduce(INPUT.as_bytes(), shows_the_bug)?;
    println!("with the grammar: {}", String::from_utf8_lossy(&by_tree));
    assert_eq!(by_tree, br#""[""#);

    let by_bytes = pleach::reduce(INPUT.as_bytes(), shows_the_bug)?;
    println!("with no grammar:  {}", String::from_utf8_lossy(&by_bytes));
    assert!(shows_the_bug(&by_bytes) && by_bytes.len() < INPUT.len() / 4);
    Ok(())
}
