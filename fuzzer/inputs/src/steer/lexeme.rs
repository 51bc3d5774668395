//! Finds how a token's rule derives the token's text. Neither the lexer nor a tree records that
//! derivation.
//!
//! The matcher backtracks on explicit stacks, and gives up on a token that takes too many steps.

use pleach_grammar::{Grammar, Pattern, RuleId, Shape, Symbol, TerminalId};

use super::sample_counts::Decision;

/// The steps allowed for a token: a fixed number, and some for each byte.
const STEPS: (usize, usize) = (2_000, 200);

/// A token of more bytes than this is not matched.
const MAX_LEN: usize = 1 << 16;

#[derive(Clone, Copy)]
enum Goal {
    Symbol(Symbol),
    /// The rest of a list that has `count` items, the last of which began at `since`.
    Items {
        list: RuleId,
        count: u32,
        since: usize,
    },
}

/// A goal, and the index in the matcher's `links` of the next goal.
type Link = (Goal, Option<usize>);

/// A goal to match at an offset, by the goal's alternative number `way`.
#[derive(Clone, Copy)]
struct Attempt {
    link: Option<usize>,
    offset: usize,
    way: usize,
    decided: usize,
}

#[derive(Default)]
pub(super) struct Matcher {
    links: Vec<Link>,
    attempts: Vec<Attempt>,
    decisions: Vec<Decision>,
}

impl Matcher {
    /// The decisions of the last successful match.
    pub(super) fn decisions(&self) -> &[Decision] {
        &self.decisions
    }

    /// Whether a derivation of the whole text was found.
    pub(super) fn matches(&mut self, grammar: &Grammar, body: Symbol, text: &[u8]) -> bool {
        self.links.clear();
        self.attempts.clear();
        self.decisions.clear();
        if text.len() > MAX_LEN {
            return false;
        }
        let link = self.link(Goal::Symbol(body), None);
        self.go_on(link, 0);

        for _ in 0..STEPS.0 + STEPS.1 * text.len() {
            let Some(attempt) = self.attempts.pop() else {
                break;
            };
            self.decisions.truncate(attempt.decided);
            match attempt.link {
                Some(link) => self.step(grammar, text, self.links[link], attempt),
                None if attempt.offset == text.len() => return true,
                None => {}
            }
        }
        false
    }

    fn step(&mut self, grammar: &Grammar, text: &[u8], (goal, rest): Link, attempt: Attempt) {
        let Attempt { offset, way, .. } = attempt;
        let next_way = Attempt {
            way: way + 1,
            ..attempt
        };
        match goal {
            Goal::Symbol(Symbol::Terminal(terminal)) => {
                if let Some(len) = self.terminal(grammar, terminal, &text[offset..]) {
                    self.go_on(rest, offset + len);
                }
            }
            Goal::Symbol(Symbol::Rule(list))
                if matches!(grammar[list].shape, Shape::List { .. }) =>
            {
                let (count, since) = (0, usize::MAX);
                let link = self.link(Goal::Items { list, count, since }, rest);
                self.go_on(link, offset);
            }
            Goal::Symbol(Symbol::Rule(rule)) => {
                let mut productions = grammar[rule].productions();
                let Some(production) = productions.nth(way) else {
                    return;
                };
                self.attempts.extend(productions.next().map(|_| next_way));
                self.decisions.push(Decision::Took(production));
                let symbols = grammar[production].symbols.iter();
                let link = symbols.rfold(rest, |rest, &it| self.link(Goal::Symbol(it), rest));
                self.go_on(link, offset);
            }
            Goal::Items { list, count, since } => {
                let Shape::List { item, min, max, .. } = grammar[list].shape else {
                    return;
                };
                if way == 0 && max != Some(count) && (count < min || since != offset) {
                    self.attempts.push(next_way);
                    let (count, since) = (count + 1, offset);
                    let rest = self.link(Goal::Items { list, count, since }, rest);
                    let link = self.link(Goal::Symbol(item), rest);
                    self.go_on(link, offset);
                } else if count >= min {
                    self.decisions.push(Decision::Items(list, count));
                    self.go_on(rest, offset);
                }
            }
        }
    }

    /// How many bytes a terminal matches at the start of a text.
    fn terminal(&mut self, grammar: &Grammar, terminal: TerminalId, text: &[u8]) -> Option<usize> {
        match &grammar[terminal].pattern {
            Pattern::Literal { bytes, any_case } => {
                let found = text.get(..bytes.len())?;
                (*found == **bytes || *any_case && found.eq_ignore_ascii_case(bytes))
                    .then_some(bytes.len())
            }
            Pattern::Class(class) => {
                let (letter, len) = grammar.alphabet().decode(text)?;
                self.decisions.push(Decision::Letter(terminal, letter));
                class.contains(letter).then_some(len)
            }
            Pattern::Token(_) => None,
        }
    }

    fn link(&mut self, goal: Goal, rest: Option<usize>) -> Option<usize> {
        self.links.push((goal, rest));
        Some(self.links.len() - 1)
    }

    fn go_on(&mut self, link: Option<usize>, offset: usize) {
        self.attempts.push(Attempt {
            link,
            offset,
            way: 0,
            decided: self.decisions.len(),
        });
    }
}
