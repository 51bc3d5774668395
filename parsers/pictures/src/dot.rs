//! Writes a picture in the DOT language, for Graphviz to lay out.

use std::io::{self, Write};

use crate::label::for_dot;
use crate::picture::{Look, Picture};

impl Picture {
    /// Writes it as one graph of DOT.
    pub fn write_dot(&self, out: &mut impl Write) -> io::Result<()> {
        let name = if self.is_forest { "forest" } else { "tree" };
        writeln!(out, "digraph {name} {{\n  ordering=out;")?;
        writeln!(
            out,
            "  node [shape=box, fontname=monospace, width=0, height=0];"
        )?;
        writeln!(out, "  edge [arrowsize=0.5];")?;

        for (id, shape) in self.boxes.iter().enumerate() {
            let lines: Vec<_> = shape.lines.iter().map(|line| for_dot(line)).collect();
            let (label, (fill, border)) = (lines.join("\\n"), shape.look.colours());
            let form = match shape.look {
                Look::Way => "shape=point, width=0.12, height=0.12",
                Look::Terminal => "style=filled",
                _ => "style=\"filled,rounded\"",
            };
            writeln!(
                out,
                "  n{id} [label=\"{label}\", {form}, fillcolor=\"{fill}\", color=\"{border}\"];"
            )?;
            for child in &shape.children {
                writeln!(out, "  n{id} -> n{child};")?;
            }
        }
        writeln!(out, "}}")
    }
}
