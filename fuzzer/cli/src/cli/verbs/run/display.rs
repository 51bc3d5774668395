//! What a person sees of a campaign: a live line on a terminal, and the closing summary.

use std::collections::HashMap;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use pleach_campaign::{Crash, Event, Fit, Learnt, Lesson, Progress, Yield};
use pleach_grammar::text::{excerpt, printable, push_escaped};

use crate::cli::terminal;

/// Off a terminal, a line of progress comes after this many seconds, then twice as many, up to the most.
const LINE_SECONDS: (f64, f64) = (2.0, 60.0);

/// How much of a reproducer is shown.
const SHOWN_BYTES: usize = 200;

/// How much of a typed value is shown, how many of a harness's fields, and how many of the places where seeds stop.
const SHOWN_CHARACTERS: usize = 600;
const SHOWN_FIELDS: usize = 12;
const SHOWN_STOPS: usize = 4;

/// How many of the words and of the phrases that were learnt are shown.
const SHOWN_WORDS: usize = 24;
const SHOWN_PHRASES: usize = 6;

pub(super) struct Display {
    bar: Option<ProgressBar>,
    json: bool,
    next_line: f64,
    /// When several campaigns began to take turns, and the name of the one whose event is being shown.
    several: Option<(Instant, String)>,
    /// The seconds that each of those campaigns had run at its last event.
    seconds: HashMap<String, f64>,
    /// The warnings that have been shown.
    told: Vec<String>,
    /// Whether nobody reads the JSON any more.
    pub(super) closed: bool,
}

impl Display {
    pub(super) fn new(time: Option<Duration>, json: bool) -> Self {
        let bar = io::stderr().is_terminal().then(|| {
            let template = if time.is_some() {
                "{bar:12} {wide_msg}"
            } else {
                "{spinner} {wide_msg}"
            };
            let style = ProgressStyle::with_template(template).expect("the template is valid");
            ProgressBar::new(time.map_or(0, |time| time.as_millis() as u64)).with_style(style)
        });
        Self {
            bar,
            json,
            next_line: LINE_SECONDS.0,
            several: None,
            seconds: HashMap::new(),
            told: Vec::new(),
            closed: false,
        }
    }

    /// A display for campaigns that take turns. It prints nothing to standard output.
    pub(super) fn of_several(time: Option<Duration>) -> Self {
        let mut display = Self::new(time, false);
        display.several = Some((Instant::now(), String::new()));
        display
    }

    /// Shows an event of one of several campaigns. One that is paused makes no progress, and none is shown.
    pub(super) fn show_of(&mut self, target: &str, event: Event) {
        if let Event::Progress(progress) = &event
            && self.seconds.insert(target.to_owned(), progress.seconds) == Some(progress.seconds)
        {
            return;
        }
        self.several
            .iter_mut()
            .for_each(|(_, name)| *name = format!("{}: ", printable(target.as_bytes())));
        self.show(event);
    }

    pub(super) fn show(&mut self, event: Event) {
        let found = |what: &str, crash: &Crash| {
            let (signature, mark) = (
                printable(crash.failure.signature.as_bytes()),
                if crash.known { " (known)" } else { "" },
            );
            let path = crash
                .variants
                .last()
                .filter(|_| !what.is_empty())
                .map_or(&crash.path, |it| &it.path);
            format!("found {what}{signature}{mark}: {}", terminal::path(path))
        };
        let lines = match event {
            Event::Progress(progress) => return self.progress(&progress),
            Event::Warning(message) => {
                self.aside(|| terminal::warning(&format!("{}{message}", self.prefix())));
                return self.told.push(message);
            }
            Event::Joined(address) => vec![format!(
                "joined the broker at {}",
                printable(address.as_bytes())
            )],
            Event::Loaded { seeds: 0, .. } => Vec::new(),
            Event::Loaded {
                seeds,
                invalid,
                repaired,
                ..
            } => {
                let counts = [
                    ("seeds run", seeds),
                    ("outside the grammar", invalid),
                    ("repaired", repaired),
                ];
                let told = counts.iter().filter(|(_, count)| *count > 0);
                vec![
                    Vec::from_iter(told.map(|(what, count)| format!("{what}: {count}"))).join(", "),
                ]
            }
            Event::Crash(crash) => vec![found("", &crash)],
            Event::Shrunk(crash) => vec![found("a smaller input for ", &crash)],
            Event::Variant(crash) => vec![found("another cause of ", &crash)],
            Event::Fields(fields) => {
                let shown = Vec::from_iter(
                    fields
                        .iter()
                        .take(SHOWN_FIELDS)
                        .map(|it| printable(it.as_bytes())),
                );
                let more = fields
                    .len()
                    .checked_sub(SHOWN_FIELDS + 1)
                    .map(|it| format!(" and {} more", it + 1));
                vec![format!(
                    "texts go into the fields: {}{}",
                    shown.join(", "),
                    more.unwrap_or_default()
                )]
            }
            Event::Fit(fit) => fit_lines(&fit),
        };
        self.aside(|| {
            lines
                .iter()
                .for_each(|line| terminal::say(&format!("{}{line}", self.prefix())))
        });
    }

    fn prefix(&self) -> &str {
        self.several.as_ref().map_or("", |(_, name)| name)
    }

    /// Prints those of the summary's warnings that have not been shown, and takes the live line away.
    pub(super) fn finish(self, warnings: &[String]) {
        let is_untold = |warning: &&String| !self.told.contains(warning);
        for warning in warnings.iter().filter(is_untold) {
            self.aside(|| terminal::warning(warning));
        }
    }

    fn progress(&mut self, progress: &Progress) {
        let seconds = self
            .several
            .as_ref()
            .map_or(progress.seconds, |(began, _)| began.elapsed().as_secs_f64());
        let line = format!("{}{}", self.prefix(), figures(progress));
        if let Some(bar) = &self.bar {
            bar.set_position((seconds * 1000.0) as u64);
            bar.set_message(line.clone());
        }
        if seconds >= self.next_line {
            self.next_line += self.next_line.min(LINE_SECONDS.1);
            if self.json {
                self.closed |= terminal::json_line(&mut io::stdout(), progress).is_err();
            } else if self.bar.is_none() {
                terminal::say(&line);
            }
        }
    }

    fn aside(&self, print: impl FnOnce()) {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

pub(super) fn figures(progress: &Progress) -> String {
    let rate = HumanCount((progress.runs as f64 / progress.seconds.max(1e-3)) as u64);
    let [runs, edges, corpus] =
        [progress.runs, progress.edges as u64, progress.corpus as u64].map(HumanCount);
    format!(
        "{:.0} s  runs {runs} ({rate}/s)  edges {edges}  corpus {corpus}  crashes {}",
        progress.seconds, progress.crashes
    )
}

/// How the grammar fits, and where seeds leave it.
pub(super) fn fit_lines(fit: &Fit) -> Vec<String> {
    let mut parts = Vec::from_iter(
        (fit.seeds > 0).then(|| format!("{} of {} seeds parse", fit.parsed, fit.seeds)),
    );
    parts.extend(fit.generated.map(|it| match it.accepted {
        Some(accepted) => format!(
            "the target accepts {}% of {} generated inputs",
            100 * accepted / it.generated,
            it.generated
        ),
        None => "coverage does not show which generated inputs the target accepts".to_owned(),
    }));
    let first = (!parts.is_empty()).then(|| format!("fit: {}", parts.join("; ")));
    let stops = fit.stops.iter().take(SHOWN_STOPS).map(|stop| {
        let place = format!(
            "{}:{}:{}: {}",
            stop.path, stop.line, stop.column, stop.message
        );
        let verb = if stop.count == 1 { "stops" } else { "stop" };
        format!(
            "  {} {verb} as at {}",
            stop.count,
            printable(place.as_bytes())
        )
    });
    first.into_iter().chain(stops).collect()
}

/// A typed value, fit to print.
pub(in crate::cli) fn value(text: &str) -> String {
    let cut = text
        .char_indices()
        .nth(SHOWN_CHARACTERS)
        .map_or(text.len(), |(at, _)| at);
    let shown = text[..cut]
        .chars()
        .fold(String::new(), |mut shown, character| {
            push_escaped(&mut shown, character, "");
            shown
        });
    shown + if cut < text.len() { "…" } else { "" }
}

/// The table of what each mutator found, the best first.
pub(super) fn write_yields(out: &mut impl Write, yields: &[Yield]) -> io::Result<()> {
    let mut rows: Vec<&Yield> = yields.iter().collect();
    rows.sort_by_key(|row| std::cmp::Reverse((row.edges, row.finds)));
    let total: f64 = rows.iter().map(|row| row.seconds).sum();
    if !rows.is_empty() {
        writeln!(
            out,
            "\n{:<16}{:>14}{:>7}{:>8}{:>8}",
            "mutator", "runs", "time", "finds", "edges"
        )?;
    }
    for Yield {
        mutator,
        runs,
        seconds,
        finds,
        edges,
    } in rows
    {
        let (runs, share) = (HumanCount(*runs).to_string(), 100.0 * seconds / total);
        writeln!(
            out,
            "{mutator:<16}{runs:>14}{share:>6.0}%{finds:>8}{edges:>8}"
        )?;
    }
    Ok(())
}

/// The best of what was learnt. The JSON has it all.
pub(super) fn write_learnt(
    out: &mut impl Write,
    Learnt {
        words,
        phrases,
        programs,
    }: &Learnt,
) -> io::Result<()> {
    if let Some(programs) = programs.as_ref().filter(|programs| programs.tried > 0) {
        let (tried, share) = (programs.tried, 100 * programs.accepted / programs.tried);
        writeln!(
            out,
            "\nprograms composed and run alone: {tried}, of which the target accepted {share}%"
        )?;
        if let Some(share) = (100 * programs.generated_accepted).checked_div(programs.generated) {
            writeln!(
                out,
                "  it accepted {share}% of inputs from the grammar alone"
            )?;
        }
        if let Some(guard) = &programs.guard {
            writeln!(
                out,
                "  others ran many at a time, each within {}",
                printable(guard.as_bytes())
            )?;
        }
    }
    let shown = |lesson: &Lesson| printable(lesson.text.as_bytes());
    if !words.is_empty() {
        writeln!(out, "\nwords learnt from the target: {}", words.len())?;
        let best: Vec<_> = words.iter().take(SHOWN_WORDS).map(shown).collect();
        (best.chunks(8)).try_for_each(|line| writeln!(out, "  {}", line.join(" ")))?;
    }
    if !phrases.is_empty() {
        writeln!(
            out,
            "\nphrases learnt outside the grammar: {}",
            phrases.len()
        )?;
    }
    phrases.iter().take(SHOWN_PHRASES).try_for_each(|lesson| {
        let place = match lesson.after.as_deref() {
            None | Some("") => "at the start".to_owned(),
            Some(word) => format!("after {}", excerpt(word.as_bytes(), 24)),
        };
        writeln!(out, "  {:<24} {}", place, shown(lesson))
    })
}

/// A crash, with what to type next: pairs of a purpose and a command.
pub(in crate::cli) fn write_crash(
    out: &mut impl Write,
    crash: &Crash,
    commands: &[(&str, String)],
) -> io::Result<()> {
    let mark = if crash.known { " (known)" } else { "" };
    writeln!(
        out,
        "\n{}{mark}",
        printable(crash.failure.signature.as_bytes())
    )?;
    if !crash.failure.message.is_empty() {
        writeln!(out, "  {}", printable(crash.failure.message.as_bytes()))?;
    }
    if crash.failure.runs_needed().is_some() {
        writeln!(
            out,
            "  No one run is at fault, and this input only happened to be running. --sanitizer leak shows what leaks."
        )?;
    } else if crash.flaky {
        writeln!(
            out,
            "  This input passes when it runs alone: the failure depends on earlier runs, or on chance."
        )?;
    }
    writeln!(
        out,
        "  input      {} ({} bytes)",
        excerpt(&crash.input, SHOWN_BYTES),
        crash.input.len()
    )?;
    crash
        .value
        .iter()
        .try_for_each(|text| writeln!(out, "  value      {}", value(text)))?;
    writeln!(out, "  file       {}", terminal::path(&crash.path))?;
    for variant in crash.variants.iter().skip(1) {
        let shown = variant
            .value
            .as_deref()
            .map_or_else(|| excerpt(&variant.input, SHOWN_BYTES), value);
        writeln!(out, "  variant    {shown}")?;
        if variant.message != crash.failure.message {
            writeln!(
                out,
                "             {}",
                printable(variant.message.as_bytes())
            )?;
        }
        writeln!(out, "             {}", terminal::path(&variant.path))?;
    }
    if crash.count > 1 {
        writeln!(out, "  seen       {} times", HumanCount(crash.count))?;
    }
    commands
        .iter()
        .try_for_each(|(purpose, command)| writeln!(out, "  {purpose:<10} {command}"))
}
