//! A grammar as railroad diagrams, drawn from what was written rather than from its productions.

use pleach_grammar::Grammar;
use pleach_grammar::constraint::Tag;
use pleach_grammar::spec::{
    Command, Definition, Expr, Form, Role, Spec, spell_class, spell_literal,
};
use railroad::{
    Choice, Comment, Diagram, Empty, LabeledBox, Link, Node, NonTerminal, Optional, Repeat,
    Sequence, SimpleEnd, SimpleStart, Stack, Stylesheet, Terminal, VerticalGrid,
};
use rustc_hash::FxHashMap;

use crate::label::clipped;
use crate::{Parts, TooLarge};

/// The longest label, in characters.
const MAX_CHARACTERS: usize = 60;

/// A sequence that is wider than this many characters goes on in a new row.
const ROW_WIDTH: usize = 100;

/// The width, in characters, of the track round a box or a branch.
const TRACK_WIDTH: usize = 5;

const STYLE: &str = "svg.railroad text { white-space: pre; }
svg.railroad text.comment[id] { font: bold 13px monospace; }";

/// A piece of track, and about how many characters wide it is.
struct Track(Box<dyn Node>, usize);

impl Track {
    fn new(node: impl Node + 'static, width: usize) -> Self {
        Self(Box::new(node), width + TRACK_WIDTH)
    }

    fn labelled<N: Node + 'static>(make: fn(String) -> N, text: &str) -> Self {
        let label = clipped(text, MAX_CHARACTERS);
        let width = label.chars().count();
        Self::new(make(label), width)
    }

    fn boxed(self, note: &str) -> Self {
        let note = Comment::new(note.to_owned());
        Self::new(LabeledBox::new(self.0, note), self.1)
    }
}

struct Surveyor<'a> {
    spec: &'a Spec,
    /// The index of each definition, which is its anchor.
    anchors: FxHashMap<&'a str, usize>,
    parts: Parts,
}

/// One SVG document, with a diagram for each rule and token. A name links to its diagram.
pub fn railroad(grammar: &Grammar) -> Result<String, TooLarge> {
    let spec = grammar.spec();
    let names = spec.definitions.iter().map(|each| each.name.text.as_str());
    let mut surveyor = Surveyor {
        spec,
        anchors: names.zip(0..).collect(),
        parts: Parts::default(),
    };

    let mut diagrams = Vec::new();
    for (index, definition) in spec.definitions.iter().enumerate() {
        let mut heading = Comment::new(heading(definition));
        heading.attr("id".to_owned()).or_insert(format!("d{index}"));
        let Track(body, _) = surveyor.track(&definition.body)?;
        let line: Vec<Box<dyn Node>> = vec![Box::new(SimpleStart), body, Box::new(SimpleEnd)];
        let parts: Vec<Box<dyn Node>> = vec![Box::new(heading), Box::new(Sequence::new(line))];
        diagrams.push(VerticalGrid::new(parts));
    }

    let mut page =
        Diagram::new_with_stylesheet(VerticalGrid::new(diagrams), &Stylesheet::LightRendersafe);
    page.add_css(STYLE);
    // With no size of its own, a tall page would be shrunk to fit the window.
    // Asking for its height alone would take time exponential in the nesting.
    let geometry = page.compute_geometry();
    for (name, size) in [("width", geometry.width), ("height", geometry.height)] {
        page.attr(name.to_owned()).or_insert(size.to_string());
    }
    Ok(page.to_string())
}

fn heading(definition: &Definition) -> String {
    let name = clipped(&definition.name.text, MAX_CHARACTERS);
    match &definition.role {
        Role::Rule => name,
        Role::Fragment => format!("fragment {name}"),
        Role::Token { mode, commands } => {
            let skipped = commands.iter().any(|it| matches!(it, Command::Skip));
            let mode = mode.iter().map(|it| clipped(&it.text, MAX_CHARACTERS));
            let mode: String = mode.map(|mode| format!(", in mode {mode}")).collect();
            format!("{} {name}{mode}", if skipped { "skip" } else { "token" })
        }
    }
}

impl Surveyor<'_> {
    /// Readers bound how deeply expressions nest, so this may recurse.
    fn track(&mut self, expr: &Expr) -> Result<Track, TooLarge> {
        self.parts.add(2)?;
        let alphabet = self.spec.alphabet;
        Ok(match &expr.form {
            Form::Literal { text, .. } if text.is_empty() => Track::new(Empty, 0),
            Form::Literal { text, any_case } => {
                Track::labelled(Terminal::new, &spell_literal(text, *any_case, alphabet))
            }
            Form::Class(class) => Track::labelled(Terminal::new, &spell_class(class, alphabet)),
            Form::End => Track::labelled(Comment::new, "end of input"),
            Form::Start => Track::labelled(Comment::new, "start of input"),
            Form::Tagged(Tag::Label(label), item) => self.track(item)?.boxed(label),
            Form::Tagged(Tag::Number(format), item) => self.track(item)?.boxed(&format.to_string()),
            Form::Tagged(Tag::Region(encoding), item) => self.track(item)?.boxed(encoding.name()),
            Form::Push(item) => self.track(item)?.boxed("push its text"),
            Form::PushText(text) => {
                let text = spell_literal(text, false, alphabet);
                Track::labelled(Comment::new, &format!("push {text}"))
            }
            Form::Stack(op) => Track::labelled(Terminal::new, &format!("{op:?}")),
            Form::Name(name) => {
                let Track(node, width) = Track::labelled(NonTerminal::new, name);
                let anchor = self.anchors.get(name.as_str()).unwrap_or(&0);
                Track(Box::new(Link::new(node, format!("#d{anchor}"))), width)
            }
            Form::Sequence(items) => self.sequence(items)?,
            Form::Choice { alternatives, .. } if alternatives.is_empty() => {
                Track::labelled(Comment::new, "no spelling")
            }
            Form::Choice {
                ordered,
                alternatives,
            } => {
                let tracks = alternatives.iter().map(|each| self.track(&each.body));
                let tracks = tracks.collect::<Result<Vec<_>, _>>()?;
                let width = tracks.iter().map(|track| track.1).max().unwrap_or(0);
                let choice =
                    Track::new(Choice::from_iter(tracks.into_iter().map(|it| it.0)), width);
                if *ordered {
                    choice.boxed("the first that matches")
                } else {
                    choice
                }
            }
            Form::Repeat {
                item,
                min,
                max,
                lazy,
            } => repeat(self.track(item)?, *min, *max, *lazy),
            Form::Lookahead { positive, item } => {
                let note = if *positive {
                    "if next is"
                } else {
                    "unless next is"
                };
                self.track(item)?.boxed(note)
            }
            Form::Except(item, excluded) => rows(vec![
                self.track(item)?,
                self.track(excluded)?.boxed("unless that is"),
            ]),
        })
    }

    fn sequence(&mut self, mut items: &[Expr]) -> Result<Track, TooLarge> {
        let mut tracks = Vec::new();
        while let Some(item) = items.split_off_first() {
            let mut track = self.track(item)?;
            if let Some(separator) = items.first().and_then(|next| separator(item, next)) {
                track = Track::new(Repeat::new(track.0, self.track(separator)?.0), track.1);
                items = &items[1..];
            }
            tracks.push(track);
        }
        Ok(rows(tracks))
    }
}

/// The `","` of `item ("," item)*`, which is drawn as one loop.
fn separator<'a>(item: &Expr, next: &'a Expr) -> Option<&'a Expr> {
    let Form::Repeat {
        item: repeated,
        min: 0,
        max: None,
        lazy: false,
    } = &next.form
    else {
        return None;
    };
    let Form::Sequence(parts) = &repeated.form else {
        return None;
    };
    let [separator, again] = &parts[..] else {
        return None;
    };
    // The way back runs from right to left, so only a single box may stand on it.
    let is_single = matches!(
        separator.form,
        Form::Literal { .. } | Form::Class(_) | Form::Name(_)
    );
    let is_same =
        matches!((&item.form, &again.form), (Form::Name(one), Form::Name(other)) if one == other);
    (is_single && is_same).then_some(separator)
}

fn repeat(item: Track, min: u32, max: Option<u32>, lazy: bool) -> Track {
    let count = match (min, max) {
        (_, Some(0)) => return Track::new(Empty, 0),
        (0 | 1, None | Some(1)) => None,
        (_, None) => Some(format!("{min} or more times")),
        (_, Some(max)) if max == min => Some(format!("{min} times")),
        (_, Some(max)) => Some(format!("{} to {max} times", min.max(1))),
    };
    let mut track = match count {
        Some(count) => Track::new(Repeat::new(item.0, Comment::new(count)), item.1),
        None if max.is_none() => Track::new(Repeat::new(item.0, Empty), item.1),
        None => item,
    };
    if min == 0 {
        track = Track::new(Optional::new(track.0), track.1);
    }
    if lazy {
        track.boxed("as little as it can")
    } else {
        track
    }
}

/// Tracks one after the other, in as many rows as they need.
fn rows(tracks: Vec<Track>) -> Track {
    let mut rows = vec![(Vec::new(), 0)];
    for Track(node, width) in tracks {
        let last = rows.len() - 1;
        if rows[last].1 > 0 && rows[last].1 + width > ROW_WIDTH {
            rows.push((vec![node], width));
        } else {
            rows[last].0.push(node);
            rows[last].1 += width;
        }
    }
    let width = rows.iter().map(|row| row.1).max().unwrap_or(0);
    let mut rows: Vec<_> = rows.into_iter().map(|row| Sequence::new(row.0)).collect();
    match rows.len() {
        1 => Track(Box::new(rows.remove(0)), width),
        _ => Track::new(Stack::new(rows), width),
    }
}
