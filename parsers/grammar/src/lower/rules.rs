//! Flattens nested expressions into productions, with an inner rule for each group, list and condition.

use rustc_hash::FxHashMap;

use super::names::Names;
use super::operators;
use super::terminals::{Terminals, exact_bytes, literal, spell};
use super::tokens::Layout;
use crate::constraint::{Encoding, Format, Tag};
use crate::spec::{Expr, Form, MAX_COUNT, Role, Spec};
use crate::{
    Alphabet, Diagnostic, Pattern, Precedence, Production, Rule, RuleId, Set, Shape, Span, StackOp,
    Symbol,
};

/// The most symbols in all productions together. Counts are written out, so a short file can ask for many.
const MAX_SYMBOLS: usize = 20_000_000;

/// What a level of precedence lists.
#[derive(PartialEq, Eq, Hash)]
enum Operator<'a> {
    Name(&'a str),
    Written(Pattern),
}

pub(super) struct Lowering<'a> {
    pub(super) spec: &'a Spec,
    pub(super) names: &'a Names,
    pub(super) rules: Vec<Rule>,
    pub(super) productions: Vec<Production>,
    pub(super) terminals: Terminals,
    pub(super) errors: Vec<Diagnostic>,
    pub(super) tags: Vec<(RuleId, Tag)>,
    alphabet: Set,
    levels: FxHashMap<Operator<'a>, Precedence>,
    /// The rule of each definition: as an ordinary rule, and as part of a token.
    named: Vec<[Option<RuleId>; 2]>,
    pending: Vec<(usize, RuleId)>,
    /// The named rule being lowered, and the number of inner rules that it has so far.
    owner: (RuleId, u32),
    symbols: usize,
}

impl<'a> Lowering<'a> {
    pub(super) fn new(spec: &'a Spec, names: &'a Names) -> Self {
        let mut lowering = Self {
            spec,
            names,
            rules: Vec::new(),
            productions: Vec::new(),
            terminals: Terminals::new(spec.alphabet),
            errors: Vec::new(),
            tags: Vec::new(),
            alphabet: spec.alphabet.all(),
            levels: FxHashMap::default(),
            named: vec![[None; 2]; spec.definitions.len()],
            pending: Vec::new(),
            owner: Default::default(),
            symbols: 0,
        };
        for (level, declared) in (1..).zip(&spec.levels) {
            for operator in &declared.operators {
                let precedence = Precedence {
                    level,
                    associativity: declared.associativity,
                };
                lowering
                    .levels
                    .extend(lowering.operator(operator).map(|key| (key, precedence)));
            }
        }
        lowering
    }

    /// The rule for a definition. Its productions are made by [`Self::lower_pending`].
    pub(super) fn named_rule(&mut self, index: usize, lexical: bool) -> RuleId {
        *self.named[index][usize::from(lexical)].get_or_insert_with(|| {
            let name = &self.spec.definitions[index].name;
            let owner = RuleId::new(self.rules.len());
            let shape = Shape::Choice { ordered: false };
            let (name, span) = (name.text.clone(), name.span);
            self.rules.push(Rule {
                name,
                owner,
                shape,
                lexical,
                span,
                productions: 0..0,
            });
            self.pending.push((index, owner));
            owner
        })
    }

    pub(super) fn lower_pending(&mut self, lexer: &Layout) {
        let mut done = 0;
        while let Some(&(index, rule)) = self.pending.get(done) {
            done += 1;
            self.owner = (rule, 0);
            let body = &self.spec.definitions[index].body;
            let productions = self.choice(rule, body, lexer);
            match &body.form {
                Form::Choice {
                    ordered: false,
                    alternatives,
                } if self.names.has_operators(index) && !self.lexical() => {
                    let grouping = alternatives.iter().map(|each| each.groups_right);
                    operators::lower(self, rule, productions.into_iter().zip(grouping).collect());
                }
                _ => self.attach(rule, productions),
            }
        }
    }

    /// The pattern of a class, or of a literal that is not empty.
    pub(super) fn pattern(&self, expr: &Expr) -> Option<Pattern> {
        match &expr.form {
            Form::Literal { text, any_case } if !text.is_empty() => {
                Some(literal(text, *any_case, self.spec.alphabet))
            }
            Form::Class(class) => Some(Pattern::Class(class.intersection(&self.alphabet))),
            _ => None,
        }
    }

    fn operator(&self, expr: &'a Expr) -> Option<Operator<'a>> {
        match &expr.form {
            Form::Name(name) => Some(Operator::Name(name)),
            _ => self.pattern(expr).map(Operator::Written),
        }
    }

    fn precedence(&self, expr: &'a Expr) -> Option<Precedence> {
        if self.levels.is_empty() {
            return None;
        }
        self.levels.get(&self.operator(expr)?).copied()
    }

    fn lexical(&self) -> bool {
        self.rules[self.owner.0.index()].lexical
    }

    /// A rule's productions: one for each alternative of `body`.
    fn choice(&mut self, rule: RuleId, body: &'a Expr, lexer: &Layout) -> Vec<Production> {
        let mut productions = Vec::new();
        if let Form::Choice {
            ordered,
            alternatives,
        } = &body.form
        {
            self.rules[rule.index()].shape = Shape::Choice { ordered: *ordered };
            for alternative in alternatives {
                let mut production = self.production(rule, &alternative.body, lexer);
                production.weight = alternative.weight;
                production.resolution.clone_from(&alternative.resolution);
                if let Some(operator) = &alternative.precedence {
                    production.precedence = self.precedence(operator);
                }
                productions.push(production);
            }
        } else {
            productions.push(self.production(rule, body, lexer));
        }
        productions
    }

    fn production(&mut self, rule: RuleId, body: &'a Expr, lexer: &Layout) -> Production {
        let mut symbols = Vec::new();
        self.append(body, &mut symbols, lexer);
        let precedence = symbols.iter().rev().find_map(|symbol| match symbol {
            Symbol::Terminal(terminal) => Some(self.terminals.all[terminal.index()].precedence),
            Symbol::Rule(_) => None,
        });
        Production {
            rule,
            symbols: symbols.into(),
            weight: None,
            precedence: precedence.flatten(),
            resolution: None,
            span: body.span,
            shown: rule == self.owner.0,
        }
    }

    pub(super) fn attach(&mut self, rule: RuleId, productions: Vec<Production>) {
        let first = self.productions.len() as u32;
        self.productions.extend(productions);
        self.rules[rule.index()].productions = first..self.productions.len() as u32;
    }

    /// Gives an inner rule productions that were not written as such.
    fn define(&mut self, rule: RuleId, bodies: impl IntoIterator<Item = Vec<Symbol>>) -> Symbol {
        let span = self.rules[rule.index()].span;
        let production = |symbols: Vec<_>| Production {
            rule,
            symbols: symbols.into(),
            weight: None,
            precedence: None,
            resolution: None,
            span,
            shown: false,
        };
        self.attach(rule, bodies.into_iter().map(production).collect());
        Symbol::Rule(rule)
    }

    pub(super) fn inner_rule(&mut self, shape: Shape, span: Span) -> RuleId {
        self.owner.1 += 1;
        let (owner, lexical) = (self.owner.0, self.lexical());
        let name = format!("{:.100}.{}", self.rules[owner.index()].name, self.owner.1);
        self.rules.push(Rule {
            name,
            owner,
            shape,
            lexical,
            span,
            productions: 0..0,
        });
        RuleId::new(self.rules.len() - 1)
    }

    fn append(&mut self, expr: &'a Expr, symbols: &mut Vec<Symbol>, lexer: &Layout) {
        match &expr.form {
            Form::Sequence(items) => items
                .iter()
                .for_each(|item| self.append(item, symbols, lexer)),
            Form::Literal { text, .. } if text.is_empty() => {}
            _ => symbols.push(self.symbol(expr, lexer)),
        }
    }

    /// The one symbol that stands for an expression.
    fn symbol(&mut self, expr: &'a Expr, lexer: &Layout) -> Symbol {
        if let Some(pattern) = self.pattern(expr) {
            return self.written_terminal(pattern, expr, lexer);
        }
        let (shape, body) = match &expr.form {
            Form::Name(name) => return self.reference(name, expr, lexer),
            Form::Repeat {
                item,
                min,
                max,
                lazy,
            } => {
                let item = self.symbol(item, lexer);
                return self.list(item, *min, *max, *lazy, expr.span);
            }
            Form::Lookahead { positive, item } => (
                Shape::Lookahead {
                    positive: *positive,
                    item: self.symbol(item, lexer),
                },
                Vec::new(),
            ),
            Form::Except(item, excluded) => {
                let item = self.symbol(item, lexer);
                (
                    Shape::Except {
                        excluded: self.symbol(excluded, lexer),
                    },
                    vec![item],
                )
            }
            Form::Tagged(tag, item) => return self.tagged(tag, item, expr.span, lexer),
            Form::End => (Shape::End, Vec::new()),
            Form::Start => (Shape::Start, Vec::new()),
            Form::Push(item) => (Shape::Push, vec![self.symbol(item, lexer)]),
            Form::PushText(text) if text.is_empty() => (Shape::Push, Vec::new()),
            Form::PushText(text) => {
                let pattern = exact_bytes(text, self.spec.alphabet);
                (
                    Shape::PushText(self.terminals.characters(pattern, expr.span)),
                    Vec::new(),
                )
            }
            Form::Stack(StackOp::Drop) => (Shape::Stack(StackOp::Drop), Vec::new()),
            Form::Stack(op) => {
                let any = Pattern::Class(self.alphabet.clone());
                let any = Symbol::Terminal(self.terminals.characters(any, expr.span));
                (
                    Shape::Stack(*op),
                    vec![self.list(any, 0, None, false, expr.span)],
                )
            }
            _ => {
                let group = self.inner_rule(Shape::Choice { ordered: false }, expr.span);
                let productions = self.choice(group, expr, lexer);
                self.attach(group, productions);
                return Symbol::Rule(group);
            }
        };

        let is_trailing =
            self.spec.lexing.is_contextual && matches!(shape, Shape::Lookahead { .. });
        if self.lexical() && shape != Shape::End && !is_trailing {
            let error = Diagnostic::error("a token cannot look ahead or exclude").at(expr.span);
            self.errors.push(
                error.hint("use a negated class such as [^\"], or a lazy loop such as .*? \"*/\""),
            );
        }
        let rule = self.inner_rule(shape, expr.span);
        self.define(rule, [body])
    }

    fn tagged(&mut self, tag: &Tag, item: &'a Expr, span: Span, lexer: &Layout) -> Symbol {
        let is_binary = matches!(
            tag,
            Tag::Number(Format::Binary { .. } | Format::Varint)
                | Tag::Region(Encoding::Zlib | Encoding::Deflate)
        );
        if !matches!(tag, Tag::Label(_)) && !lexer.modes.is_empty() {
            let error = Diagnostic::error("a grammar with a lexer cannot have fields or regions");
            let hint = "a constraint reads a token as a decimal number";
            self.errors.push(error.at(span).hint(hint));
        } else if is_binary && self.spec.alphabet != Alphabet::Bytes {
            let error = Diagnostic::error("this is binary, but the grammar is of text");
            self.errors
                .push(error.at(span).hint("write `%bytes ;` at the top"));
        }

        let rule = self.inner_rule(Shape::Choice { ordered: false }, span);
        if !self.lexical() {
            self.tags.push((rule, tag.clone()));
        }
        let productions = self.choice(rule, item, lexer);
        self.attach(rule, productions);
        Symbol::Rule(rule)
    }

    fn written_terminal(&mut self, pattern: Pattern, expr: &'a Expr, lexer: &Layout) -> Symbol {
        if self.lexical() || lexer.modes.is_empty() {
            let terminal = self.terminals.characters(pattern, expr.span);
            return self.with_precedence(terminal, expr);
        }
        let kinds = Pattern::Token(lexer.inline[&pattern].clone());
        let terminal = self
            .terminals
            .intern(kinds, expr.span, || spell(&pattern, self.spec.alphabet));
        self.with_precedence(terminal, expr)
    }

    fn with_precedence(&mut self, terminal: crate::TerminalId, expr: &'a Expr) -> Symbol {
        if let Some(precedence) = self.precedence(expr) {
            self.terminals.all[terminal.index()].precedence = Some(precedence);
        }
        Symbol::Terminal(terminal)
    }

    fn reference(&mut self, name: &str, expr: &'a Expr, lexer: &Layout) -> Symbol {
        let index = self.names.find(name).expect("names were resolved");
        let definition = &self.spec.definitions[index];
        if self.lexical() || matches!(definition.role, Role::Rule) {
            return Symbol::Rule(self.named_rule(index, self.lexical()));
        }

        let Some(&id) = lexer.defined.get(&index) else {
            self.errors.push(
                Diagnostic::error(format!("`{name}` is a fragment, which only tokens can use"))
                    .at(expr.span)
                    .label(definition.name.span, "defined here")
                    .hint("make it a `token`"),
            );
            return Symbol::Rule(self.named_rule(index, true));
        };
        if lexer.tokens[id.index()].skip && !lexer.delivered[id.index()] {
            self.errors.push(
                Diagnostic::error(format!(
                    "this rule waits for `{name}`, a token that is skipped"
                ))
                .label(expr.span, "the parser never sees it")
                .label(definition.name.span, "skipped here")
                .hint(format!(
                    "take `{name}` out of the rule, or define it with `token`"
                )),
            );
        }
        let kinds = Pattern::Token(Set::single(id.kind().0));
        let terminal = self
            .terminals
            .intern(kinds, definition.name.span, || name.to_owned());
        self.with_precedence(terminal, expr)
    }

    /// Writes a list out as [`Shape::List`] describes.
    fn list(&mut self, item: Symbol, min: u32, max: Option<u32>, lazy: bool, span: Span) -> Symbol {
        let list = self.inner_rule(
            Shape::List {
                item,
                min,
                max,
                lazy,
            },
            span,
        );
        if let Err(error) = self.check_list(min, max, lazy) {
            self.errors.push(error.at(span));
            return Symbol::Rule(list);
        }

        let Some(max) = max else {
            let tail = self.inner_rule(Shape::Tail, span);
            let tail = self.define(
                tail,
                [
                    vec![item; min.max(1) as usize],
                    vec![Symbol::Rule(tail), item],
                ],
            );
            return self.define(
                list,
                (min == 0).then(Vec::new).into_iter().chain([vec![tail]]),
            );
        };

        // With no item required, the list itself is the longest of the tails.
        let mut rest = None;
        for remaining in (0..max - min).rev() {
            let rule = if min == 0 && remaining == 0 {
                list
            } else {
                self.inner_rule(Shape::Tail, span)
            };
            rest = Some(self.define(rule, [Vec::new(), [item].into_iter().chain(rest).collect()]));
        }
        if min == 0 && max > 0 {
            return Symbol::Rule(list);
        }
        self.define(
            list,
            [std::iter::repeat_n(item, min as usize)
                .chain(rest)
                .collect()],
        )
    }

    fn check_list(&mut self, min: u32, max: Option<u32>, lazy: bool) -> Result<(), Diagnostic> {
        // An optional item takes a rule of its own, which costs as much as several symbols.
        const SYMBOLS_PER_TAIL: usize = 4;

        let most = max.unwrap_or(min);
        if min > most {
            let error = Diagnostic::error(format!("a count cannot run from {min} down to {most}"));
            return Err(error.hint("put the smaller number first"));
        }
        if lazy && !self.lexical() {
            let error = Diagnostic::error("only a token can have a lazy repetition");
            return Err(error.hint("drop the last `?`, or move this into a `token` rule"));
        }
        if most > MAX_COUNT {
            let error = Diagnostic::error(format!("this count is over the limit of {MAX_COUNT}"));
            return Err(error.hint("use `*` or `+`"));
        }
        self.symbols += min as usize + (most - min) as usize * SYMBOLS_PER_TAIL;
        if self.symbols > MAX_SYMBOLS {
            let message =
                format!("written out, the counts pass the limit of {MAX_SYMBOLS} symbols");
            return Err(
                Diagnostic::error(message).hint("use `*` or `+` in place of the largest counts")
            );
        }
        Ok(())
    }
}
