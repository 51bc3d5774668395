//! Lays out the lexer: its modes, and its token rules in the order that settles ties.
//!
//! The literals and classes of ordinary rules come first. Classes that overlap are cut into disjoint
//! tokens, so that `[+\-]` in one rule does not hide `"-"` in another.

use rustc_hash::FxHashMap;

use super::rules::Lowering;
use super::terminals::spell;
use crate::spec::{Command, Definition, MAIN_MODE, Name, Role};
use crate::{
    Diagnostic, Kind, Mode, ModeChange, ModeId, Partition, Pattern, Set, Span, Symbol, TokenId,
    TokenRule,
};

#[derive(Default)]
pub(super) struct Layout {
    pub(super) tokens: Vec<TokenRule>,
    /// Empty for a scannerless grammar.
    pub(super) modes: Vec<Mode>,
    /// The token rule of each definition that is one.
    pub(super) defined: FxHashMap<usize, TokenId>,
    /// The kinds that each literal or class of an ordinary rule accepts.
    pub(super) inline: FxHashMap<Pattern, Set>,
    /// For each token rule, whether the parser can be handed its kind.
    pub(super) delivered: Vec<bool>,
}

pub(super) fn lay_out(lowering: &mut Lowering) -> Layout {
    let mut layout = Layout::default();
    let definitions = lowering.spec.definitions.iter().enumerate();
    let named: Vec<_> = definitions
        .filter(|(_, each)| matches!(each.role, Role::Token { .. }))
        .collect();
    if named.is_empty() {
        return layout;
    }

    // A token that is only a literal or class takes the place of the same thing written inline.
    let mut twins: FxHashMap<Pattern, Vec<usize>> = FxHashMap::default();
    for &(index, definition) in &named {
        let Role::Token { commands, .. } = &definition.role else {
            continue;
        };
        let is_apart = commands.iter().any(|command| {
            use Command::{Immediate, More, Priority, Skip};
            matches!(command, Skip | More | Immediate | Priority(_))
        });
        if let Some(pattern) = lowering.pattern(&definition.body).filter(|_| !is_apart) {
            twins.entry(pattern).or_default().push(index);
        }
    }

    let (wanted, pieces) = inline_patterns(lowering);
    let mut members: FxHashMap<&Pattern, Vec<TokenId>> = FxHashMap::default();
    for (pattern, span) in &pieces {
        let ids = match twins.get(pattern) {
            Some(twins) => twins
                .iter()
                .map(|&index| layout.add_named(lowering, index))
                .collect(),
            None => {
                let body = Symbol::Terminal(lowering.terminals.characters(pattern.clone(), *span));
                vec![layout.add(spell(pattern, lowering.spec.alphabet), body, *span)]
            }
        };
        members.insert(pattern, ids);
    }
    for &(index, _) in &named {
        layout.add_named(lowering, index);
    }

    layout.assign_modes_and_commands(lowering, &named);
    for (pattern, parts) in wanted {
        let tokens = parts.iter().flat_map(|part| &members[part]);
        let kinds = tokens.map(|token| layout.tokens[token.index()].kind.0);
        layout
            .inline
            .insert(pattern, Set::new(kinds.map(|kind| (kind, kind))));
    }

    layout.delivered = vec![false; layout.tokens.len()];
    for token in layout
        .tokens
        .iter()
        .filter(|token| !token.skip && !token.more)
    {
        layout.delivered[token.kind.index() - 1] = true;
    }
    layout
}

/// Each literal or class of the ordinary rules with the pieces that it accepts, and all the pieces
/// in the order in which they win ties.
type Inline = (Vec<(Pattern, Vec<Pattern>)>, Vec<(Pattern, Span)>);

fn inline_patterns(lowering: &Lowering) -> Inline {
    let mut seen = FxHashMap::default();
    let bodies = (lowering.names.ordinary(lowering.spec)).map(|definition| &definition.body);
    let reserved = lowering
        .spec
        .lexing
        .reserved
        .iter()
        .flat_map(|set| &set.words);
    for body in bodies.chain(reserved) {
        body.walk(&mut |expr| {
            if let Some(pattern) = lowering.pattern(expr) {
                let order = seen.len();
                seen.entry(pattern).or_insert((order, expr.span));
            }
        });
    }
    let mut written: Vec<_> = seen.into_iter().collect();
    written.sort_unstable_by_key(|(pattern, (order, _))| {
        (
            matches!(pattern, Pattern::Literal { any_case: true, .. }),
            *order,
        )
    });

    let classes = written.iter().filter_map(|(pattern, _)| match pattern {
        Pattern::Class(class) => Some(class),
        _ => None,
    });
    let partition = Partition::new(lowering.spec.alphabet, &classes.collect::<Vec<_>>());

    // An exact literal wins its tie with one in any case, so the latter accepts it too.
    let mut same_letters: FxHashMap<Vec<u8>, Vec<Pattern>> = FxHashMap::default();
    for (pattern, _) in &written {
        if let Pattern::Literal { bytes, .. } = pattern {
            same_letters
                .entry(bytes.to_ascii_lowercase())
                .or_default()
                .push(pattern.clone());
        }
    }

    let (mut wanted, mut pieces) = (Vec::new(), Vec::new());
    let mut placed = vec![false; partition.kind_count()];
    for (pattern, (_, span)) in written {
        let mut parts = Vec::new();
        match &pattern {
            Pattern::Class(class) => {
                for kind in partition.kinds_of(class).iter().map(Kind) {
                    let piece = Pattern::Class(partition.members(kind).clone());
                    if !std::mem::replace(&mut placed[kind.index()], true) {
                        pieces.push((piece.clone(), span));
                    }
                    parts.push(piece);
                }
            }
            Pattern::Literal {
                bytes,
                any_case: true,
            } => {
                pieces.push((pattern.clone(), span));
                parts.clone_from(&same_letters[&bytes.to_ascii_lowercase()]);
            }
            _ => {
                pieces.push((pattern.clone(), span));
                parts.push(pattern.clone());
            }
        }
        wanted.push((pattern, parts));
    }
    (wanted, pieces)
}

impl Layout {
    fn add(&mut self, name: String, body: Symbol, span: Span) -> TokenId {
        let id = TokenId::new(self.tokens.len());
        let (kind, mode) = (id.kind(), ModeId::default());
        self.tokens.push(TokenRule {
            name,
            body,
            kind,
            mode,
            skip: false,
            more: false,
            changes: Vec::new(),
            immediate: false,
            optional: false,
            priority: 0,
            lookahead: None,
            line: None,
            is_literal: false,
            tie_rank: 0,
            is_generated: true,
            span,
        });
        id
    }

    fn add_named(&mut self, lowering: &mut Lowering, index: usize) -> TokenId {
        if let Some(&known) = self.defined.get(&index) {
            return known;
        }
        let name = &lowering.spec.definitions[index].name;
        let id = self.add(
            name.text.clone(),
            Symbol::Rule(lowering.named_rule(index, true)),
            name.span,
        );
        self.defined.insert(index, id);
        id
    }

    fn assign_modes_and_commands(
        &mut self,
        lowering: &mut Lowering,
        named: &[(usize, &Definition)],
    ) {
        let mut modes = FxHashMap::from_iter([(MAIN_MODE, ModeId::default())]);
        self.modes.push(Mode {
            name: MAIN_MODE.to_owned(),
            tokens: Vec::new(),
        });
        for (index, definition) in named {
            let Role::Token {
                mode: Some(mode), ..
            } = &definition.role
            else {
                continue;
            };
            self.tokens[self.defined[index].index()].mode =
                *modes.entry(&mode.text).or_insert_with(|| {
                    self.modes.push(Mode {
                        name: mode.text.clone(),
                        tokens: Vec::new(),
                    });
                    ModeId::new(self.modes.len() - 1)
                });
        }
        for (index, token) in self.tokens.iter().enumerate() {
            self.modes[token.mode.index()]
                .tokens
                .push(TokenId::new(index));
        }

        for (index, definition) in named {
            let Role::Token { commands, .. } = &definition.role else {
                continue;
            };
            for command in commands {
                if let Err(error) = self.apply(self.defined[index], command, &modes, lowering) {
                    lowering.errors.push(error);
                }
            }
        }
    }

    fn apply(
        &mut self,
        id: TokenId,
        command: &Command,
        modes: &FxHashMap<&str, ModeId>,
        lowering: &Lowering,
    ) -> Result<(), Diagnostic> {
        let mode = |name: &Name| {
            modes.get(name.text.as_str()).copied().ok_or_else(|| {
                Diagnostic::error(format!(
                    "there is no mode `{}` with tokens in it",
                    name.text
                ))
                .at(name.span)
                .hint(format!(
                    "write `mode {} ;` above the tokens of that mode",
                    name.text
                ))
            })
        };
        let token = &mut self.tokens[id.index()];
        match command {
            Command::Skip => token.skip = true,
            Command::More => token.more = true,
            Command::Immediate => token.immediate = true,
            Command::Optional => token.optional = true,
            Command::Priority(priority) => token.priority = *priority,
            Command::Pop => token.changes.push(ModeChange::Pop),
            Command::Push(name) => token.changes.push(ModeChange::Push(mode(name)?)),
            Command::Mode(name) => token.changes.push(ModeChange::Set(mode(name)?)),
            Command::Type(name) => {
                let other = lowering
                    .names
                    .find(&name.text)
                    .and_then(|index| self.defined.get(&index));
                token.kind = other.map(|other| other.kind()).ok_or_else(|| {
                    Diagnostic::error(format!("`{}` is not a token", name.text))
                        .at(name.span)
                        .hint(format!("declare it: token {} ;", name.text))
                })?;
            }
        }
        Ok(())
    }
}
