//! The lowered grammar: plain productions, which remember what they were lowered from.
//!
//! An engine may read the productions as BNF and nothing else. Mutators, the generator and PEG read
//! each rule's [`Shape`] too.

use std::ops::{Index, Range};
use std::sync::OnceLock;

use fixedbitset::FixedBitSet;

use crate::constraint::{Constraints, Format, Tag};
use crate::lower::Context;
use crate::spec::{Associativity, Resolution, Spec};
use crate::{
    Alphabet, Diagnostic, GrammarError, Kind, ModeChange, ModeId, Partition, ProductionId, RuleId,
    Set, SetId, Sources, Span, StackOp, TerminalId, TokenId,
};

/// A checked, lowered grammar. Index it with any of its ids: `grammar[rule]`.
#[derive(Debug)]
pub struct Grammar {
    pub(crate) spec: Spec,
    pub(crate) start: RuleId,
    pub(crate) generated: Option<RuleId>,
    pub(crate) peg: bool,
    pub(crate) rules: Vec<Rule>,
    pub(crate) productions: Vec<Production>,
    pub(crate) terminals: Vec<Terminal>,
    pub(crate) tokens: Vec<TokenRule>,
    pub(crate) modes: Vec<Mode>,
    pub(crate) sets: Vec<Set>,
    pub(crate) partition: Partition,
    pub(crate) warnings: Vec<Diagnostic>,
    /// The inner rules that labels, numbers and regions were lowered to.
    pub(crate) tags: Vec<(RuleId, Tag)>,
    pub(crate) constraints: Option<Constraints>,
    pub(crate) context: Context,
    pub(crate) has_optional_tokens: bool,
    pub(crate) coincident: OnceLock<Vec<FixedBitSet>>,
}

/// What a production is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    /// A rule.
    Rule(RuleId),
    /// A terminal.
    Terminal(TerminalId),
}

/// A nonterminal: a named rule, or a group, list or condition inside one.
#[derive(Clone, Debug)]
pub struct Rule {
    /// Its name, or for an inner rule its owner's name and a number, such as `sum.2`.
    pub name: String,
    /// The named rule that it is, or stands in.
    pub owner: RuleId,
    /// What it was lowered from.
    pub shape: Shape,
    /// Whether it is part of a token. Engines never meet such a rule.
    pub lexical: bool,
    /// The name of a named rule, or the whole of an inner one.
    pub span: Span,
    pub(crate) productions: Range<u32>,
}

impl Rule {
    /// Its productions, in the order written.
    #[inline]
    pub fn productions(
        &self,
    ) -> impl DoubleEndedIterator<Item = ProductionId> + ExactSizeIterator + Clone + use<> {
        self.productions.clone().map(ProductionId)
    }
}

/// What a rule was lowered from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    /// A named rule or a group: one production for each alternative.
    Choice {
        /// Whether it was written with `/`.
        ordered: bool,
    },
    /// An option or a list. In a tree, its children are exactly its items.
    ///
    /// With no bound it is `"" | tail`, or `tail` alone, where `tail = item{min, or 1} | tail item`.
    /// With a bound it is `item{min} tail`, where each `tail = "" | item tail` is one shorter.
    List {
        /// What is repeated.
        item: Symbol,
        /// The fewest items.
        min: u32,
        /// The most items, if there is a bound.
        max: Option<u32>,
        /// In a token, whether it stops as early as it can.
        lazy: bool,
    },
    /// Part of the productions of a list. It has no node: its children belong to the list.
    Tail,
    /// One empty production, which only holds where `item` matches next, or does not.
    Lookahead {
        /// Whether the item must match.
        positive: bool,
        /// What is tried.
        item: Symbol,
    },
    /// One production, which does not hold where `excluded` matches the same text.
    Except {
        /// What must not match.
        excluded: Symbol,
    },
    /// One empty production, which only holds at the end of the input.
    End,
    /// One empty production, which only holds at the start of the input. This and the shapes below are
    /// found only in a scannerless PEG.
    Start,
    /// One production, whose text goes on top of the stack.
    Push,
    /// One empty production. The text of this literal goes on top of the stack.
    PushText(TerminalId),
    /// One production, which only holds for what is on the stack. Unless the operation matches nothing,
    /// its one symbol is a list of any characters.
    Stack(StackOp),
}

impl Shape {
    /// Whether the rule's productions alone would match too much.
    pub fn is_condition(self) -> bool {
        !matches!(self, Self::Choice { .. } | Self::List { .. } | Self::Tail)
    }
}

/// One alternative of a rule.
#[derive(Clone, Debug)]
pub struct Production {
    /// The rule.
    pub rule: RuleId,
    /// What it matches.
    pub symbols: Box<[Symbol]>,
    /// The weight written on it.
    pub weight: Option<f64>,
    /// That of its `%prec`, or else of its last terminal.
    pub precedence: Option<Precedence>,
    /// What it says to the GLR parser.
    pub resolution: Option<Box<Resolution>>,
    /// Its place.
    pub span: Span,
    /// Whether people see its node, under the name of its rule's owner. That is so for the alternatives
    /// of a named rule, on whichever rung they stand in a rule of operators.
    pub shown: bool,
}

/// How tightly an operator binds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Precedence {
    /// Higher is tighter.
    pub level: u32,
    /// How operators of the level group.
    pub associativity: Associativity,
}

/// A leaf of a tree: a token or, with no lexer, a literal or one character of a class.
#[derive(Clone, Debug)]
pub struct Terminal {
    /// How messages show it: `ID`, `"let"` or `[a-z]`.
    pub name: String,
    /// What it matches.
    pub pattern: Pattern,
    /// The kinds that it accepts, step by step. A literal of characters takes a step for each; any
    /// other terminal takes one.
    pub steps: Box<[SetId]>,
    /// Its precedence as an operator.
    pub precedence: Option<Precedence>,
    /// Its definition or first use.
    pub span: Span,
}

impl Terminal {
    /// The bytes of a [`Pattern::Literal`], and of any other pattern none.
    pub fn literal_bytes(&self) -> &[u8] {
        match &self.pattern {
            Pattern::Literal { bytes, .. } => bytes,
            _ => &[],
        }
    }
}

/// What a terminal matches.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Pattern {
    /// Characters; never none.
    Literal {
        /// As they are stored in an input.
        bytes: Box<[u8]>,
        /// Whether any letter case matches.
        any_case: bool,
    },
    /// One character.
    Class(Set),
    /// One token, of one of these kinds.
    Token(Set),
}

/// A rule of the lexer.
#[derive(Clone, Debug)]
pub struct TokenRule {
    /// Its name, or its spelling if it is a literal or class of an ordinary rule.
    pub name: String,
    /// The characters that it matches. A token with no spelling has a rule with no productions.
    pub body: Symbol,
    /// What the parser sees: its own [`TokenId::kind`], unless `type` names another's.
    pub kind: Kind,
    /// The mode in which it is matched.
    pub mode: ModeId,
    /// Whether the parser never sees it.
    pub skip: bool,
    /// Whether its text begins the next token.
    pub more: bool,
    /// What it does to the mode.
    pub changes: Vec<ModeChange>,
    /// Whether nothing may be skipped before it.
    pub immediate: bool,
    /// Whether it counts only where the parser could take it, and even there may be passed over.
    pub optional: bool,
    /// Once it has matched, rules of lower priority no longer compete.
    pub priority: i32,
    /// Whether the text after it must match a symbol or must not, and that symbol.
    pub lookahead: Option<(bool, Symbol)>,
    /// What it stands for in a grammar with indentation. Any text that its body matches is skipped.
    pub line: Option<LineToken>,
    /// Whether its body is one literal.
    pub is_literal: bool,
    /// In a contextual lexer, the higher rank wins a tie between rules of one priority.
    pub(crate) tie_rank: u8,
    /// Whether it may be generated. It may not if each of its alternatives has the weight 0.
    pub is_generated: bool,
    /// Its name or first use.
    pub span: Span,
}

/// A token that comes from line breaks and indentation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineToken {
    /// The end of a line. Its span is the line break.
    Newline,
    /// The start of a deeper level. Its span is empty, at the line's first token.
    Indent,
    /// The end of a level. Its span is empty, at the line's first token.
    Dedent,
}

impl TokenId {
    /// The kind that stands for this token rule.
    pub fn kind(self) -> Kind {
        Kind(self.0 + 1)
    }
}

/// The token rules that compete at one time.
#[derive(Clone, Debug)]
pub struct Mode {
    /// Its name.
    pub name: String,
    /// Its token rules, the winner of ties first.
    pub tokens: Vec<TokenId>,
}

impl Grammar {
    /// Checks and lowers a grammar.
    pub fn new(spec: Spec) -> Result<Self, GrammarError> {
        crate::lower::lower(spec)
    }

    /// The grammar as it was written.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// The files that it was read from.
    pub fn sources(&self) -> &Sources {
        &self.spec.sources
    }

    /// The faults that did not stop it from loading.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Text or bytes.
    #[inline]
    pub fn alphabet(&self) -> Alphabet {
        self.spec.alphabet
    }

    /// The start rule.
    pub fn start(&self) -> RuleId {
        self.start
    }

    /// The fragment from which whole inputs are generated, if the grammar names one. It plays no part in parsing.
    pub fn generated_rule(&self) -> Option<RuleId> {
        self.generated
    }

    /// Whether choice is ordered and repetition greedy.
    pub fn is_peg(&self) -> bool {
        self.peg
    }

    /// Its constraints and regions, if it has any.
    #[inline]
    pub fn constraints(&self) -> Option<&Constraints> {
        self.constraints.as_ref()
    }

    /// Gives each of its [systems](Constraints::systems) some solutions.
    pub fn set_solutions(&mut self, solutions: Vec<Vec<Vec<i128>>>) {
        let systems = self.constraints.iter_mut().flat_map(|all| &mut all.systems);
        systems
            .zip(solutions)
            .for_each(|(system, own)| system.solutions = own);
    }

    /// The inner rules that are numbers, such as `%u8`.
    pub fn numbers(&self) -> impl Iterator<Item = (RuleId, Format)> {
        self.tags.iter().filter_map(|(rule, tag)| match tag {
            Tag::Number(format) => Some((*rule, *format)),
            _ => None,
        })
    }

    /// Whether the productions alone, read as BNF, give exactly the language, constraints apart.
    pub fn is_context_free(&self) -> bool {
        !self.peg
            && !self
                .rules
                .iter()
                .any(|rule| !rule.lexical && rule.shape.is_condition())
    }

    /// Whether engines read tokens rather than characters.
    #[inline]
    pub fn has_lexer(&self) -> bool {
        !self.modes.is_empty()
    }

    /// Whether the tokens of an input can be told only while it is parsed. Such a grammar's inputs are
    /// cut by a [`Scanner`](crate::Scanner), and not by a [`Lexer`](crate::Lexer) alone.
    #[inline]
    pub fn lexes_by_context(&self) -> bool {
        self.is_contextual() || self.has_optional_tokens || self.has_indentation()
    }

    /// Whether every token is considered only where the parser could take it.
    #[inline]
    pub fn is_contextual(&self) -> bool {
        self.spec.lexing.is_contextual && self.has_lexer()
    }

    /// Whether line breaks and indentation give tokens.
    #[inline]
    pub fn has_indentation(&self) -> bool {
        self.context.line_tokens.is_some()
    }

    /// The token rule for line ends or for a change of indentation, if the grammar has indentation.
    #[inline]
    pub fn line_token(&self, role: LineToken) -> Option<TokenId> {
        Some(self.context.line_tokens?[role as usize])
    }

    /// The token rule for names, if the grammar says which that is.
    pub fn word(&self) -> Option<TokenId> {
        self.context.word
    }

    /// The kinds in one of the [sets of reserved words](crate::spec::Lexing::reserved), by its index.
    pub fn reserved_words(&self, set: usize) -> &[Kind] {
        self.context.reserved.get(set).map_or(&[], Vec::as_slice)
    }

    /// The named rules that the GLR parser reads as part of their users.
    pub fn inlined(&self) -> &[RuleId] {
        &self.context.inlined
    }

    /// For each kind, the kinds that may stand in the same place.
    pub(crate) fn coincident(&self) -> &[FixedBitSet] {
        self.coincident
            .get_or_init(|| crate::lexer::coincident(self))
    }

    /// The kinds of character. With a lexer, only the lexer reads them.
    #[inline]
    pub fn partition(&self) -> &Partition {
        &self.partition
    }

    /// The number of kinds that an engine can meet, [`Kind::NONE`] included.
    pub fn kind_count(&self) -> usize {
        if self.has_lexer() {
            self.tokens.len() + 1
        } else {
            self.partition.kind_count()
        }
    }

    /// How messages show a kind that an engine can meet.
    pub fn kind_name(&self, kind: Kind) -> String {
        if kind == Kind::NONE {
            return "other text".to_owned();
        }
        if self.has_lexer() {
            return self.tokens[kind.index() - 1].name.clone();
        }
        crate::lower::spell_characters(self.partition.members(kind), self.alphabet())
    }

    /// How messages show a symbol.
    pub fn name(&self, symbol: Symbol) -> &str {
        match symbol {
            Symbol::Rule(rule) => &self[rule].name,
            Symbol::Terminal(terminal) => &self[terminal].name,
        }
    }

    /// The ordinary rule with a name.
    pub fn find_rule(&self, name: &str) -> Option<RuleId> {
        self.rules
            .iter()
            .position(|rule| !rule.lexical && rule.name == name)
            .map(RuleId::new)
    }

    /// Whether a rule has a name of its own.
    pub fn is_named(&self, rule: RuleId) -> bool {
        self[rule].owner == rule
    }

    /// The number of rules and terminals together.
    pub fn symbol_count(&self) -> usize {
        self.rules.len() + self.terminals.len()
    }

    /// A number below [`Self::symbol_count`], for tables that hold every symbol.
    #[inline]
    pub fn symbol_index(&self, symbol: Symbol) -> usize {
        match symbol {
            Symbol::Rule(rule) => rule.index(),
            Symbol::Terminal(terminal) => self.rules.len() + terminal.index(),
        }
    }
}

macro_rules! tables {
    ($($field:ident: $id:ty => $item:ty,)*) => {$(
        impl Index<$id> for Grammar {
            type Output = $item;

            #[inline]
            fn index(&self, id: $id) -> &$item {
                &self.$field[id.index()]
            }
        }

        impl Grammar {
            #[doc = concat!("All the ", stringify!($field), ", with their ids.")]
            pub fn $field(&self) -> impl ExactSizeIterator<Item = ($id, &$item)> + Clone {
                self.$field.iter().enumerate().map(|(index, item)| (<$id>::new(index), item))
            }
        }
    )*};
}

tables! {
    rules: RuleId => Rule,
    productions: ProductionId => Production,
    terminals: TerminalId => Terminal,
    tokens: TokenId => TokenRule,
    modes: ModeId => Mode,
    sets: SetId => Set,
}
