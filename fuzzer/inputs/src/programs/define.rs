//! The edit that defines a name and uses it. Neither half earns anything alone, so other edits would seldom make both.

use std::ops::Range;

use pleach_grammar::{Shape, Symbol};

use super::composer::Composer;
use super::derive::Derivation;
use super::edit::{pick, rename_apart};
use super::naming::unused_letter;
use super::program::{Content, Name, Node, Program};

/// How many items are drawn in search of one that defines a name.
const MAX_TRIES: usize = 6;

impl Composer {
    /// Replaces a value or a name within `focus` by a name that is newly defined before it. The definition is a kept
    /// program, or an item of an earlier list, such as a statement or a parameter. It mostly takes the replaced value.
    pub(super) fn define(
        &mut self,
        out: &mut Derivation,
        program: &mut Program,
        focus: Range<usize>,
    ) -> Option<()> {
        let suits = |node: &Node| node.name().is_some() || self.is_recursive(node.symbol);
        let used = pick(out.random, program, focus.clone(), suits)?;
        let old = program.nodes[program.subtree(used)].to_vec();
        let list = self.list_before(out, program, focus.start..used);
        let (mut definition, name) = (0..MAX_TRIES).find_map(|_| {
            let mut definition = match list {
                Some((list, _)) => self.item(out, program.nodes[list].symbol)?,
                None => self.accepted_program(out.random)?.clone(),
            };
            rename_apart(&mut definition.nodes, program);
            let name = self.name_definition(out, &mut definition, program)?;
            Some((definition, name))
        })?;
        let holds_value = |node: &Node| node.symbol == old[0].symbol && node.name().is_none();
        if let Some(value) = definition.nodes.iter().position(holds_value)
            && !definition.nodes[definition.subtree(value)]
                .iter()
                .any(|it| it.name() == Some(name))
            && !out.random.one_in(4)
        {
            definition.replace(value, old);
        }

        out.nodes.clear();
        match program.nodes[used].symbol {
            Symbol::Rule(rule) => self.lone_name(out, rule, name)?,
            symbol => out.nodes.push(Node::leaf(symbol, Content::Name(name))),
        }
        program.replace(used, std::mem::take(&mut out.nodes));
        match list {
            Some((list, at)) => program.replace_items(list, at..at, definition.nodes),
            None => _ = program.nodes.splice(0..0, definition.nodes),
        }
        Some(())
    }

    /// A list among some nodes that has room for one more item before the end of those nodes, and the index of that
    /// place. `None` stands for the program's own list of statements.
    fn list_before(
        &self,
        out: &mut Derivation,
        program: &Program,
        nodes: Range<usize>,
    ) -> Option<(usize, usize)> {
        let places = nodes.clone().filter_map(|list| {
            let Symbol::Rule(rule) = program.nodes[list].symbol else {
                return None;
            };
            let Shape::List {
                item: Symbol::Rule(_),
                max,
                ..
            } = self.plan.grammar[rule].shape
            else {
                return None;
            };
            (Some(program.children(list).count() as u32) != max).then_some(())?;
            let holder = program
                .children(list)
                .find(|item| item.contains(&nodes.end));
            let weight = if holder.is_some() { 6.0 } else { 0.5 };
            let at = holder.map_or(program.subtree(list).end, |item| item.start);
            Some((Some((list, at)), weight))
        });
        let places: Vec<_> = places.chain([(None, 3.0)]).collect();
        out.random.pick_weighted(&places, |place| place.1)?.0
    }

    /// A fragment or a derivation of a list's item.
    fn item(&mut self, out: &mut Derivation, list: Symbol) -> Option<Program> {
        let Symbol::Rule(rule) = list else {
            return None;
        };
        let Shape::List { item, .. } = self.plan.grammar[rule].shape else {
            return None;
        };
        self.plan.lengths.of(item).is_possible().then_some(())?;
        out.nodes.clear();
        self.fill(out, item, 0, 1)?;
        Some(Program {
            nodes: std::mem::take(&mut out.nodes),
        })
    }

    /// A name that `definition` defines, mostly its first. An unchosen name becomes a letter that `program` lacks.
    fn name_definition(
        &self,
        out: &mut Derivation,
        definition: &mut Program,
        program: &Program,
    ) -> Option<Name> {
        let mut names = self.occurrences(definition);
        names.retain(|at| {
            let is_word = definition.nodes[at.node]
                .name()
                .and_then(Name::word)
                .is_some();
            !is_word && self.defines_names(at.position)
        });
        let at = match out.random.one_in(3) {
            true => out.random.pick(&names),
            false => names.first(),
        };
        let node = at?.node;
        if definition.nodes[node].name() == Some(Name::Unchosen) {
            let both = Program {
                nodes: [&program.nodes[..], &definition.nodes].concat(),
            };
            definition.nodes[node].content = Content::Name(unused_letter(&both, 0));
        }
        definition.nodes[node].name()
    }
}
