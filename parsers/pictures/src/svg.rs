//! Writes a picture as SVG, which needs no script, font or other file.

use std::io::{self, Write};

use crate::label::for_svg;
use crate::layout::{LINE_HEIGHT, Rectangle, lay_out};
use crate::picture::{Look, Picture};

const MARGIN: f64 = 16.0;

/// How far a line that closes a cycle swings out.
const SWING: f64 = 70.0;

impl Picture {
    /// Writes it as one SVG document.
    pub fn write_svg(&self, out: &mut impl Write) -> io::Result<()> {
        let places = lay_out(self);
        let lines = self.boxes.iter().zip(&places).flat_map(|(shape, from)| {
            let ends = shape.children.iter().map(|&child| places[child]);
            ends.map(|to| (shape.look, *from, to))
        });

        let has_cycle = lines.clone().any(|(_, from, to)| to.top <= from.top);
        let furthest = |edge: fn(&Rectangle) -> f64| places.iter().map(edge).fold(0.0, f64::max);
        let right = furthest(|place| place.centre + place.width / 2.0);
        let width = (right + 2.0 * MARGIN + if has_cycle { SWING } else { 0.0 }).ceil();
        let height = (furthest(|place| place.top + place.height) + 2.0 * MARGIN).ceil();
        writeln!(
            out,
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" xml:space="preserve">
<rect width="100%" height="100%" fill="#ffffff"/>
<g transform="translate({MARGIN} {MARGIN})" font-family="monospace" font-size="13" text-anchor="middle">"##
        )?;

        // Lines come first, so that those which pass a box are seen faintly through it.
        for (look, from, to) in lines {
            write_line(out, look, from, to)?;
        }
        for (shape, place) in self.boxes.iter().zip(&places) {
            write_box(out, shape.look, &shape.lines, place)?;
        }
        writeln!(out, "</g>\n</svg>")
    }
}

fn write_line(out: &mut impl Write, look: Look, from: Rectangle, to: Rectangle) -> io::Result<()> {
    let colour = match look {
        Look::Ambiguous => look.colours().1,
        _ => "#666666",
    };
    write!(out, r#"<path fill="none" stroke="{colour}" "#)?;
    if to.top > from.top {
        let (x, y) = (from.centre, from.top + from.height);
        return writeln!(
            out,
            r#"d="M{x:.1} {y:.1}L{:.1} {:.1}"/>"#,
            to.centre, to.top
        );
    }

    let side = |place: Rectangle| {
        (
            place.centre + place.width / 2.0,
            place.top + place.height / 2.0,
        )
    };
    let ((x, y), (end_x, end_y)) = (side(from), side(to));
    let far = x.max(end_x) + SWING;
    writeln!(
        out,
        r#"stroke-dasharray="4 3" d="M{x:.1} {y:.1}C{far:.1} {y:.1} {far:.1} {end_y:.1} {end_x:.1} {end_y:.1}"/>"#
    )
}

fn write_box(
    out: &mut impl Write,
    look: Look,
    lines: &[String],
    place: &Rectangle,
) -> io::Result<()> {
    let Rectangle {
        centre,
        top,
        width,
        height,
    } = *place;
    let (fill, stroke) = look.colours();
    let radius = if look == Look::Terminal { 0 } else { 8 };
    writeln!(
        out,
        r#"<rect x="{:.1}" y="{top:.1}" width="{width}" height="{height}" rx="{radius}" fill="{fill}" fill-opacity="0.8" stroke="{stroke}"/>"#,
        centre - width / 2.0
    )?;
    for (row, line) in (1..).zip(lines) {
        let (y, line) = (top + f64::from(row) * LINE_HEIGHT - 1.0, for_svg(line));
        writeln!(out, r#"<text x="{centre:.1}" y="{y:.1}">{line}</text>"#)?;
    }
    Ok(())
}
