//! Lays a rule out in lines: on one if it fits, and otherwise with its alternatives one below another.

/// The width of a line. Only a single literal, class or name can pass it.
const WIDTH: usize = 100;

const INDENT: usize = 2;

/// Deeper groups are indented no further, so that there is always room for text.
const MAX_INDENT: usize = 40;

/// A choice of this many single words, such as a list of keywords, fills its lines.
const MIN_FILLED: usize = 8;

/// Part of a rule, with its width on one line.
pub(super) struct Piece {
    width: usize,
    shape: Shape,
}

enum Shape {
    Text(String),
    /// Apart by spaces.
    Row(Vec<Piece>),
    /// Apart by a sign.
    Choice(&'static str, Vec<Piece>),
    /// What opens, what is inside and what closes.
    Group(String, Box<Piece>, String),
}

impl Piece {
    pub(super) fn text(text: &str) -> Self {
        Self {
            width: text.chars().count(),
            shape: Shape::Text(text.to_owned()),
        }
    }

    /// A row within a row joins it.
    pub(super) fn row(pieces: impl IntoIterator<Item = Piece>) -> Self {
        let mut row = Vec::new();
        for piece in pieces {
            match piece.shape {
                Shape::Row(inner) => row.extend(inner),
                _ => row.push(piece),
            }
        }
        if row.len() == 1 {
            return row.remove(0);
        }
        Self {
            width: joined_width(&row, " "),
            shape: Shape::Row(row),
        }
    }

    pub(super) fn choice(ordered: bool, alternatives: Vec<Piece>) -> Self {
        Self {
            width: joined_width(&alternatives, " | "),
            shape: Shape::Choice(if ordered { "/ " } else { "| " }, alternatives),
        }
    }

    pub(super) fn in_parentheses(self) -> Self {
        Self {
            width: self.width + 2,
            shape: Shape::Group("(".to_owned(), Box::new(self), ")".to_owned()),
        }
    }

    /// With operators that touch it on either side.
    pub(super) fn between(self, before: &str, after: &str) -> Self {
        let width = before.len() + self.width + after.len();
        let shape = match self.shape {
            Shape::Text(text) => Shape::Text(format!("{before}{text}{after}")),
            Shape::Group(open, inner, close) => {
                Shape::Group(format!("{before}{open}"), inner, close + after)
            }
            _ => return self.in_parentheses().between(before, after),
        };
        Self { width, shape }
    }
}

fn joined_width(pieces: &[Piece], separator: &str) -> usize {
    let widths = pieces.iter().map(|piece| piece.width + separator.len());
    widths.sum::<usize>().saturating_sub(separator.len())
}

/// `head = body end`
pub(super) fn rule(head: &str, body: &Piece, end: &str) -> String {
    let mut output = Output::default();
    output.put(head);
    if output.fits(" = ".len() + body.width + 1 + end.chars().count()) {
        output.put(" = ");
        output.flat(body);
        output.put(" ");
    } else {
        output.new_line(INDENT);
        output.put("= ");
        output.block(body, INDENT);
        output.new_line(INDENT);
    }
    output.put(end);
    output.text
}

/// `word item item … ;`
pub(super) fn list(word: &str, items: Vec<Piece>) -> String {
    let mut output = Output::default();
    let words = [Piece::text(word)].into_iter().chain(items);
    output.wrapped(&Piece::row(words.chain([Piece::text(";")])), INDENT);
    output.text
}

#[derive(Default)]
struct Output {
    text: String,
    column: usize,
}

impl Output {
    fn put(&mut self, text: &str) {
        self.text += text;
        self.column += text.chars().count();
    }

    fn new_line(&mut self, indent: usize) {
        self.column = indent.min(MAX_INDENT);
        self.text.push('\n');
        self.text.extend(std::iter::repeat_n(' ', self.column));
    }

    fn fits(&self, width: usize) -> bool {
        self.column + width <= WIDTH
    }

    fn flat(&mut self, piece: &Piece) {
        match &piece.shape {
            Shape::Text(text) => self.put(text),
            Shape::Row(pieces) => self.flat_list(pieces, ""),
            Shape::Choice(sign, pieces) => self.flat_list(pieces, sign),
            Shape::Group(open, inner, close) => {
                self.put(open);
                self.flat(inner);
                self.put(close);
            }
        }
    }

    fn flat_list(&mut self, pieces: &[Piece], sign: &str) {
        for (index, piece) in pieces.iter().enumerate() {
            if index > 0 {
                self.put(" ");
                self.put(sign);
            }
            self.flat(piece);
        }
    }

    /// The inside of a rule or group that was too long, with the signs of a choice in the column `margin`.
    fn block(&mut self, piece: &Piece, margin: usize) {
        let Shape::Choice(sign, alternatives) = &piece.shape else {
            return self.wrapped(piece, margin + INDENT);
        };
        let fills = alternatives.len() >= MIN_FILLED
            && alternatives
                .iter()
                .all(|each| matches!(each.shape, Shape::Text(_)));
        for (index, alternative) in alternatives.iter().enumerate() {
            if index > 0 {
                if fills && self.fits(1 + sign.len() + alternative.width) {
                    self.put(" ");
                } else {
                    self.new_line(margin);
                }
                self.put(sign);
            }
            self.wrapped(alternative, margin + INDENT);
        }
    }

    /// A piece from here on, whose further lines begin in the column `indent`.
    fn wrapped(&mut self, piece: &Piece, indent: usize) {
        match &piece.shape {
            Shape::Row(items) if !self.fits(piece.width) => {
                for (index, item) in items.iter().enumerate() {
                    if index > 0 && self.fits(1 + item.width) {
                        self.put(" ");
                    } else if index > 0 {
                        self.new_line(indent);
                    }
                    self.wrapped(item, indent);
                }
            }
            Shape::Group(open, inner, close) if !self.fits(piece.width) => {
                self.put(open);
                self.put(" ");
                self.block(inner, indent);
                self.new_line(indent);
                self.put(close);
            }
            _ => self.flat(piece),
        }
    }
}
