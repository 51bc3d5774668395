//! Small random grammars over `a` and `b`, with empty productions, cycles and ambiguity.

use std::sync::Arc;

use pleach_grammar::Grammar;
use rand::prelude::*;

/// What a grammar may hold beside plain productions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Style {
    Plain,
    /// Groups, options and lists.
    Lists,
    /// Those, and the end of the input, lookahead and exceptions.
    Conditions,
    /// The same, read as a PEG.
    Peg,
}

/// Some grammars that load, each with its text.
pub(crate) fn grammars(seed: u64, style: Style) -> impl Iterator<Item = (String, Arc<Grammar>)> {
    let mut writer = Writer {
        random: StdRng::seed_from_u64(seed),
        style,
        rules: 0,
    };
    std::iter::repeat_with(move || writer.grammar()).filter_map(|text| {
        let grammar = pleach_formats::load_str(&text).ok()?;
        Some((text, Arc::new(grammar)))
    })
}

/// Every text over `a` and `b` up to a length.
pub(crate) fn inputs(longest: usize) -> impl Iterator<Item = Vec<u8>> {
    (0..=longest).flat_map(|len| {
        (0..1u32 << len).map(move |bits| (0..len).map(|at| b'a' + (bits >> at & 1) as u8).collect())
    })
}

struct Writer {
    random: StdRng,
    style: Style,
    rules: usize,
}

impl Writer {
    fn grammar(&mut self) -> String {
        self.rules = self.random.random_range(1..=4);
        let mut text: String = (0..self.rules)
            .map(|rule| format!("r{rule} = {} ;\n", self.choice(0)))
            .collect();
        if self.style == Style::Peg {
            text += "%peg ;\n";
        }
        if self.style >= Style::Conditions {
            // Conditions try only these, so none depends on itself.
            text += "t0 = \"a\" t0 \"b\" | \"\" ;\nt1 = \"b\"+ | \"a\" !\"a\" ;\nt2 = (\"a\" | &t1 .)+ - t0 ;\nt3 = .* \"ba\" .* ;\n";
        }
        text
    }

    fn choice(&mut self, depth: usize) -> String {
        let count = self.random.random_range(1..=3 - depth);
        let alternatives: Vec<_> = (0..count).map(|_| self.sequence(depth)).collect();
        alternatives.join(" | ")
    }

    fn sequence(&mut self, depth: usize) -> String {
        let len = self.pick(&[0, 1, 1, 2, 2, 2, 3, 3]);
        let items: Vec<_> = (0..len).map(|_| self.item(depth)).collect();
        if len == 0 {
            "\"\"".to_owned()
        } else {
            items.join(" ")
        }
    }

    fn item(&mut self, depth: usize) -> String {
        let atom = match self.random.random_range(0..10) {
            0 if depth == 0 && self.style != Style::Plain => format!("({})", self.choice(1)),
            0..5 => format!("r{}", self.random.random_range(0..self.rules)),
            _ => self
                .pick(&["\"a\"", "\"a\"", "\"b\"", "\"b\"", "\"ab\"", "[ab]"])
                .to_owned(),
        };
        let test = self.pick(&["\"a\"", "\"ab\"", "t0", "t1", "t2", "t3"]);
        match (self.style, self.random.random_range(0..20)) {
            (Style::Plain, _) => atom,
            (_, 0..5) => atom + self.pick(&["?", "*", "+", "{0,2}", "{1,3}"]),
            (Style::Lists, _) => atom,
            (_, 5) => "$".to_owned(),
            (_, 6 | 7) => format!("{}{test}", self.pick(&["&", "!"])),
            (_, 8) => format!("({atom} - {test})"),
            _ => atom,
        }
    }

    fn pick<T: Copy>(&mut self, options: &[T]) -> T {
        *options.choose(&mut self.random).unwrap()
    }
}
