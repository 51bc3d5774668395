//! From the `where` and `prefer` statements of a lowered grammar to its [`Constraints`].

mod anatomy;
mod bounds;
mod draft;
mod order;
mod parts;
mod relations;
mod systems;
mod trail;

use rustc_hash::FxHashMap;

use crate::analysis::left_recursion;
use crate::constraint::{
    Act, Claim, Constraints, Deed, Naming, Source, SourceId, Statement, System,
};
use crate::spec::Name;
use crate::text::closest;
use crate::{Diagnostic, Grammar, Shape, Symbol};
use anatomy::Anatomy;
use draft::Draft;
use parts::Parts;
use trail::Trail;

/// Each constraint is compared with every other.
const MAX_CONSTRAINTS: usize = 2_000;

struct Lowering<'a> {
    anatomy: &'a Anatomy<'a>,
    parts: Parts<'a>,
    sources: Vec<Source>,
    drafts: Vec<Draft>,
    /// The number of each kind of name, and whether any such name is defined.
    kinds: FxHashMap<&'a str, (usize, bool)>,
    kind_count: usize,
    systems: Vec<System>,
}

/// The constraints of a grammar, if it has any, or any region.
pub(super) fn lower(grammar: &Grammar) -> Result<Option<Constraints>, Diagnostic> {
    if grammar.spec.constraints.is_empty() && grammar.tags.is_empty() {
        return Ok(None);
    }
    let anatomy = &Anatomy::new(grammar);
    let tagged = grammar.tags.iter().map(|tag| Symbol::Rule(tag.0));
    let regions: Vec<Symbol> = tagged
        .filter(|&each| anatomy.encoding(each).is_some())
        .collect();
    if grammar.spec.constraints.is_empty() && regions.is_empty() {
        return Ok(None);
    }

    let mut lowering = Lowering {
        anatomy,
        parts: Parts::new(anatomy),
        sources: Vec::new(),
        drafts: Vec::new(),
        kinds: FxHashMap::default(),
        kind_count: 0,
        systems: Vec::new(),
    };
    for statement in &grammar.spec.constraints {
        lowering.statement(statement)?;
    }
    lowering.require_definitions()?;
    lowering.choose_subjects();
    lowering.bound()?;
    let passes = lowering.schedule(&regions)?;

    let has_directions = lowering
        .parts
        .all
        .iter()
        .any(|part| !part.directions.is_empty());
    let obstacle = obstacle_to_direct_parsing(grammar);
    if let (Some(Symbol::Rule(region)), Some((what, span))) = (regions.first(), obstacle) {
        let error = Diagnostic::error(format!(
            "a grammar with an encoded region cannot have {what}"
        ));
        return Err(error.at(span).label(grammar[*region].span, "the region"));
    }
    let (by_symbol, parts) = lowering.parts.finish();
    Ok(Some(Constraints {
        by_symbol,
        parts,
        sources: lowering.sources,
        systems: lowering.systems,
        passes,
        kinds: lowering.kind_count,
        direct_parsing: obstacle.is_none() && (has_directions || !regions.is_empty()),
    }))
}

fn obstacle_to_direct_parsing(grammar: &Grammar) -> Option<(&'static str, crate::Span)> {
    if grammar.has_lexer() {
        return Some(("a lexer", grammar[grammar.start()].span));
    }
    let uses_stack = |shape| matches!(shape, Shape::Push | Shape::PushText(_) | Shape::Stack(_));
    if let Some((_, rule)) = grammar.rules().find(|(_, rule)| uses_stack(rule.shape)) {
        return Some(("a stack", rule.span));
    }
    left_recursion(grammar, |_| true).map(|cycle| ("left recursion", grammar[cycle[0]].span))
}

impl<'a> Lowering<'a> {
    fn statement(&mut self, statement: &'a Statement) -> Result<(), Diagnostic> {
        let (grammar, rule) = (self.anatomy.grammar, &statement.rule);
        let Some(anchor) = grammar.find_rule(&rule.text).map(Symbol::Rule) else {
            let ordinary = grammar
                .rules()
                .filter(|(id, each)| !each.lexical && grammar.is_named(*id));
            let hint = match closest(&rule.text, ordinary.map(|(_, each)| &*each.name)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => "a constraint on a token or label goes on the rule that has it".to_owned(),
            };
            let error = Diagnostic::error(format!("there is no ordinary rule `{}`", rule.text));
            return Err(error.at(rule.span).hint(hint));
        };

        for (claim, span) in &statement.claims {
            if self.sources.len() == MAX_CONSTRAINTS {
                let message = format!("the constraints pass the limit of {MAX_CONSTRAINTS}");
                return Err(Diagnostic::error(message).at(*span));
            }
            let source = SourceId(self.sources.len() as u32);
            self.sources.push(Source {
                text: format!("{}: {}", rule.text, claim.spell(grammar.alphabet())),
                span: *span,
                is_strict: statement.is_strict,
            });
            match Draft::new(self.anatomy, anchor, source, claim)? {
                Some(draft) => self.drafts.push(draft),
                None => self.naming(anchor, source, claim)?,
            }
        }
        Ok(())
    }

    fn naming(
        &mut self,
        anchor: Symbol,
        source: SourceId,
        claim: &'a Claim,
    ) -> Result<(), Diagnostic> {
        let anatomy = self.anatomy;
        let follow = |route| Trail::follow(anatomy, anchor, route);
        let (kind, deeds) = match claim {
            Claim::Scope { kind, hides } => (self.kind(kind, false), vec![Deed::Scope(*hides)]),
            Claim::Given { kind, text } => {
                let mut bytes = Vec::new();
                let alphabet = anatomy.grammar.alphabet();
                text.chars()
                    .for_each(|each| alphabet.encode(each.into(), &mut bytes));
                (self.kind(kind, true), vec![Deed::Given(bytes)])
            }
            Claim::First(route) => (0, vec![Deed::First(self.parts.path(&follow(route)?))]),
            Claim::Unique(route) => {
                let trail = follow(route)?;
                if !trail.is_plural() {
                    let message = format!("there is at most one `{route}` in this rule");
                    let hint = "put `unique` on a rule that holds all those that must differ";
                    return Err(Diagnostic::error(message).at(route.span()).hint(hint));
                }
                self.parts.add_lists(&trail);
                self.kind_count += 1;
                let define = Deed::Name(Act::DefineUnique, self.parts.path(&trail), None);
                (self.kind_count - 1, vec![Deed::Scope(true), define])
            }
            Claim::Name {
                act,
                kind,
                part,
                members,
            } => {
                let trail = follow(part)?;
                if *act != Act::Define {
                    self.parts.fallible.push(anchor);
                    self.parts.add_lists(&trail);
                }
                let members = members.as_ref().map(|kind| self.kind(kind, false));
                let kind = self.kind(kind, matches!(act, Act::Define | Act::DefineUnique));
                (
                    kind,
                    vec![Deed::Name(*act, self.parts.path(&trail), members)],
                )
            }
            Claim::Compare(..) | Claim::Within(..) => return Ok(()),
        };
        let namings = deeds.into_iter().map(|deed| Naming {
            source,
            kind,
            deed,
            is_local: matches!(claim, Claim::Unique(_)),
        });
        self.parts.get(anchor).namings.extend(namings);
        Ok(())
    }

    fn kind(&mut self, name: &'a Name, defines: bool) -> usize {
        let kind = self.kinds.entry(&name.text).or_insert_with(|| {
            self.kind_count += 1;
            (self.kind_count - 1, false)
        });
        kind.1 |= defines;
        kind.0
    }

    /// A kind that nothing defines is nearly always misspelt.
    fn require_definitions(&self) -> Result<(), Diagnostic> {
        let statements = self.anatomy.grammar.spec.constraints.iter();
        let claims = statements.flat_map(|statement| &statement.claims);
        let named = claims.flat_map(|(claim, _)| match claim {
            Claim::Scope { kind, .. } => [Some(kind), None],
            Claim::Name { kind, members, .. } => [Some(kind), members.as_ref()],
            _ => [None, None],
        });
        let Some(kind) = named.flatten().find(|kind| !self.kinds[&*kind.text].1) else {
            return Ok(());
        };
        let defined = self
            .kinds
            .iter()
            .filter(|each| each.1.1)
            .map(|each| *each.0);
        let hint = match closest(&kind.text, defined) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("say where one is, with: define {} PART", kind.text),
        };
        let error = Diagnostic::error(format!(
            "no name of the kind `{}` is ever defined",
            kind.text
        ));
        Err(error.at(kind.span).hint(hint))
    }
}
