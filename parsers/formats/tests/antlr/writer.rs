//! The text that `convert` writes.

use pleach_formats::{load_str, write};
use pleach_grammar::Pattern;

use super::{antlr, converted};

#[test]
fn every_form_is_written_as_it_was_read() {
    for text in [
        "s = (a | \"b\"i @0.25)* [^\\]a-c]{2,} a{3} (a{1,2})? . $ | \"\" @0 | %never ;\na = \"\\\"\\n\" ;\n",
        "%bytes ;\n%peg ;\n%start s ;\n\na = \"\\xff\" ;\ns = !a &(a a) a* / (a - \"x\" - (a | a a)) a ;\n",
        "%left \"+\" ;\n%precedence NEG ;\n\ne = e \"+\" e | \"-\" e %prec NEG @2 | \"n\" ;\n",
        "%operators e ;\ne = e \"^\" e %right | \"n\" ;\n",
        "s = A B ;\n\ntoken A = F .*? F -> push(inner) ;\ntoken B ;\nfragment F = \"'\" ;\n\n\
         mode inner ;\nskip C = \"c\" -> pop ;\n\nmode main ;\ntoken D = \"d\" -> type(B), mode(inner) ;\n",
    ] {
        let grammar = load_str(text).unwrap_or_else(|error| panic!("{error}"));
        assert_eq!(write(grammar.spec()), text);
    }
}

#[test]
fn long_rules_are_wrapped() {
    let words = |separator| {
        (0..40)
            .map(|n| format!("'word{n}'"))
            .collect::<Vec<_>>()
            .join(separator)
    };
    let (row, choice) = (words(" "), words(" | "));
    let grammar = antlr(&format!(
        "grammar G; s : {row} ({choice} | ({row})+)* | ({choice}) ; WS : ' ' -> skip ;"
    ));
    let text = write(converted(&grammar).spec());
    assert!(text.lines().all(|line| line.len() <= 100), "{text}");
}

#[test]
fn unicode_properties_keep_their_names_and_members() {
    let classes = |grammar: &pleach_grammar::Grammar| -> Vec<Pattern> {
        grammar
            .terminals()
            .map(|(_, terminal)| terminal.pattern.clone())
            .collect()
    };
    let ours = load_str(r"s = [\p{L}\p{Nd}_$] [^\p{Greek}a-f] ;").unwrap();
    assert_eq!(
        write(ours.spec()),
        "s = [\\p{L}\\p{Nd}$_] [^\\p{Greek}a-f] ;\n"
    );

    let theirs = antlr(r"grammar G; s : A ; A : [\p{Lu}\u0080-\u00ff] ~[\p{L}] ;");
    let again = converted(&theirs);
    assert_eq!(classes(&again), classes(&theirs));
    assert!(write(again.spec()).contains(r"[^\p{L@15.0}]"));
}

#[test]
fn names_that_we_cannot_spell_are_changed_without_a_clash() {
    let grammar = antlr("grammar G; s : a·b a_b ; a·b : 'x' ; a_b : 'y' ; WS : ' ' -> skip ;");
    assert!(write(converted(&grammar).spec()).contains("s = a_b_2 a_b ;"));
}
