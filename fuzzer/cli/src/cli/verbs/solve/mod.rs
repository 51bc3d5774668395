//! `solve`: distinct inputs of an exact length, found by Z3.

mod pieces;
mod spellings;
mod texts;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use pleach_grammar::Grammar;
use pleach_grammar::text::{closest, printable};
use pleach_inputs::Plan;
use pleach_symbolic::{Anchor, Query, Sampler, Wanted};

use crate::cli::grammar::GrammarOptions;
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::sink::{Sink, SinkOptions};
use crate::cli::solver::{self, SolverOptions};
use crate::cli::terminal::counted;
use crate::cli::{Common, terminal};
use pieces::Required;
use texts::{End, Texts};

#[derive(Args)]
pub(in crate::cli) struct Solve {
    /// A grammar file, or the name of a built-in
    grammar: PathBuf,
    /// The number of tokens in each input or, with no lexer, of characters
    #[arg(long, value_name = "N")]
    len: usize,
    #[command(flatten)]
    sink: SinkOptions,
    /// Each begins with this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    prefix: Option<OsString>,
    /// Each ends with this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    suffix: Option<OsString>,
    /// Each holds this text; may be given again
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    contains: Vec<OsString>,
    /// Each has a derivation that uses this rule or token
    #[arg(long, value_name = "RULE")]
    uses: Option<String>,
    #[command(flatten)]
    solver: SolverOptions,
    #[command(flatten)]
    reading: GrammarOptions,
}

impl Solve {
    pub(super) fn run(self, common: &Common) -> Outcome {
        solver::require("`solve`")?;
        let grammar = self.reading.load(&self.grammar)?;
        let name = terminal::path(&self.grammar);
        let plan = Plan::new(grammar.clone());
        let plan = plan.map_err(|error| Failure::unusable(format!("{name}: {error}")))?;

        let wanted = (self.uses.as_deref().map(|it| wanted(&grammar, it))).transpose()?;
        let places = (self.prefix.iter().map(|text| (Anchor::Start, text)))
            .chain(self.suffix.iter().map(|text| (Anchor::End, text)))
            .chain(self.contains.iter().map(|text| (Anchor::Inside, text)));
        let required = places.map(|(place, text)| Required::new(&grammar, place, text));
        let mut required: Vec<Required> = required.collect::<Outcome<_>>()?;

        let (random_seed, budget) = (common.random_seed(), self.solver.budget(common.timeout));
        let mut sink = Sink::open(&self.sink, common)?;
        let mut search = |required: &[Required]| {
            let mut query = Query::new(self.len..=self.len);
            query.wanted = wanted.clone();
            query.pieces = required.iter().map(Required::piece).collect();
            let mut sampler = Sampler::new(&grammar, query, random_seed, &budget)?;
            let mut texts = Texts::new(plan.clone(), required, &wanted, random_seed, &budget);
            if sink.is_lines() {
                texts.prefer_one_line();
            }
            // Each input is written as soon as it is found, so that Ctrl-C loses no input.
            texts.write(&mut sampler, self.sink.count, &mut |text| {
                sink.put(text)?;
                sink.flush()
            })
        };
        let mut end = search(&required)?;
        if let End::All { found: 0, .. } = end
            && (required.iter_mut()).fold(false, |any, it| it.widen(&grammar) | any)
        {
            end = search(&required)?;
        }

        let found = sink.written;
        sink.finish()?;
        match end {
            End::Enough => Ok(Status::Done),
            End::All { found, unspelt } => {
                self.conclude(&grammar, !required.is_empty(), (found, unspelt))
            }
            End::Stopped(reason) => Err(Failure::limit(format!(
                "found {found} of {}, and then {reason}",
                self.sink.count
            ))),
        }
    }

    /// Says that there are no more inputs, or none.
    fn conclude(
        &self,
        grammar: &Grammar,
        has_texts: bool,
        (found, unspelt): (usize, usize),
    ) -> Outcome {
        if grammar.constraints().is_some_and(|it| it.has_regions()) {
            return Err(Failure::limit(format!(
                "found {found} of {}; there may be more, as Z3 cannot see into an encoded region",
                self.sink.count
            )));
        }
        let unit = match grammar.has_lexer() {
            true => "token",
            false => "character",
        };
        let mut such = format!("of {}", counted(self.len, unit));
        if has_texts || self.uses.is_some() {
            such += " with what is asked for";
        }
        if has_texts && grammar.has_lexer() {
            such += "; a text is taken as whole tokens, or else as part of a shortest one";
        }
        if unspelt > 0 {
            let strings = counted(unspelt, "string");
            such += &format!("; the rules also derive {strings} for which no spelling was found");
        }
        if found == 0 {
            let name = terminal::path(&self.grammar);
            let message = format!("no solution: {name} has no input {such}");
            return Err(Failure::Message(Status::No, message));
        }
        terminal::note(&format!("that is all: {} {such}", counted(found, "input")));
        Ok(Status::Done)
    }
}

/// The productions or token kind that a name stands for. A rule counts as used wherever any of its
/// groups, lists or precedence levels is used.
fn wanted(grammar: &Grammar, name: &str) -> Outcome<Wanted> {
    if let Some(rule) = grammar.find_rule(name) {
        let is_own = |it: &(_, &pleach_grammar::Production)| {
            it.1.rule == rule || grammar[it.1.rule].owner == rule
        };
        let own = grammar.productions().filter(is_own);
        return Ok(Wanted::Productions(own.map(|it| it.0).collect()));
    }
    let tokens = grammar.tokens().map(|it| it.1).filter(|token| !token.skip);
    if let Some(token) = tokens.clone().find(|token| token.name == name) {
        return Ok(Wanted::Kind(token.kind));
    }

    let rules = grammar
        .rules()
        .filter(|it| !it.1.lexical && grammar.is_named(it.0));
    let names = (rules.map(|it| &*it.1.name)).chain(tokens.map(|token| &*token.name));
    let hint = closest(name, names).map_or(String::new(), |it| format!("; did you mean `{it}`?"));
    let name = printable(name.as_bytes());
    Err(Failure::unusable(format!(
        "--uses: `{name}` is neither a rule nor a token that the parser sees{hint}"
    )))
}
