//! Generates programs that a person would recognise, with no target to learn from.
//!
//! A statement starts as the shortest that holds some production, and then grows by a few small steps. Names come from a
//! few words, literals are mostly small, and the text is laid out in lines.

use std::sync::Arc;

use pleach_grammar::{ProductionId, Shape, Symbol};

use super::commonness;
use super::composer::{Composer, Parts};
use super::derive::{Derivation, MAX_DEPTH};
use super::hosts::Ways;
use super::lexemes::{self, Lexeme};
use super::program::{Content, Node, Program};
use crate::{Lengths, Plan, Random};

/// The words from which each input draws its few names.
const NAMES: [&str; 16] = [
    "a", "b", "i", "n", "x", "y", "foo", "bar", "baz", "item", "total", "result", "width", "node",
    "acc", "tmp",
];
const NAMES_IN_INPUT: usize = 5;

/// A grammar is that of a programming language if it has this many keywords, or some keywords and arithmetic.
const MIN_KEYWORDS: usize = 6;

/// A statement grows until it has this many tokens, if it can.
const MIN_TOKENS: usize = 4;

/// About the most steps by which a statement with a block grows. Others grow by a third as many.
const MAX_STEPS: usize = 10;

/// One statement in so many holds a production that is drawn evenly from all, however rare it seems.
const RARE_ONCE_IN: usize = 5;

/// One input in so many shows a production that no statement holds, such as that of an import.
const WHOLE_ONCE_IN: usize = 8;

/// An input is given up after this many statements in a row that are invalid or too long.
const MAX_FAILURES: usize = 24;

/// How many times the statements of an input are drawn, and how many are then left out at most to make it fit.
const MAX_TRIES: usize = 4;

/// How many statements test the frame.
const FRAME_TESTS: usize = 9;

/// The most bytes in a readable program. Its trees take some hundred times as much memory.
const MAX_LEN: usize = 1 << 20;

/// One thread's generator of readable programs.
#[derive(Debug)]
pub struct ReadableGenerator {
    pub(super) composer: Composer,
    /// The ways down from a statement and from the start rule, by rare productions too.
    from_statement: Ways,
    from_start: Ways,
    /// The productions that a program can hold and a statement cannot.
    outside: Vec<ProductionId>,
    /// For each terminal for names, the spellings of those of `NAMES` that are no keywords.
    names: Vec<Vec<Arc<[u8]>>>,
    /// For each production, how common it seems, and how likely it is among its siblings.
    pub(super) commonness: Vec<f32>,
    pub(super) weights: Vec<f32>,
    has_lines: bool,
    /// Whether a text that lexes as it was meant to must still be parsed.
    needs_parser: bool,
}

impl ReadableGenerator {
    /// There is none unless the grammar is that of a programming language, and says nothing of how to generate.
    pub fn new(plan: Arc<Plan>) -> Option<Self> {
        let is_tuned = plan.follows_weights()
            || plan.learnt.bias().is_some()
            || plan.grammar.constraints().is_some()
            || plan.grammar.generated_rule().is_some();
        (!is_tuned && is_programming_language(&plan)).then_some(())?;
        let composer = Composer::new(plan.clone(), Parts::default())?;
        let weights: Vec<f32> = composer
            .priors
            .iter()
            .map(|&it| f32::from(it > 0.0))
            .collect();
        let ways = |rule| Ways::new(&plan, rule, &weights, u32::MAX);
        let (from_statement, from_start) =
            (ways(composer.frame.statement), ways(plan.grammar.start()));
        let mut outside = from_start.productions.clone();
        outside.retain(|&id| !from_statement.reaches(plan.grammar[id].rule));
        let commonness = commonness::of_productions(&plan, &composer.lexemes);
        let mut generator = Self {
            names: lexemes::name_spellings(&plan, &composer.lexemes, &NAMES),
            weights: commonness::weights(&plan, &commonness, &composer.brackets),
            commonness,
            has_lines: true,
            composer,
            from_statement,
            from_start,
            outside,
            needs_parser: plan.needs_parser || plan.grammar.lexes_by_context(),
        };
        generator.needs_parser = generator.needs_parser || !generator.has_sound_frame();
        Some(generator)
    }

    /// Whether some short programs that lex as they were meant to also parse. The frame around the statements is only a
    /// guess, but one that holds for a few statements holds for any number.
    fn has_sound_frame(&mut self) -> bool {
        let random = &mut Random::new(0, 0);
        let statements = (0..FRAME_TESTS).filter_map(|_| self.common_statement(random, &[0]));
        let statements: Vec<Program> = statements.collect();
        let mut verdicts = Vec::new();
        for some in (1..=3).flat_map(|count| statements.chunks_exact(count)) {
            if self.valid_text(some, true).is_some() {
                verdicts.push(self.composer.generator.has_written_valid());
            }
        }
        verdicts.len() >= FRAME_TESTS && verdicts.into_iter().all(|is_valid| is_valid)
    }

    /// Writes a space wherever a line would end, unless the language needs the line end.
    pub fn prefer_one_line(&mut self) {
        self.has_lines = false;
    }

    /// A valid input with a length in the range, unless none is found soon.
    pub fn generate(&mut self, random: &mut Random, lengths: Lengths) -> Option<Vec<u8>> {
        let spare = lengths.max.checked_sub(lengths.min)?;
        let more = match random.one_in(2) {
            true => random.below(spare + 1),
            false => random.skewed(spare),
        };
        let target = Some(lengths.min + more).filter(|&target| target <= MAX_LEN)?;
        let names: [usize; NAMES_IN_INPUT] = std::array::from_fn(|_| random.below(NAMES.len()));
        let is_in_range = |text: &Vec<u8>| (lengths.min..=lengths.max).contains(&text.len());
        if random.one_in(WHOLE_ONCE_IN)
            && let Some(&production) = random.pick(&self.outside)
            && let Some(whole) = self.phrase(random, production, true, &names)
            && let Some(text) = self.valid_text(&[whole], false).filter(is_in_range)
        {
            return Some(text);
        }
        (0..MAX_TRIES).find_map(|_| self.statements(random, lengths, target, &names))
    }

    /// A valid input of about `target` bytes. Statements that are valid alone may still be invalid together.
    fn statements(
        &mut self,
        random: &mut Random,
        lengths: Lengths,
        target: usize,
        names: &[usize],
    ) -> Option<Vec<u8>> {
        let (mut statements, mut failures) = (Vec::new(), 0);
        let frame_len = self.composer.write([], None).len();
        let mut len = frame_len;
        while failures < MAX_FAILURES && (statements.is_empty() || len < target) {
            let rare = random
                .pick(&self.from_statement.productions)
                .filter(|_| random.one_in(RARE_ONCE_IN));
            let statement = match rare {
                Some(&production) => self.phrase(random, production, false, names),
                None => self.common_statement(random, names),
            };
            let own_len = statement
                .as_ref()
                .and_then(|it| self.valid_text(std::slice::from_ref(it), true));
            let longer = own_len.map(|text| {
                len + text.len().saturating_sub(frame_len) + usize::from(len > frame_len)
            });
            match longer {
                Some(longer) if longer <= lengths.max => (len, failures) = (longer, 0),
                // Filling the last bytes would favour the shortest statements.
                Some(_) if len >= lengths.min && !statements.is_empty() => break,
                _ => failures += 1,
            }
            statements.extend(statement.filter(|_| failures == 0));
        }
        // The text between the statements has not been counted exactly.
        (0..MAX_TRIES).find_map(|cut| {
            let kept = statements.get(..statements.len().checked_sub(cut).filter(|&it| it > 0)?)?;
            self.valid_text(kept, true)
                .filter(|text| (lengths.min..=lengths.max).contains(&text.len()))
        })
    }

    /// A statement, or a whole program, that holds a production.
    fn phrase(
        &mut self,
        random: &mut Random,
        production: ProductionId,
        is_whole: bool,
        names: &[usize],
    ) -> Option<Program> {
        let mut out = Derivation::varied(random);
        self.composer.expand(&mut out, production, MAX_DEPTH + 1)?;
        let ways = if is_whole {
            &self.from_start
        } else {
            &self.from_statement
        };
        self.composer.host_by(&mut out, 0, ways)?;
        let program = Program { nodes: out.nodes };
        self.finish(random, program, is_whole, names)
    }

    fn common_statement(&mut self, random: &mut Random, names: &[usize]) -> Option<Program> {
        let mut out = Derivation::varied(random);
        self.any_form(&mut out, self.composer.frame.statement)?;
        let mut program = Program { nodes: out.nodes };
        // A lone name is seldom a statement.
        for _ in 0..MAX_STEPS {
            if program.bulk() < MIN_TOKENS {
                _ = self.grow(random, &mut program);
            }
        }
        self.finish(random, program, false, names)
    }

    /// Grows a phrase, and spells its names.
    fn finish(
        &mut self,
        random: &mut Random,
        mut program: Program,
        is_whole: bool,
        names: &[usize],
    ) -> Option<Program> {
        let has_block =
            (0..program.nodes.len()).any(|node| self.composer.is_block_node(&program.nodes, node));
        let most = if has_block { MAX_STEPS } else { MAX_STEPS / 3 };
        for _ in 0..most / 3 + random.below(most) {
            _ = self.grow(random, &mut program);
        }

        let grammar = &self.composer.plan.grammar;
        for node in &mut program.nodes {
            match (node.symbol, node.name()) {
                (Symbol::Rule(rule), _) if !is_whole && grammar[rule].shape == Shape::End => {
                    return None;
                }
                (Symbol::Terminal(terminal), Some(_)) => {
                    let (spellings, Lexeme::Name(form)) = (
                        &self.names[terminal.index()],
                        &self.composer.lexemes[terminal.index()],
                    ) else {
                        return None;
                    };
                    let text = spellings.get(random.pick(names)? % spellings.len().max(1))?;
                    node.content = Content::Literal(form.kind, text.clone());
                }
                _ => {}
            }
        }
        Some(program)
    }

    /// The text of some phrases, within the frame of statements if they are `framed`, unless it is invalid. It has lines
    /// and spaces if the grammar allows those.
    fn valid_text(&mut self, phrases: &[Program], is_framed: bool) -> Option<Vec<u8>> {
        let frame = self.composer.frame.clone();
        let mut parts: Vec<&[Node]> = Vec::new();
        for (index, phrase) in phrases.iter().enumerate() {
            let before = if index == 0 {
                &frame.head
            } else {
                &frame.separator
            };
            parts.extend(is_framed.then_some(&before[..]));
            parts.push(&phrase.nodes);
        }
        parts.extend(is_framed.then_some(&frame.tail[..]));
        let layouts = [true, false].into_iter().skip(usize::from(!self.has_lines));
        for has_lines in layouts {
            let kinds = self.composer.write_readably(&parts, is_framed, has_lines);
            let generator = &mut self.composer.generator;
            if is_framed && !self.needs_parser && generator.has_written(&kinds)
                || generator.has_written_valid()
            {
                return Some(generator.writer().bytes.clone());
            }
        }
        None
    }
}

fn is_programming_language(plan: &Plan) -> bool {
    let terminals = || plan.grammar.terminals().map(|(id, _)| Symbol::Terminal(id));
    let keywords = terminals()
        .filter(|&it| lexemes::is_keyword(plan, it))
        .count();
    let words = plan.vocabulary();
    let has_arithmetic = [b"+", b"*"]
        .iter()
        .all(|sign| words.iter().any(|word| word == *sign));
    keywords >= MIN_KEYWORDS || keywords > 0 && has_arithmetic
}
