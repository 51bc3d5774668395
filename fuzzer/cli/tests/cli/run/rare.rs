//! The family `rare`, on bugs that no edge leads to.

use crate::scratch::Scratch;

/// The faulty text is compared by its hash, so that only its shape can lead there.
#[test]
fn a_wider_rule_is_tried_where_the_grammar_has_a_narrow_one() {
    let hash = |text: &str| {
        text.bytes().fold(0u32, |hash, byte| {
            hash.wrapping_mul(31).wrapping_add(byte.into())
        })
    };
    let body = format!(
        "uint32_t hash = 0; for (size_t at = 0; at < size; at++) if (data[at] != ' ') hash = hash * 31 + data[at];
         if (size > 12 && !memcmp(data, \"let\", 3)) sink++;
         if (hash * 2654435761u == {}u) abort();",
        hash("impl<<x,x>,x>::xforx").wrapping_mul(2_654_435_761)
    );
    let scratch = Scratch::with_harness("volatile int sink;", &body);
    let grammar = r#"item = "impl" path "for" path | "let" type ;
                     type = path | "<" pair "," path ">" "::" path ; pair = "<" path "," path ">" ; path = "x" ; skip SPACE = " "+ ;"#;
    scratch.write("g.pleach", grammar);
    scratch.write("seeds/impl", "impl x for x");
    scratch.write("seeds/let", "let <<x,x>,x>::x");
    let others = "--without tokens,operands,learning";
    let run = |more: &str| {
        scratch.run(&format!("run ./harness {more} --seeds seeds -g g.pleach --runs 20000 --seed 1 -j 1 --artifacts found {others}"))
    };
    run("one --without rare").expect(0);
    run("other").expect(1);
}
