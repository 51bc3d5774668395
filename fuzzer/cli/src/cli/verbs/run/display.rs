//! What a person sees of a campaign: a live line on a terminal, and the closing summary.

use std::io::{self, IsTerminal, Write};
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressStyle};
use pleach_campaign::{Crash, Event, Learnt, Lesson, Progress, Yield};
use pleach_grammar::text::{excerpt, printable};

use crate::cli::terminal;

/// Off a terminal, a line of progress comes after this many seconds, then twice as many, up to the most.
const LINE_SECONDS: (f64, f64) = (2.0, 60.0);

/// How much of a reproducer is shown.
const SHOWN_BYTES: usize = 200;

/// How many of the words and of the phrases that were learnt are shown.
const SHOWN_WORDS: usize = 24;
const SHOWN_PHRASES: usize = 6;

pub(super) struct Display {
    bar: Option<ProgressBar>,
    json: bool,
    next_line: f64,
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
            told: Vec::new(),
            closed: false,
        }
    }

    pub(super) fn show(&mut self, event: Event) {
        match event {
            Event::Progress(progress) => self.progress(&progress),
            Event::Warning(message) => {
                self.aside(|| terminal::warning(&message));
                self.told.push(message);
            }
            Event::Joined(address) => {
                let address = printable(address.as_bytes());
                self.aside(|| terminal::say(&format!("joined the broker at {address}")));
            }
            Event::Loaded { seeds: 0, .. } => {}
            Event::Loaded {
                seeds,
                invalid,
                repaired,
            } => {
                let counts = [
                    ("seeds run", seeds),
                    ("outside the grammar", invalid),
                    ("repaired", repaired),
                ];
                let told = counts.iter().filter(|(_, count)| *count > 0);
                let told: Vec<_> = told
                    .map(|(what, count)| format!("{what}: {count}"))
                    .collect();
                self.aside(|| terminal::say(&told.join(", ")));
            }
            Event::Crash(crash) => {
                let signature = printable(crash.failure.signature.as_bytes());
                self.aside(|| {
                    terminal::say(&format!(
                        "found {signature}: {}",
                        terminal::path(&crash.path)
                    ))
                });
            }
        }
    }

    /// Prints those of the summary's warnings that have not been shown, and takes the live line away.
    pub(super) fn finish(self, warnings: &[String]) {
        let is_untold = |warning: &&String| !self.told.contains(warning);
        for warning in warnings.iter().filter(is_untold) {
            self.aside(|| terminal::warning(warning));
        }
    }

    fn progress(&mut self, progress: &Progress) {
        if let Some(bar) = &self.bar {
            bar.set_position((progress.seconds * 1000.0) as u64);
            bar.set_message(figures(progress));
        }
        if progress.seconds >= self.next_line {
            self.next_line += self.next_line.min(LINE_SECONDS.1);
            if self.json {
                self.closed |= terminal::json_line(&mut io::stdout(), progress).is_err();
            } else if self.bar.is_none() {
                terminal::say(&figures(progress));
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
pub(super) fn write_crash(
    out: &mut impl Write,
    crash: &Crash,
    commands: &[(&str, String)],
) -> io::Result<()> {
    writeln!(out, "\n{}", printable(crash.failure.signature.as_bytes()))?;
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
    writeln!(out, "  file       {}", terminal::path(&crash.path))?;
    if crash.count > 1 {
        writeln!(out, "  seen       {} times", HumanCount(crash.count))?;
    }
    commands
        .iter()
        .try_for_each(|(purpose, command)| writeln!(out, "  {purpose:<10} {command}"))
}
