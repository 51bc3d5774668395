//! The library, beyond the example in its documentation.

use pleach::{ErrorKind, Generator, Grammar, Mutator};

#[test]
fn errors_have_a_kind_and_a_place() {
    let error = Grammar::from_text("s = t ;").unwrap_err();
    assert!(error.kind() == ErrorKind::Grammar && error.to_string().contains("`t` is not defined"));

    let json = Grammar::builtin("json").unwrap();
    let error = json.parse(b"[1,]").unwrap_err();
    assert_eq!(
        (error.kind(), error.offset()),
        (ErrorKind::Rejected, Some(3))
    );
    assert_eq!(
        Generator::new(&json, 1)
            .unwrap()
            .lengths(0..=0)
            .generate()
            .unwrap_err()
            .kind(),
        ErrorKind::NoInput
    );
    assert_eq!(
        Mutator::new(&json, 1).unwrap().mutate().unwrap_err().kind(),
        ErrorKind::NoInput
    );
}

#[test]
fn a_rule_of_operators_has_a_node_for_each_operator() {
    let grammar = Grammar::from_text(r#"%operators e ; e = e "*" e | e "+" e | [0-9] ;"#).unwrap();
    let tree = grammar.parse(b"1*2+3").unwrap();
    let children: Vec<_> = tree
        .root()
        .children()
        .map(|child| (child.name(), child.bytes()))
        .collect();
    assert_eq!(children, [("e", &b"1*2"[..]), ("\"+\"", b"+"), ("e", b"3")]);
}
