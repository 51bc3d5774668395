//! The PEG engine against an interpreter that follows Ford's definitions and remembers nothing.

use pleach_engines::{ParseError, Parser};
use pleach_grammar::{Grammar, Label, Node, RuleId, Shape, Symbol, Tree, TreeBuilder};
use rand::prelude::*;

use crate::load;
use crate::random::{Style, grammars, inputs};

#[derive(Clone, Copy)]
enum Step {
    Open(Label),
    Leaf(Label, usize, usize),
    Close,
}

/// Where a match ends, and its tree.
type Match = (usize, Vec<Step>);

struct Interpreter<'a> {
    grammar: &'a Grammar,
    input: &'a [u8],
    /// The furthest failure outside any condition.
    furthest: usize,
    /// With none left, everything fails, and the verdict is of no use.
    fuel: u32,
}

impl Interpreter<'_> {
    fn symbol(&mut self, symbol: Symbol, at: usize) -> Option<Match> {
        self.fuel = self.fuel.checked_sub(1)?;
        let terminal = match symbol {
            Symbol::Rule(rule) => return self.rule(rule, at),
            Symbol::Terminal(terminal) => terminal,
        };
        let steps = &self.grammar[terminal].steps;
        for (at, &step) in (at..).zip(steps) {
            let kind = self
                .input
                .get(at)
                .map(|&byte| self.grammar.partition().kind(byte.into()));
            self.require(
                kind.is_some_and(|kind| self.grammar[step].contains(kind.0)),
                at,
            )?;
        }
        Some((
            at + steps.len(),
            vec![Step::Leaf(Label::Terminal(terminal), at, at + steps.len())],
        ))
    }

    fn require(&mut self, holds: bool, at: usize) -> Option<()> {
        if !holds {
            self.furthest = self.furthest.max(at);
        }
        holds.then_some(())
    }

    fn test(&mut self, symbol: Symbol, at: usize) -> Option<usize> {
        let furthest = self.furthest;
        let end = self.symbol(symbol, at).map(|found| found.0);
        self.furthest = furthest;
        end
    }

    fn rule(&mut self, rule: RuleId, at: usize) -> Option<Match> {
        let grammar = self.grammar;
        let (end, mut steps) = match grammar[rule].shape {
            Shape::List { item, min, max, .. } => {
                self.list(rule, item, min, max.unwrap_or(u32::MAX), at)?
            }
            _ => grammar[rule].productions().find_map(|id| {
                let begun = (at, vec![Step::Open(Label::Production(id))]);
                grammar[id]
                    .symbols
                    .iter()
                    .try_fold(begun, |(at, steps), &symbol| {
                        self.symbol(symbol, at)
                            .map(|(end, more)| (end, [steps, more].concat()))
                    })
            })?,
        };
        let holds = match grammar[rule].shape {
            Shape::End => at == self.input.len(),
            Shape::Lookahead { positive, item } => self.test(item, at).is_some() == positive,
            Shape::Except { excluded } => self.test(excluded, at) != Some(end),
            _ => true,
        };
        steps.push(Step::Close);
        self.require(holds, at).map(|()| (end, steps))
    }

    fn list(
        &mut self,
        rule: RuleId,
        item: Symbol,
        min: u32,
        max: u32,
        mut at: usize,
    ) -> Option<Match> {
        let mut steps = vec![Step::Open(Label::List(rule))];
        for count in 0..max {
            match self
                .symbol(item, at)
                .filter(|&(end, _)| end > at || count < min)
            {
                Some((end, more)) => (at, steps) = (end, [steps, more].concat()),
                None if count < min => return None,
                None => break,
            }
        }
        Some((at, steps))
    }
}

/// The tree or the offset of the error, unless backtracking takes too long.
fn interpret(grammar: &Grammar, input: &[u8]) -> Option<Result<Tree, usize>> {
    let mut interpreter = Interpreter {
        grammar,
        input,
        furthest: 0,
        fuel: 20_000,
    };
    let found = interpreter.rule(grammar.start(), 0);
    let found = found.filter(|&(end, _)| interpreter.require(end == input.len(), end).is_some());
    (interpreter.fuel > 0).then(|| {
        let mut tree = TreeBuilder::default();
        for step in found.ok_or(interpreter.furthest)?.1 {
            match step {
                Step::Open(label) => tree.open(label),
                Step::Leaf(label, start, end) => tree.leaf(label, start as u32, end as u32),
                Step::Close => tree.close(),
            }
        }
        Ok(tree.finish(input))
    })
}

/// Compares the two, and gives whether the input is accepted.
fn agree(text: &str, parser: &mut Parser, input: &[u8]) -> bool {
    let Some(right) = interpret(parser.grammar(), input) else {
        return false;
    };
    let found = parser.parse(input).map_err(|error| match error {
        ParseError::Rejected(rejection) => rejection.offset,
        limit => panic!("{limit}"),
    });
    assert!(
        found == right,
        "{:?} in\n{text}",
        String::from_utf8_lossy(input)
    );
    found.is_ok()
}

#[test]
fn random_pegs_agree_with_the_interpreter() {
    let mut accepted = 0;
    for (text, grammar) in grammars(1, Style::Peg).take(600) {
        let mut parser = Parser::new(grammar);
        accepted += inputs(5)
            .filter(|input| agree(&text, &mut parser, input))
            .count();
    }
    assert!(accepted > 1_500, "only {accepted} inputs were accepted");
}

/// Only costly results are remembered, so these inputs are long, and each rule is tried several times.
#[test]
fn remembered_results_agree_with_the_interpreter() {
    let mut random = StdRng::seed_from_u64(2);
    let mut accepted = 0;
    for (text, _) in grammars(2, Style::Peg).take(400) {
        let text = format!("s = (r0 \"!\" / &r0 r0* \"!\" / (r0 - t0) \"b\" r0 / .)* ;\n{text}");
        let mut parser = Parser::new(load(&text));
        for chance in [0.0, 0.03, 0.5, 0.97] {
            let input: Vec<u8> = (0..70)
                .map(|_| b'a' + u8::from(random.random_bool(chance)))
                .collect();
            accepted += usize::from(agree(&text, &mut parser, &input));
        }
    }
    assert!(accepted > 1_000, "only {accepted} inputs were judged");
}

#[test]
fn runs_of_wide_characters_get_their_bytes_in_a_tree_of_any_size() {
    let text = r#"s = (word space)* ; word = ([a-z] / "é" / [€😀] / "\\" .)+ ; space = " "* ;"#;
    let mut parser = Parser::new(load(text));
    let ascii = format!("a\\ z  {}\\!b ", "c".repeat(150));
    assert!(agree(text, &mut parser, ascii.repeat(3).as_bytes()));

    let wide = format!("aé\\ €😀z {} ", "é".repeat(150)).repeat(1_000);
    let tree = parser.parse(wide.as_bytes()).unwrap();
    let is_leaf = |node: &&Node| matches!(node.label(), Label::Terminal(_));
    let leaves = tree.nodes().iter().filter(is_leaf);
    let texts = leaves.map(|leaf| &wide[leaf.start as usize..leaf.end as usize]);
    assert!(texts.eq(wide.split_inclusive(|_| true)));
}
