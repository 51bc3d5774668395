//! Makes inputs from a grammar alone.
//!
//! Each input gets a target length, which is handed down the derivation as the offset at which each
//! symbol should end. Bytes that one symbol leaves unused go to the next. Every input is in the
//! language: the [`Writer`] keeps tokens apart, and an input with conditions that only a parser can
//! check is parsed.

mod choice;
mod constrain;
mod enumerate;
mod expand;
mod follow;
mod learnt;
mod list;
mod obligation;
mod odds;
mod plain;
mod spell;
mod terminal;
mod token;
mod tracker;
mod word;

use std::sync::Arc;

use pleach_constraints::Restorer;
use pleach_engines::{Limits, ParseError, Parser};
use pleach_grammar::{MAX_INPUT_BYTES, ModeId, Symbol, Token, Tree};

use crate::plan::{Step, UNBOUNDED};
use crate::steer::PartialDerivation;
use crate::writer::{Mark, Writer};
use crate::{Plan, Random};
use constrain::Restoring;
pub(crate) use constrain::growth;
pub use enumerate::{Language, enumerate};
use expand::Task;
use odds::Odds;
use plain::Plain;
pub use spell::Word;
use tracker::Tracker;
pub(crate) use tracker::tracks_obligations;

/// How many bytes a symbol may run past its target. Without this allowance, the last symbols of an
/// input would all take their shortest form.
const OVERRUN: usize = 12;

/// Routes are drawn only beneath rules with at least this many productions. Chance alone reaches every
/// production of a smaller rule.
const MIN_GOALS_AIMED: usize = 200;

/// The attempts at one input may write about `BYTES_TRIED` bytes in all, in `MIN_TRIES` to `MAX_TRIES`
/// attempts.
const BYTES_TRIED: usize = 20_000_000;
const MIN_TRIES: usize = 50;
const MAX_TRIES: usize = 5_000;

/// The parser's steps allowed for checking a candidate: a fixed number, and a number for each byte.
const PARSE_STEPS: (u64, u64) = (5_000_000, 5_000);

/// Why no input was made.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GenerateError {
    /// The grammar allows no input to be generated.
    #[error("nothing can be generated from this grammar: {0}")]
    Nothing(String),
    /// Every input is longer than was asked for.
    #[error("the shortest input has {0} bytes")]
    AllLonger(usize),
    /// Every input is shorter than was asked for.
    #[error("the longest input has {0} bytes")]
    AllShorter(usize),
    /// No input was found, and a constraint is to blame.
    #[error(
        "no input was found in {tries} tries; the constraint that could not be met is `{constraint}`"
    )]
    Unmet {
        /// The constraint that failed most often.
        constraint: String,
        /// How many attempts were made.
        tries: usize,
    },
    /// No input was found within the limit of attempts, though an input may exist.
    #[error("no valid input of {} to {} bytes was found within the limit of {tries} tries", lengths.min, lengths.max)]
    GaveUp {
        /// The lengths that were asked for.
        lengths: Lengths,
        /// How many attempts were made.
        tries: usize,
    },
    /// No near miss was found within this many edits, though a near miss may exist.
    #[error("no input that the grammar rejects was found within the limit of {0} edits")]
    NoNearMiss(usize),
}

/// The lengths that an input may have, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lengths {
    /// The least length.
    pub min: usize,
    /// The greatest length.
    pub max: usize,
}

impl Lengths {
    /// The greatest length in bytes when the caller gives none and the grammar needs no more.
    pub const DEFAULT_MAX: usize = 1024;

    /// Fills in the bounds that were not asked for.
    pub fn or_default(plan: &Plan, min: Option<usize>, max: Option<usize>) -> Self {
        let min = min.unwrap_or(0);
        let roomy = Self::DEFAULT_MAX.max(min.max(plan.shortest()).saturating_mul(2));
        Self {
            min,
            max: max.unwrap_or(roomy).min(MAX_INPUT_BYTES),
        }
    }
}

/// How skipped tokens are placed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Spacing {
    /// Only where two tokens would otherwise merge.
    Tight,
    /// Also between any two words.
    #[default]
    Words,
    /// A plain separator between about half of all tokens.
    Airy,
    /// Any skipped token that the grammar has, including comments.
    Wild,
}

impl Spacing {
    /// What a level of indentation has after its first space.
    fn further_indentation(self) -> &'static [u8] {
        match self {
            Self::Tight => b"",
            Self::Words => b" ",
            Self::Airy | Self::Wild => b"   ",
        }
    }
}

/// Settings that hold for one whole derivation. Drawing them anew for each input varies the inputs'
/// shapes.
#[derive(Clone, Copy, Debug, Default)]
struct Style {
    /// How many bytes past its target a symbol may run.
    overrun: u32,
    /// How many bytes past its target a symbol may run when stated or learnt weights ask for a longer
    /// production.
    headroom: u32,
    /// Whether to favour strongly the productions that can use all their room.
    fills_room: bool,
    /// Whether words may grow to fill the room, as structure does.
    long_words: bool,
    /// Whether reaching the input's minimum length overrides weights. It is set after several attempts
    /// were too short.
    must_grow: bool,
    /// Whether weights learnt from samples decide the lengths of lists and the characters of classes.
    follows_samples: bool,
    spacing: Spacing,
}

/// One thread's generator.
#[derive(Debug)]
pub struct Generator {
    plan: Arc<Plan>,
    machine: Machine,
    parser: Parser,
}

/// The mutable state of a derivation. It does not hold the plan, so that both can be borrowed at once.
#[derive(Debug)]
struct Machine {
    writer: Writer,
    tasks: Vec<Task>,
    marks: Vec<Mark>,
    route: Vec<Step>,
    style: Style,
    odds: Odds,
    plain: Plain,
    /// How many random choices are left. At 0 each rule takes its shortest derivation, so generation
    /// always ends.
    fuel: usize,
    /// How many more times the generator may backtrack after a token that cannot be written.
    retries: u32,
    one_line: bool,
    restorer: Option<Box<Restorer>>,
    restoring: Restoring,
    tracker: Tracker,
    partial: PartialDerivation,
    /// About how many spare bytes each free node of the partial derivation gets.
    free_room: u32,
}

impl Generator {
    /// A generator for the plan's grammar.
    pub fn new(plan: Arc<Plan>) -> Self {
        let machine = Machine::new(&plan);
        Self {
            parser: Parser::new(plan.grammar.clone()),
            plan,
            machine,
        }
    }

    /// Keeps line ends out of classes and separators, where there is another choice.
    pub fn prefer_one_line(&mut self) {
        self.machine.one_line = true;
    }

    /// An input of the language, with a length in the range.
    pub fn generate(
        &mut self,
        random: &mut Random,
        lengths: Lengths,
    ) -> Result<&[u8], GenerateError> {
        let (least, most) = self.feasible(lengths)?;
        let (start, is_fragment) = (
            Symbol::Rule(self.plan.root()),
            self.plan.root() != self.plan.grammar.start(),
        );
        let tries = (BYTES_TRIED / (least + 1)).clamp(MIN_TRIES, MAX_TRIES);

        // Half of the targets are spread evenly, and half favour the small.
        let draw = |random: &mut Random| {
            least
                + if random.one_in(2) {
                    random.below(most - least + 1)
                } else {
                    random.skewed(most - least)
                }
        };
        let mut target = draw(random);
        let usual = self.plan.lengths.of(start).usual as usize;
        let (mut ceiling, mut too_short) = (lengths.max, 0);
        self.machine.restoring.max_len = lengths.max;
        self.machine.restoring.failures.clear();
        for attempt in 0..tries {
            let spacing = match random.below(8) {
                _ if too_short > 8 => Spacing::Wild,
                _ if attempt > 4 && random.one_in(2) => Spacing::Tight,
                0 => Spacing::Wild,
                1 | 2 => Spacing::Airy,
                _ => Spacing::Words,
            };
            let headroom = ceiling.saturating_sub(target.max(least));
            self.machine.style = Style {
                overrun: headroom.min(OVERRUN) as u32,
                headroom: headroom as u32,
                fills_room: too_short > 0 || random.one_in(4),
                long_words: too_short > 5 || random.one_in(if target > usual { 2 } else { 12 }),
                must_grow: too_short > 2,
                follows_samples: false,
                spacing,
            };
            let reach = self.machine.adopt_learnt_weights(&self.plan, target);
            self.machine.writer.clear();
            self.machine.tracker.is_whole = true;
            // Outside a PEG the tracker can wrongly refuse a look-ahead, so every eighth attempt leaves
            // obligations to the parser.
            self.machine.tracker.is_lax = attempt % 8 == 7;
            let aimed = !is_fragment && self.aims(random, start);
            let finished = self.machine.derive(&self.plan, random, start, reach, aimed)
                && match is_fragment {
                    true => accepts(&mut self.parser, &self.machine.writer.bytes),
                    false => self.machine.finish(&self.plan, random),
                };

            let len = self.machine.writer.bytes.len();
            if len > lengths.max {
                // Target lengths do not count separators, so the next attempt aims lower by the excess.
                ceiling = ceiling.saturating_sub(len - lengths.max).max(least / 2);
                target = target.saturating_sub(len - lengths.max).min(ceiling);
            } else if finished && len < lengths.min {
                too_short += 1;
                (ceiling, target) = (
                    lengths.max,
                    if too_short % 4 == 0 {
                        draw(random)
                    } else {
                        most.min(target + lengths.min - len)
                    },
                );
            } else if finished && (is_fragment || self.passes_parser()) {
                return Ok(&self.machine.writer.bytes);
            } else {
                // A shorter input has fewer places in which to go wrong.
                target = if attempt % 32 == 31 {
                    draw(random)
                } else {
                    least.max(target * 7 / 8)
                };
            }
        }
        let restoring = &mut self.machine.restoring;
        match restoring.culprit(&self.plan) {
            Some(constraint) if restoring.failures.len() > tries / 2 => {
                Err(GenerateError::Unmet { constraint, tries })
            }
            _ => Err(GenerateError::GaveUp { lengths, tries }),
        }
    }

    /// The least and greatest target lengths worth trying, in bytes, or the reason why no input can
    /// fit.
    pub(crate) fn feasible(&self, lengths: Lengths) -> Result<(usize, usize), GenerateError> {
        let extent = self.plan.rule(self.plan.root());
        let (least, most) = (extent.least as usize, extent.most as usize);
        // An encoded region may be longer or shorter than its content.
        let constraints = self.plan.grammar.constraints();
        if lengths.min <= lengths.max && constraints.is_some_and(|all| all.has_regions()) {
            let least = least.max(lengths.min).min(lengths.max);
            return Ok((least, most.clamp(least, lengths.max)));
        }
        if least.max(lengths.min) > lengths.max {
            return Err(GenerateError::AllLonger(least.max(lengths.min)));
        }
        let can_pad = self
            .plan
            .grammar
            .tokens()
            .any(|(_, token)| token.skip || token.more);
        if extent.most != UNBOUNDED && most < lengths.min && !can_pad {
            return Err(GenerateError::AllShorter(most));
        }
        let least = least.max(lengths.min);
        Ok((least, most.clamp(least, lengths.max)))
    }

    /// Whether the written input meets the conditions that only a parser can check.
    pub(crate) fn passes_parser(&mut self) -> bool {
        !self.plan.needs_parser || accepts(&mut self.parser, &self.machine.writer.bytes)
    }

    /// As [`Self::passes_parser`], for an input with copied text. Where tokens depend on context, only the
    /// parser can tell whether such text still lexes as it did.
    pub(crate) fn mutant_passes_parser(&mut self) -> bool {
        let is_needed = self.plan.needs_parser || self.plan.grammar.lexes_by_context();
        !is_needed || accepts(&mut self.parser, &self.machine.writer.bytes)
    }

    /// Appends a derivation of a symbol: about `target` bytes long, and seldom over `limit`.
    pub(crate) fn grow(
        &mut self,
        random: &mut Random,
        symbol: Symbol,
        target: usize,
        limit: usize,
    ) -> bool {
        let headroom = limit.saturating_sub(target);
        let spacing = if random.one_in(16) {
            Spacing::Wild
        } else {
            Spacing::Words
        };
        let (overrun, fills_room) = (headroom.min(OVERRUN) as u32, random.one_in(8));
        self.machine.style = Style {
            overrun,
            headroom: headroom as u32,
            fills_room,
            long_words: fills_room && random.one_in(2),
            must_grow: false,
            follows_samples: false,
            spacing,
        };
        let aimed = self.aims(random, symbol);
        self.machine
            .derive(&self.plan, random, symbol, target, aimed)
    }

    /// Whether to draw a route to a production. Drawing a route is slow compared with the loop for
    /// plain BNF, and a small plain grammar seldom needs routes.
    #[inline]
    fn aims(&self, random: &mut Random, symbol: Symbol) -> bool {
        let (plan, routes) = (&self.plan, &self.plan.routes);
        let is_small = matches!(symbol, Symbol::Rule(rule)
            if plan.plain[rule.index()] && routes.goals_beneath(rule) < MIN_GOALS_AIMED);
        random.one_in(if is_small { 8 } else { 2 })
    }

    /// Appends a shortest derivation of a symbol. A symbol always gets the same derivation.
    pub(crate) fn grow_shortest(&mut self, symbol: Symbol) -> bool {
        self.machine.style = Style::default();
        self.machine.derive_shortest(&self.plan, symbol)
    }

    /// Appends a token that mixes the spelling `old` with a fresh spelling.
    pub(crate) fn blend(&mut self, random: &mut Random, symbol: Symbol, old: &[u8]) -> bool {
        self.machine.refuel(OVERRUN);
        let Symbol::Terminal(terminal) = symbol else {
            return false;
        };
        (self.machine).as_part(&self.plan, symbol, |machine| {
            machine.blend(&self.plan, random, terminal, old)
        })
    }

    /// Appends a skipped token, if the lexer's present mode has any.
    pub(crate) fn grow_trivia(&mut self, random: &mut Random) -> bool {
        self.machine.refuel(OVERRUN);
        self.plan.grammar.has_lexer() && self.machine.trivia(&self.plan, random, 0)
    }

    /// Parses an input within the step limit that applies to generated inputs.
    pub(crate) fn parse(&mut self, input: &[u8]) -> Result<Tree, ParseError> {
        parse(&mut self.parser, input)
    }

    /// The tokens of any input; none if a limit is reached.
    pub fn tokens(&mut self, input: &[u8]) -> Vec<Token> {
        self.parser
            .set_limits(Limits::counted(PARSE_STEPS, input.len()));
        self.parser.tokens(input).unwrap_or_default()
    }

    pub(crate) fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }

    pub(crate) fn prefers_one_line(&self) -> bool {
        self.machine.one_line
    }

    pub(crate) fn writer(&mut self) -> &mut Writer {
        &mut self.machine.writer
    }
}

impl Machine {
    fn new(plan: &Arc<Plan>) -> Self {
        let restorer = plan.grammar.constraints().map(|_| {
            let main = plan
                .grammar
                .has_lexer()
                .then(|| plan.spellings.mode(ModeId::default()));
            let separator = main.and_then(|main| main.separators.first());
            Restorer::new(&plan.grammar, separator.map_or(&[], |separator| separator))
        });
        Self {
            writer: Writer::new(plan.clone()),
            tasks: Vec::new(),
            marks: Vec::new(),
            route: Vec::new(),
            style: Style::default(),
            odds: Odds::new(plan.grammar.rules().len()),
            plain: Plain::default(),
            fuel: 0,
            retries: 0,
            one_line: false,
            restorer: restorer.map(Box::new),
            restoring: Restoring::default(),
            tracker: Tracker::default(),
            partial: PartialDerivation::default(),
            free_room: 0,
        }
    }

    /// Resets the style and the fuel for spelling one token of about `target` bytes.
    fn refuel(&mut self, target: usize) {
        self.style = Style {
            overrun: OVERRUN as u32,
            headroom: 4 * OVERRUN as u32,
            ..Style::default()
        };
        self.fuel = expand::fuel(target);
    }
}

/// The bytes by which separators lengthen the shortest input of a grammar with a lexer.
pub(crate) fn separators(plan: &Arc<Plan>) -> usize {
    // They matter only if they could push that input past the default length.
    let least = plan.shortest();
    if !(Lengths::DEFAULT_MAX / 8..MAX_INPUT_BYTES / 64).contains(&least) {
        return 0;
    }
    let mut machine = Machine::new(plan);
    machine.derive_shortest(plan, Symbol::Rule(plan.grammar.start()));
    machine.writer.lay_out();
    machine.writer.bytes.len().saturating_sub(least)
}

fn accepts(parser: &mut Parser, input: &[u8]) -> bool {
    parse(parser, input).is_ok()
}

/// Parses within a limit on steps rather than time, so that the verdict is the same on every run.
fn parse(parser: &mut Parser, input: &[u8]) -> Result<Tree, ParseError> {
    parser.set_limits(Limits::counted(PARSE_STEPS, input.len()));
    parser.parse(input)
}
