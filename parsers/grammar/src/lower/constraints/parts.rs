//! Chooses the symbols that are parts. They are as few as may be, since each costs time in every mutant.

use rustc_hash::{FxHashMap, FxHashSet};

use super::anatomy::Anatomy;
use super::draft::Draft;
use super::trail::Trail;
use crate::Symbol;
use crate::constraint::{Deed, Direction, Format, Measure, Part, PartId, Path, Term, Test};

pub(super) struct Parts<'a> {
    anatomy: &'a Anatomy<'a>,
    pub(super) all: Vec<Part>,
    by_symbol: Vec<Option<PartId>>,
    names: FxHashMap<&'a str, u32>,
    /// The rules in which a constraint may be past mending, so that the items around them can be left out.
    pub(super) fallible: Vec<Symbol>,
    /// Each place where a path looks for a name among other parts.
    searches: FxHashSet<(Vec<Symbol>, Vec<Symbol>)>,
    /// The names in all paths.
    sought: FxHashSet<u32>,
}

impl<'a> Parts<'a> {
    pub(super) fn new(anatomy: &'a Anatomy<'a>) -> Self {
        Self {
            anatomy,
            all: Vec::new(),
            by_symbol: vec![None; anatomy.grammar.symbol_count()],
            names: FxHashMap::default(),
            fallible: Vec::new(),
            searches: FxHashSet::default(),
            sought: FxHashSet::default(),
        }
    }

    fn id(&mut self, symbol: Symbol) -> PartId {
        let index = self.anatomy.grammar.symbol_index(symbol);
        *self.by_symbol[index].get_or_insert_with(|| {
            let next = self.names.len() as u32;
            let name = self.anatomy.name(symbol);
            self.all.push(Part {
                symbol,
                name: name.map(|name| *self.names.entry(name).or_insert(next)),
                format: Format::Varint,
                filling: None,
                items: None,
                region: None,
                relations: Vec::new(),
                namings: Vec::new(),
                directions: Vec::new(),
                most_bytes: None,
                is_entered: name.is_none(),
                is_sought: false,
                may_be_name: false,
            });
            PartId(self.all.len() as u32 - 1)
        })
    }

    /// The part of a symbol, which becomes one if it is not.
    pub(super) fn get(&mut self, symbol: Symbol) -> &mut Part {
        let id = self.id(symbol);
        &mut self.all[id.0 as usize]
    }

    /// Makes parts of all that a trail passes.
    pub(super) fn path(&mut self, trail: &Trail) -> Path {
        for (index, step) in trail.steps.iter().enumerate() {
            for &symbol in &step.symbols {
                self.get(symbol).is_entered |= index + 1 < trail.steps.len();
            }
            self.searches
                .insert((step.symbols.clone(), step.siblings.clone()));
            self.sought.insert(self.names[&*step.name]);
        }
        let steps = trail
            .steps
            .iter()
            .map(|step| (self.names[&*step.name], step.index));
        Path {
            steps: steps.collect(),
            is_plural: trail.is_plural(),
        }
    }

    /// Lets the items be told apart in each list that a trail passes.
    pub(super) fn add_lists(&mut self, trail: &Trail) {
        for &list in trail.steps.iter().flat_map(|step| &step.lists) {
            self.add_list(Symbol::Rule(list));
        }
    }

    fn add_list(&mut self, list: Symbol) {
        if let Some((item, min, max)) = self.anatomy.list(list) {
            self.get(list).items = Some((min, max));
            self.id(item);
        }
    }

    /// Notes a bound on the size of the parts at the end of a trail, if they are used nowhere else.
    pub(super) fn limit_size(&mut self, trail: &Trail, most: u32) {
        let hosts = trail.steps.iter().map(|step| &step.symbols);
        if hosts
            .flatten()
            .all(|&symbol| self.anatomy.has_one_owner(symbol))
        {
            for &end in trail.ends() {
                let bound = &mut self.get(end).most_bytes;
                *bound = Some(bound.map_or(most, |bound| bound.min(most)));
            }
        }
    }

    pub(super) fn add_relation(&mut self, draft: &Draft, is_strict: bool) {
        let mut relation = draft.relation.clone();
        relation.paths = draft.trails.iter().map(|trail| self.path(trail)).collect();
        let anatomy = self.anatomy;

        for leaf in draft.leaves() {
            let (measure, paths) = match leaf {
                Term::Field(path, _) => (Measure::Total, vec![*path]),
                Term::Measure(measure, all) => {
                    (*measure, all.iter().map(|each| each.from).collect())
                }
                _ => continue,
            };
            for trail in paths.into_iter().map(|path| &draft.trails[path]) {
                for &end in trail.ends() {
                    let part = self.get(end);
                    match measure {
                        Measure::Total => part.format = anatomy.reading(end).unwrap_or(part.format),
                        Measure::Size => part.filling = anatomy.filling(end),
                        _ => {}
                    }
                }
                if measure == Measure::Count {
                    self.add_lists(trail);
                }
            }
        }
        if !relation.mends && is_strict && !matches!(relation.test, Test::Same(_)) {
            self.fallible.push(draft.anchor);
        }

        let (anchor, index) = (
            self.id(draft.anchor),
            self.get(draft.anchor).relations.len(),
        );
        let is_checked = is_strict && !relation.is_implied;
        for (path, is_count, amount) in draft.solutions().into_iter().filter(|_| is_checked) {
            let trail = &draft.trails[path];
            let Some(last) = trail.steps.last() else {
                continue;
            };
            let has_one_each = |&list: &Symbol| {
                let item = anatomy.list(list).map(|list| list.0);
                item.is_some_and(|item| anatomy.occurrences(item, &last.name, false) == (1, 1))
            };
            let lists = last
                .lists
                .iter()
                .copied()
                .map(Symbol::Rule)
                .filter(has_one_each);
            let has_one_host = trail
                .steps
                .iter()
                .rev()
                .skip(1)
                .all(|step| step.matches.1 == 1);
            let directed: Vec<Symbol> = match is_count {
                true => lists.filter(|_| has_one_host).collect(),
                false => last.symbols.clone(),
            };
            for symbol in directed {
                self.get(symbol).directions.push(Direction {
                    anchor,
                    relation: index,
                    path,
                    is_count,
                    amount: amount.clone(),
                });
            }
        }
        self.get(draft.anchor).relations.push(relation);
    }

    /// For each symbol its part, and the parts.
    pub(super) fn finish(mut self) -> (Vec<Option<PartId>>, Vec<Part>) {
        let (anatomy, grammar) = (self.anatomy, self.anatomy.grammar);
        // A path must not find its name in a sibling, so a sibling that can hold one is a part too.
        let mut searches: Vec<_> = std::mem::take(&mut self.searches).into_iter().collect();
        searches.sort_unstable();
        for (wanted, siblings) in searches {
            let name = anatomy.name(wanted[0]);
            let rules = grammar.rules().map(|(rule, _)| Symbol::Rule(rule));
            let holders = anatomy.holders(
                rules
                    .filter(|&each| anatomy.name(each) == name)
                    .chain(wanted),
            );
            for sibling in siblings {
                if holders[grammar.symbol_index(sibling)] {
                    self.id(sibling);
                }
            }
        }

        let holders = anatomy.holders(std::mem::take(&mut self.fallible));
        for (rule, _) in grammar.rules().filter(|(rule, _)| holders[rule.index()]) {
            self.add_list(Symbol::Rule(rule));
        }
        let namings = self.all.iter().flat_map(|part| &part.namings);
        let names: FxHashSet<u32> = (namings.filter(|naming| !naming.is_local))
            .filter_map(|naming| match &naming.deed {
                Deed::Name(_, path, _) => path.steps.last().map(|step| step.0),
                _ => None,
            })
            .collect();
        for part in &mut self.all {
            part.may_be_name = part.name.is_some_and(|name| names.contains(&name));
            part.is_sought = part.name.is_some_and(|name| self.sought.contains(&name));
        }
        (self.by_symbol, self.all)
    }
}
