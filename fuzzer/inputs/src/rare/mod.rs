//! Mutations that seek what is new in other ways than coverage, for when edges have levelled off.
//!
//! Each puts some *thing* at some *position* of the grammar. A table counts how often each such pair has been tried, and of
//! a few draws the least tried is written. So a rare position gets every thing in turn, however seldom the corpus has it.

mod fragments;
mod numbers;
mod site;

use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use crate::slips::slip_at;
use crate::tokens::{Text, Vocabulary, write_spaced};
use crate::{IndexedTree, Plan, Random};
use fragments::Fragments;
use site::Site;

/// How many counters of pairs there are. Pairs that share one only seem more tried.
const COUNTERS: usize = 1 << 18;

/// How often a stretch is repeated: just over the limits of small counters and tables.
const REPEATS: [usize; 6] = [17, 33, 65, 130, 260, 1030];

/// A way to make a rare shape.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rarity {
    /// Put a production where the grammar allows it, beside a neighbour that it has seldom had.
    Pair,
    /// Put in a subtree of a wider rule. Many parsers read the wider rule there, and check it later or never.
    Widen,
    /// Put the text of any rule inside a string or another token.
    Embed,
    /// Use a name of the input again, in a new item or in the place of another name.
    Use,
    /// Make one small mistake.
    Slip,
    /// Set one number, or all, to the limits of integers and floats.
    Extreme,
    /// Repeat a few words some hundred times.
    Repeat,
}

impl Rarity {
    /// Every way, with its name in statistics, and whether it needs a grammar.
    pub const ALL: [(Self, &'static str, bool); 7] = [
        (Self::Pair, "rare pair", true),
        (Self::Widen, "wider rule", true),
        (Self::Embed, "embed", true),
        (Self::Use, "use name", true),
        (Self::Slip, "near miss", false),
        (Self::Extreme, "extreme numbers", false),
        (Self::Repeat, "repeat words", false),
    ];
}

/// One edit, and the index of its pair's counter.
struct Draw {
    counter: usize,
    range: Range<usize>,
    new: Vec<u8>,
}

fn draw(pair: impl Hash, range: Range<usize>, new: Vec<u8>) -> Option<Draw> {
    let counter = FxBuildHasher.hash_one(pair) as usize % COUNTERS;
    Some(Draw {
        counter,
        range,
        new,
    })
}

/// One thread's maker of rare shapes.
pub struct RareShapes {
    fragments: Option<Fragments>,
    tries: Vec<u8>,
    /// The most draws for one mutant. A pair that has never been tried ends them.
    pub max_draws: usize,
}

impl RareShapes {
    /// For the grammar of a plan, or for none.
    pub fn new(plan: Option<Arc<Plan>>) -> Self {
        Self {
            fragments: plan.map(Fragments::new),
            tries: vec![0; COUNTERS],
            max_draws: 4,
        }
    }

    /// Takes fragments from a tree of the corpus.
    pub fn note(&mut self, tree: &IndexedTree) {
        self.fragments.iter_mut().for_each(|it| it.add(tree));
    }

    /// Writes a mutant of a text to `out`, if the way applies to it. A near miss may write one of some `words`.
    pub fn mutate(
        &mut self,
        way: Rarity,
        random: &mut Random,
        (text, indexed): (Text, Option<&IndexedTree>),
        words: &Vocabulary,
        out: &mut Vec<u8>,
    ) -> Option<()> {
        let tree = indexed.and_then(|it| {
            Some((
                it,
                it.tree_of_input()
                    .filter(|tree| tree.bytes().len() == text.bytes.len())?,
            ))
        });
        let mut best: Option<Draw> = None;
        for _ in 0..self.max_draws {
            let site = tree
                .zip(self.fragments.as_ref())
                .map(|((indexed, tree), fragments)| Site {
                    indexed,
                    tree,
                    fragments,
                });
            let drawn = match (way, site) {
                (Rarity::Slip, _) => slip(random, text, words),
                (Rarity::Extreme, _) => numbers::extreme(random, text.bytes)
                    .and_then(|(pair, range, new)| draw(pair, range, new)),
                (Rarity::Repeat, _) => repeat(random, text),
                (_, None) => return None,
                (Rarity::Pair | Rarity::Widen, Some(site)) => {
                    site.graft(random, way == Rarity::Widen)
                }
                (Rarity::Embed, Some(site)) => site.embed(random),
                (Rarity::Use, Some(site)) => site.use_name(random),
            };
            best = best
                .into_iter()
                .chain(drawn)
                .min_by_key(|it| self.tries[it.counter]);
            if best.as_ref().is_some_and(|it| self.tries[it.counter] == 0) {
                break;
            }
        }
        let Draw {
            counter,
            range,
            new,
        } = best?;
        self.tries[counter] = self.tries[counter].saturating_add(1);
        let has_lexer = self
            .fragments
            .as_ref()
            .is_some_and(|it| it.plan.grammar.has_lexer());
        let is_spaced = has_lexer && matches!(way, Rarity::Pair | Rarity::Widen | Rarity::Use);
        write_spaced(
            out,
            [&text.bytes[..range.start], &new, &text.bytes[range.end..]],
            is_spaced,
        );
        Some(())
    }
}

/// The first byte of the word before an offset, and of the word at it.
fn neighbours(text: Text, index: usize) -> [Option<u8>; 2] {
    [index.checked_sub(1), Some(index)]
        .map(|it| text.bytes.get(text.words.get(it?)?.start as usize).copied())
}

fn slip(random: &mut Random, text: Text, words: &Vocabulary) -> Option<Draw> {
    let index = random.below(text.words.len());
    let word = text
        .words
        .get(index)
        .map_or(0..text.bytes.len(), |_| text.word(index));
    let (at, other) = (
        word.start + random.below(word.len()),
        words.pick(random).unwrap_or_default(),
    );
    let (range, new) = slip_at(text.bytes, at, random.one_in(2).then_some(other), random);
    draw(
        (
            Rarity::Slip,
            neighbours(text, index),
            range.len().min(2),
            &new,
        ),
        range,
        new.clone(),
    )
}

fn repeat(random: &mut Random, text: Text) -> Option<Draw> {
    let first = random.below(text.words.len());
    let start = text.words.get(first)?.start as usize;
    let end = text
        .words
        .get(first + 1 + random.skewed(5))
        .map_or(text.bytes.len(), |it| it.start as usize);
    let unit = &text.bytes[start..if random.one_in(4) {
        end.min(start + 1)
    } else {
        end
    }];
    let times = *random
        .pick(&REPEATS)
        .filter(|&&times| times * unit.len() <= 4 * REPEATS[REPEATS.len() - 1] / 3)?;
    let at = text.words.get(if random.one_in(2) {
        first
    } else {
        random.below(text.words.len() + 1)
    });
    let at = at.map_or(text.bytes.len(), |it| it.start as usize);
    draw(
        (
            Rarity::Repeat,
            unit,
            times,
            at.checked_sub(1).map(|it| text.bytes[it]),
        ),
        at..at,
        unit.repeat(times),
    )
}

#[cfg(test)]
mod tests {
    use pleach_engines::Parser;

    use super::*;
    use crate::Mutator;
    use crate::tokens::split_words;

    const GRAMMAR: &str = r#"
        file = item* ;
        item = "impl" path "for" type ";" | "let" NAME "=" STRING ";" | "use" NAME ";" ;
        type = path | "<" type ">" "::" path ;
        path = NAME ;
        token NAME = [a-z]+ ;
        token STRING = '"' [^"]* '"' ;
        skip SPACE = " "+ ;"#;

    fn makes(way: Rarity, parent: &str, wanted: &str) -> bool {
        let grammar = Arc::new(pleach_formats::load_str(GRAMMAR).unwrap());
        let (plan, mut parser) = (Plan::new(grammar.clone()).unwrap(), Parser::new(grammar));
        let mut index =
            |text: &str| Mutator::new(plan.clone()).index(parser.parse(text.as_bytes()).unwrap());
        let (mut shapes, mut random, mut out) = (
            RareShapes::new(Some(plan.clone())),
            Random::new(1, 0),
            Vec::new(),
        );
        shapes.note(&index("impl x for <y>::z;use w;"));
        let (tree, words) = (index(parent), split_words(parent.as_bytes()));
        let input = (
            Text {
                bytes: parent.as_bytes(),
                words: &words,
            },
            Some(&tree),
        );
        (0..2_000).any(|_| {
            shapes
                .mutate(way, &mut random, input, &Vocabulary::default(), &mut out)
                .is_some()
                && out == wanted.as_bytes()
        })
    }

    #[test]
    fn only_widening_puts_a_type_where_a_path_belongs() {
        let (parent, wanted) = ("impl a for b;", "impl <y>::z for b;");
        assert!(makes(Rarity::Widen, parent, wanted) && !makes(Rarity::Pair, parent, wanted));
        assert!(makes(Rarity::Pair, parent, "impl a for <y>::z;"));
    }

    #[test]
    fn a_definition_gets_markup_and_two_uses() {
        assert!(makes(Rarity::Embed, r#"let a="b";"#, r#"let a="<y>::z";"#));
        assert!(makes(
            Rarity::Use,
            r#"let a="";"#,
            r#"let a="";use a; use a; "#
        ));
    }

    #[test]
    fn words_are_repeated_past_what_a_byte_counts() {
        assert!(makes(
            Rarity::Repeat,
            "use a;",
            &format!("use a{}", ";".repeat(261))
        ));
    }
}
