//! Writes what a grammar says of lexing by context, of indentation, and of the GLR parser's conflicts.

use pleach_grammar::Alphabet;
use pleach_grammar::spec::{Associativity, Rank, Ranked, Resolution, spell_literal};

use super::layout::{self, Piece};
use super::{Binding, Writer};

impl Writer<'_> {
    pub(super) fn context_directives(&mut self) -> String {
        let (spec, mut lines) = (self.spec, Vec::new());
        if spec.lexing.is_contextual {
            lines.push("%contextual ;".to_owned());
        }
        lines.extend(
            spec.lexing
                .word
                .iter()
                .map(|word| format!("%word {} ;", word.text)),
        );
        if let Some(it) = &spec.lexing.indentation {
            let head = format!(
                "%indent {} {} {}",
                it.newline.text, it.indent.text, it.dedent.text
            );
            lines.push(directive(
                &head,
                it.brackets.iter().flatten().map(|text| quoted(text)),
            ));
        }
        for set in &spec.lexing.reserved {
            let words = set.words.iter().map(|word| self.piece(word, Binding::Atom));
            lines.push(directive(&format!("%reserved {}", set.name.text), words));
        }
        for order in &spec.orders {
            let entries = order.iter().map(|entry| match entry {
                Ranked::Named(name) => quoted(name),
                Ranked::Rule(rule) => Piece::text(&rule.text),
            });
            lines.push(directive("%order", entries));
        }
        if !spec.inlined.is_empty() {
            lines.push(directive(
                "%inline",
                spec.inlined.iter().map(|rule| Piece::text(&rule.text)),
            ));
        }
        lines.iter().map(|line| format!("{line}\n")).collect()
    }
}

pub(super) fn resolution(resolution: &Resolution) -> impl Iterator<Item = Piece> {
    let word = match resolution.associativity {
        Some(Associativity::Left) => "%left",
        Some(Associativity::Right) => "%right",
        _ => "%prec",
    };
    let rank = resolution.rank.as_ref().map(|rank| match rank {
        Rank::Number(number) => format!("{word}({number})"),
        Rank::Named(name) => format!("{word}({})", spell_literal(name, false, Alphabet::Text)),
    });
    let dynamic = (resolution.dynamic != 0).then(|| format!("%dprec({})", resolution.dynamic));
    let reserved = resolution
        .reserved
        .as_ref()
        .map(|set| format!("%reserved({set})"));
    [rank, dynamic, reserved]
        .into_iter()
        .flatten()
        .map(|text| Piece::text(&text))
}

fn directive(head: &str, items: impl Iterator<Item = Piece>) -> String {
    match items.collect::<Vec<_>>() {
        none if none.is_empty() => format!("{head} ;"),
        items => layout::list(head, items),
    }
}

fn quoted(text: &str) -> Piece {
    Piece::text(&spell_literal(text, false, Alphabet::Text))
}
