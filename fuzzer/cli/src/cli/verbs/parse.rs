//! `parse`: accepts or rejects inputs, and prints their trees.

use std::borrow::Cow;
use std::io::{self, BufWriter, Stdout, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use pleach_engines::{Engine, EngineError, Forest, ParseError, Parser, Rejection};
use pleach_grammar::text::excerpt;
use pleach_grammar::{Grammar, Tree};
use pleach_pictures::Picture;
use serde::Serialize;

use super::check::{TableOptions, too_large};
use crate::cli::grammar::GrammarOptions;
use crate::cli::limits::{MemoryOption, over_limit};
use crate::cli::outcome::{Failure, Outcome, Status};
use crate::cli::output::Output;
use crate::cli::{Common, inputs, ordered, terminal, trees};

/// A tree with more nodes than this is written straight to the output in its turn, rather than to a
/// buffer by its worker.
const MAX_BUFFERED_NODES: usize = 100_000;

/// How many bytes of a prefix are quoted.
const MAX_PREFIX_BYTES: usize = 60;

#[derive(Args)]
pub(in crate::cli) struct Parse {
    /// A grammar file, or the name of a built-in
    grammar: PathBuf,
    /// Files, folders, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    options: GrammarOptions,
    /// How to parse
    #[arg(long, value_enum, default_value_t)]
    engine: EngineName,
    /// Only judge the inputs; print no trees
    #[arg(short, long)]
    quiet: bool,
    /// Count the trees of each input
    #[arg(long)]
    count: bool,
    /// Print every tree of each input, less those that go round a cycle
    #[arg(long)]
    all: bool,
    /// Take the longest prefix that parses
    #[arg(long)]
    prefix: bool,
    /// How to print trees
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    memory: MemoryOption,
    #[command(flatten)]
    tables: TableOptions,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum EngineName {
    /// The fastest that gives the grammar's language
    #[default]
    Auto,
    /// For every context-free grammar
    Earley,
    /// Packrat, for a PEG or an LL(1) grammar
    Peg,
    /// LL(k), for the least k
    Ll,
    /// SLR(1)
    Slr,
    /// LALR(1)
    Lalr,
    /// Canonical LR(1)
    Lr1,
    /// Generalised LR, for any context-free grammar with a lexer
    Glr,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum Format {
    /// A line for each node
    #[default]
    Text,
    /// A graph for Graphviz; with --all, of the forest
    Dot,
    /// A picture of one input; with --all, of its forest
    Svg,
}

/// What is known of an input that was accepted.
#[derive(Default)]
struct Accepted {
    /// The length of the prefix, and the prefix in words.
    prefix: Option<(usize, String)>,
    count: Option<String>,
    tree: Option<Tree>,
    /// The input's forest, if all the input's trees are to be printed.
    forest: Option<Forest>,
}

/// A line of `--json`, without the tree.
#[derive(Default, Serialize)]
struct Line<'a> {
    path: Cow<'a, str>,
    ok: bool,
    #[serde(flatten)]
    place: Option<Location<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    prefix: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trees: Option<&'a str>,
}

#[derive(Serialize)]
struct Location<'a> {
    offset: usize,
    line: usize,
    column: usize,
    expected: Vec<String>,
    found: Cow<'a, str>,
}

enum Verdict {
    /// What is to be printed for an input that was accepted.
    Written(Vec<u8>),
    /// An accepted input whose output is too large to buffer.
    Accepted(Box<Accepted>),
    Rejected(Rejection),
    Failed(Failure),
}

/// One run of the verb.
struct Job<'a> {
    arguments: &'a Parse,
    grammar: &'a Grammar,
    json: bool,
    names_files: bool,
}

impl Parse {
    pub(super) fn run(self, common: &Common) -> Outcome {
        let grammar = self.options.load(&self.grammar)?;
        let engine = match self.engine {
            EngineName::Auto => Engine::Auto,
            EngineName::Earley => Engine::Earley,
            EngineName::Peg => Engine::Peg,
            EngineName::Ll => Engine::Ll,
            EngineName::Slr => Engine::Slr,
            EngineName::Lalr => Engine::Lalr,
            EngineName::Lr1 => Engine::Lr1,
            EngineName::Glr => Engine::Glr,
        };
        let mut parser =
            Parser::with_table_limits(grammar.clone(), engine, self.tables.limits(common))
                .map_err(|error| match error {
                    EngineError::Unfit(error) => error.into(),
                    EngineError::TooLarge(limit) => too_large(limit),
                    other => Failure::limit(other),
                })?;
        parser.set_limits(self.memory.limits(common.timeout));

        let files = self.expand_files()?;
        if self.format != Format::Text && (common.json || self.count) {
            return Err(Failure::unusable(
                "a picture cannot be printed with --json or --count",
            ));
        }
        if self.format == Format::Svg && files.len() > 1 && !self.quiet {
            return Err(Failure::unusable(format!(
                "an SVG picture shows one input, but there are {}; --format dot takes several",
                files.len()
            )));
        }
        let job = &Job {
            arguments: &self,
            grammar: &grammar,
            json: common.json,
            names_files: files.len() > 1 || files != self.files,
        };
        let (mut out, mut status) = (
            BufWriter::with_capacity(1 << 16, Output::new(io::stdout())),
            Status::Done,
        );
        let worker = || {
            let mut parser = parser.clone();
            move |path: &PathBuf| job.parse_file(&mut parser, path)
        };
        ordered::map(&files, worker, |path, verdict| {
            status = status.max(job.deliver(&mut out, path, verdict)?);
            Ok(())
        })?;
        out.flush()?;
        Ok(status)
    }

    /// The files to parse. A folder with no files is an error, because status 0 would wrongly vouch for
    /// that folder.
    fn expand_files(&self) -> Outcome<Vec<PathBuf>> {
        let mut all = Vec::new();
        for argument in &self.files {
            let files = inputs::expand(std::slice::from_ref(argument))?;
            if files.is_empty() {
                let folder = terminal::path(argument);
                return Err(Failure::unusable(format!(
                    "there are no files in {folder}; hidden ones do not count"
                )));
            }
            all.extend(files);
        }
        Ok(all)
    }
}

impl Job<'_> {
    /// The verdict on a file, and roughly how many bytes of memory the verdict holds.
    fn parse_file(&self, parser: &mut Parser, path: &Path) -> (Verdict, usize) {
        const SMALL: usize = 256;
        const LARGE: usize = 1 << 30;
        let input = match inputs::read(path) {
            Ok(input) => input,
            Err(failure) => return (Verdict::Failed(failure), SMALL),
        };
        let accepted = match self.examine(parser, &input) {
            Ok(accepted) => accepted,
            Err(ParseError::Rejected(rejection)) => {
                return (Verdict::Rejected(parser.explain(&input, rejection)), SMALL);
            }
            Err(ParseError::Limit(limit)) => {
                return (Verdict::Failed(over_limit(path, limit)), SMALL);
            }
        };
        let nodes = accepted.tree.as_ref().map_or(0, |tree| tree.nodes().len());
        if accepted.forest.is_some() || nodes > MAX_BUFFERED_NODES {
            return (Verdict::Accepted(Box::new(accepted)), LARGE);
        }
        let mut text = Vec::new();
        match self.write(&mut text, path, &accepted, |_| false) {
            Ok(()) => {
                let bytes = SMALL + text.len();
                (Verdict::Written(text), bytes)
            }
            Err(failure) => (Verdict::Failed(failure), SMALL),
        }
    }

    fn examine(&self, parser: &mut Parser, mut input: &[u8]) -> Result<Accepted, ParseError> {
        let Parse {
            quiet,
            count,
            all,
            prefix,
            ..
        } = *self.arguments;
        let mut accepted = Accepted::default();
        let mut tree = None;
        if prefix {
            let len = tree.insert(parser.parse_prefix(input)?).bytes().len();
            let words = format!(
                "{len} of {} bytes, {}",
                input.len(),
                excerpt(&input[..len], MAX_PREFIX_BYTES)
            );
            (accepted.prefix, input) = (Some((len, words)), &input[..len]);
        }
        if count || (all && !quiet) {
            let forest = parser.forest(input)?;
            accepted.count = count
                .then(|| forest.count())
                .transpose()?
                .map(|count| count.to_string());
            accepted.forest = (all && !quiet).then_some(forest);
            if all || quiet || !self.json {
                return Ok(accepted);
            }
        }
        accepted.tree = Some(tree.map_or_else(|| parser.parse(input), Ok)?).filter(|_| !quiet);
        Ok(accepted)
    }

    /// Prints a verdict. Fails only if the output cannot be written; a closed pipe does not count,
    /// since the status still needs every verdict.
    fn deliver(
        &self,
        out: &mut BufWriter<Output<Stdout>>,
        path: &Path,
        verdict: Verdict,
    ) -> Outcome {
        let line = Line {
            path: path.to_string_lossy(),
            ..Line::default()
        };
        let failure = match verdict {
            Verdict::Written(text) => return Ok(out.write_all(&text).map(|()| Status::Done)?),
            Verdict::Accepted(accepted) => {
                match self.write(out, path, &accepted, |out| out.get_ref().is_closed()) {
                    Err(failure @ Failure::Message(Status::Limit, _)) => failure,
                    written => return written.map(|()| Status::Done),
                }
            }
            Verdict::Rejected(rejection) if self.json => {
                let Rejection {
                    offset,
                    line: row,
                    column,
                    ..
                } = rejection;
                let (expected, found) = (
                    rejection.expected_names(),
                    String::from_utf8_lossy(&rejection.found),
                );
                let place = Some(Location {
                    offset,
                    line: row,
                    column,
                    expected,
                    found,
                });
                terminal::json_line(
                    out,
                    &Line {
                        place,
                        error: Some(&rejection.message()),
                        ..line
                    },
                )?;
                return Ok(Status::No);
            }
            Verdict::Rejected(rejection) => {
                let Rejection { line, column, .. } = rejection;
                let message = format!(
                    "{}:{line}:{column}: {}",
                    terminal::path(path),
                    rejection.message()
                );
                Failure::Message(Status::No, message)
            }
            Verdict::Failed(failure) => failure,
        };
        if let (true, Failure::Message(_, message)) = (self.json, &failure) {
            terminal::json_line(
                out,
                &Line {
                    error: Some(message),
                    ..line
                },
            )?;
        }
        out.flush()?;
        Ok(failure.report())
    }

    /// Writes an accepted input's trees. A list of all trees may be practically endless, so writing
    /// stops once `is_unread` says that the reader has gone.
    fn write<W: Write>(
        &self,
        out: &mut W,
        path: &Path,
        accepted: &Accepted,
        is_unread: impl Fn(&W) -> bool,
    ) -> Outcome<()> {
        if self.arguments.format != Format::Text {
            return self.draw(out, path, accepted);
        }
        if !self.json {
            self.write_heading(out, path, accepted)?;
        }
        let Some(forest) = &accepted.forest else {
            return self.write_tree(out, path, accepted, accepted.tree.as_ref());
        };
        for (number, tree) in (1u64..).zip(forest.trees()) {
            if is_unread(out) {
                break;
            }
            let tree = tree.map_err(|limit| over_limit(path, limit))?;
            if !self.json {
                writeln!(out, "# tree {number}")?;
            }
            self.write_tree(out, path, accepted, Some(&tree))?;
        }
        Ok(())
    }

    fn draw(&self, out: &mut impl Write, path: &Path, accepted: &Accepted) -> Outcome<()> {
        let picture = match (&accepted.forest, &accepted.tree) {
            (Some(forest), _) => Picture::of_forest(self.grammar, forest),
            (None, Some(tree)) => Picture::of_tree(self.grammar, tree),
            (None, None) => return Ok(()),
        };
        let picture = picture
            .map_err(|limit| Failure::limit(format!("{}: {limit}", terminal::path(path))))?;
        Ok(match self.arguments.format {
            Format::Svg => picture.write_svg(out),
            _ => picture.write_dot(out),
        }?)
    }

    /// Writes what comes before the trees of a file, as text.
    fn write_heading(
        &self,
        out: &mut impl Write,
        path: &Path,
        accepted: &Accepted,
    ) -> io::Result<()> {
        let has_trees = accepted.tree.is_some() || accepted.forest.is_some();
        let mut name = String::new();
        if self.names_files && has_trees {
            writeln!(out, "# {}", terminal::path(path))?;
        } else if self.names_files {
            name = format!("{}: ", terminal::path(path));
        }
        if let Some((_, words)) = &accepted.prefix {
            writeln!(out, "{name}prefix: {words}")?;
        }
        accepted
            .count
            .iter()
            .try_for_each(|count| writeln!(out, "{name}{count}"))
    }

    fn write_tree(
        &self,
        out: &mut impl Write,
        path: &Path,
        accepted: &Accepted,
        tree: Option<&Tree>,
    ) -> Outcome<()> {
        if !self.json {
            return Ok(tree.map_or(Ok(()), |tree| trees::write_text(out, self.grammar, tree))?);
        }
        let line = Line {
            path: path.to_string_lossy(),
            ok: true,
            prefix: accepted.prefix.as_ref().map(|prefix| prefix.0),
            trees: accepted.count.as_deref(),
            ..Line::default()
        };
        let Some(tree) = tree else {
            return Ok(terminal::json_line(out, &line)?);
        };
        // Serde would recurse on the depth of the tree, so the tree is written by hand before the
        // closing brace.
        terminal::json_unclosed(out, &line)?;
        out.write_all(br#","tree":"#)?;
        trees::write_json(out, self.grammar, tree)?;
        Ok(out.write_all(b"}\n")?)
    }
}
