//! Makes inputs from a grammar alone.
//!
//! Each input gets a target length, which is handed down the derivation as the offset at which each
//! symbol should end. What one symbol leaves unused, the next may use. Every input is in the language:
//! tokens go through the [`Writer`], and what only a parser can judge is parsed.

mod choice;
mod constrain;
mod enumerate;
mod expand;
mod follow;
mod habit;
mod list;
mod odds;
mod plain;
mod promise;
mod spell;
mod terminal;
mod token;
mod watch;
mod word;

use std::sync::Arc;

use pleach_constraints::Restorer;
use pleach_engines::{Limits, ParseError, Parser};
use pleach_grammar::{MAX_INPUT_BYTES, ModeId, Symbol, Tree};

use crate::plan::{Step, UNBOUNDED};
use crate::steer::Sketch;
use crate::writer::{Mark, Writer};
use crate::{Plan, Random};
use constrain::Restoring;
pub(crate) use constrain::growth;
pub use enumerate::{Language, enumerate};
use expand::Task;
use odds::Odds;
use plain::Plain;
pub use spell::Word;
use watch::Watch;
pub(crate) use watch::is_watched;

/// How far the parts of an input may run past their targets, so that the last of them are not all
/// the shortest.
const GRACE: usize = 12;

/// A rule with fewer productions beneath it reaches them all by chance.
const FEWEST_GOALS_AIMED: usize = 200;

/// How many bytes of tries one input is worth, and the bounds on their number.
const BYTES_TRIED: usize = 20_000_000;
const FEWEST_TRIES: usize = 50;
const MOST_TRIES: usize = 5_000;

/// The work allowed for parsing a candidate: a fixed amount, and some for each byte.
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
        /// The limit.
        tries: usize,
    },
    /// Perhaps there is such an input, but none was found.
    #[error("no valid input of {} to {} bytes was found within the limit of {tries} tries", lengths.min, lengths.max)]
    GaveUp {
        /// What was asked for.
        lengths: Lengths,
        /// The limit.
        tries: usize,
    },
    /// Perhaps there is a near miss, but none was found.
    #[error("no input that the grammar rejects was found within the limit of {0} edits")]
    NoNearMiss(usize),
}

/// The lengths that an input may have, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lengths {
    /// The least.
    pub min: usize,
    /// The greatest.
    pub max: usize,
}

impl Lengths {
    /// The greatest length where none is asked for and the grammar allows.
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
    /// Only where the lexer needs one.
    Tight,
    /// Between words as well.
    #[default]
    Words,
    /// A plain one between many tokens.
    Airy,
    /// Any that the grammar has, comments too.
    Wild,
}

/// The choices that hold for one whole derivation.
#[derive(Clone, Copy, Debug, Default)]
struct Manner {
    /// How far past its target a symbol may run.
    grace: u32,
    /// How far past its target a symbol may run when weights ask for it.
    headroom: u32,
    /// Whether to prefer strongly what can use all its room.
    eager: bool,
    /// Whether words may grow to fill the room, as structure does.
    wordy: bool,
    /// Whether the least length matters more than weights do.
    desperate: bool,
    /// Whether the habits of samples decide the lengths of lists and the characters of classes.
    habitual: bool,
    spacing: Spacing,
}

/// One thread's generator.
#[derive(Debug)]
pub struct Generator {
    plan: Arc<Plan>,
    machine: Machine,
    parser: Parser,
}

/// The state of a derivation. It is apart from the plan so that both can be borrowed at once.
#[derive(Debug)]
struct Machine {
    writer: Writer,
    tasks: Vec<Task>,
    marks: Vec<Mark>,
    route: Vec<Step>,
    manner: Manner,
    odds: Odds,
    plain: Plain,
    /// Free choices left. Without any, each rule takes its shortest way out, so a derivation ends.
    fuel: usize,
    /// Times left to go back after a token that cannot be written.
    retries: u32,
    one_line: bool,
    restorer: Option<Box<Restorer>>,
    restoring: Restoring,
    watch: Watch,
    sketch: Sketch,
    /// About how many spare bytes each free part of the sketch gets.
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
        let start = Symbol::Rule(self.plan.grammar.start());
        let tries = (BYTES_TRIED / (least + 1)).clamp(FEWEST_TRIES, MOST_TRIES);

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
            let headroom = ceiling.saturating_sub(target);
            self.machine.manner = Manner {
                grace: headroom.min(GRACE) as u32,
                headroom: headroom as u32,
                eager: too_short > 0 || random.one_in(4),
                wordy: too_short > 5 || random.one_in(if target > usual { 2 } else { 12 }),
                desperate: too_short > 2,
                habitual: false,
                spacing,
            };
            let reach = self.machine.take_up_habits(&self.plan, target);
            self.machine.writer.clear();
            self.machine.watch.is_whole = true;
            // Outside a PEG the watch can misjudge a look-ahead, so it does not have the last word.
            self.machine.watch.is_lax = attempt % 8 == 7;
            let aimed = self.aims(random, start);
            let finished = self.machine.derive(&self.plan, random, start, reach, aimed)
                && self.machine.finish(&self.plan, random);

            let len = self.machine.writer.bytes.len();
            if len > lengths.max {
                // Separators are not planned for, so leave them more room.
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
            } else if finished && self.passes_parser() {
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

    /// The range of targets that is worth trying.
    pub(crate) fn feasible(&self, lengths: Lengths) -> Result<(usize, usize), GenerateError> {
        let extent = self.plan.rule(self.plan.grammar.start());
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

    /// Whether what was written meets the conditions that only a parser can judge.
    pub(crate) fn passes_parser(&mut self) -> bool {
        !self.plan.needs_parser || accepts(&mut self.parser, &self.machine.writer.bytes)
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
        let (grace, eager) = (headroom.min(GRACE) as u32, random.one_in(8));
        self.machine.manner = Manner {
            grace,
            headroom: headroom as u32,
            eager,
            wordy: eager && random.one_in(2),
            desperate: false,
            habitual: false,
            spacing,
        };
        let aimed = self.aims(random, symbol);
        self.machine
            .derive(&self.plan, random, symbol, target, aimed)
    }

    /// Whether to draw a route. It is slow beside the short loop, which in a small grammar seldom needs one.
    #[inline]
    fn aims(&self, random: &mut Random, symbol: Symbol) -> bool {
        let (plan, routes) = (&self.plan, &self.plan.routes);
        let is_small = matches!(symbol, Symbol::Rule(rule)
            if plan.plain[rule.index()] && routes.goals_beneath(rule) < FEWEST_GOALS_AIMED);
        random.one_in(if is_small { 8 } else { 2 })
    }

    /// Appends a shortest derivation of a symbol, always the same one.
    pub(crate) fn grow_shortest(&mut self, symbol: Symbol) -> bool {
        self.machine.manner = Manner::default();
        self.machine.derive_shortest(&self.plan, symbol)
    }

    /// Appends a token that mixes an old spelling with a fresh one.
    pub(crate) fn blend(&mut self, random: &mut Random, symbol: Symbol, old: &[u8]) -> bool {
        self.machine.refuel(GRACE);
        let Symbol::Terminal(terminal) = symbol else {
            return false;
        };
        (self.machine).as_part(&self.plan, symbol, |machine| {
            machine.blend(&self.plan, random, terminal, old)
        })
    }

    /// Appends a skipped token, if the lexer's present mode has any.
    pub(crate) fn grow_trivia(&mut self, random: &mut Random) -> bool {
        self.machine.refuel(GRACE);
        self.plan.grammar.has_lexer() && self.machine.trivia(&self.plan, random, 0)
    }

    /// Parses with the limits that hold for what is generated.
    pub(crate) fn parse(&mut self, input: &[u8]) -> Result<Tree, ParseError> {
        parse(&mut self.parser, input)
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
            manner: Manner::default(),
            odds: Odds::new(plan.grammar.rules().len()),
            plain: Plain::default(),
            fuel: 0,
            retries: 0,
            one_line: false,
            restorer: restorer.map(Box::new),
            restoring: Restoring::default(),
            watch: Watch::default(),
            sketch: Sketch::default(),
            free_room: 0,
        }
    }

    /// Gets ready to spell one token of about `target` bytes.
    fn refuel(&mut self, target: usize) {
        self.manner = Manner {
            grace: GRACE as u32,
            headroom: 4 * GRACE as u32,
            ..Manner::default()
        };
        self.fuel = expand::fuel(target);
    }
}

fn accepts(parser: &mut Parser, input: &[u8]) -> bool {
    parse(parser, input).is_ok()
}

/// Parses within an amount of work that is the same on every run.
fn parse(parser: &mut Parser, input: &[u8]) -> Result<Tree, ParseError> {
    parser.set_limits(Limits::counted(PARSE_STEPS, input.len()));
    parser.parse(input)
}
