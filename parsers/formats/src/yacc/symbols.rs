//! What the symbols of a yacc file stand for, and which tokens can be spelt without their lexer.
//!
//! Two tokens that bison keeps apart are never given the same spelling, which would make them one.

use pleach_grammar::spec::{Alternative, Definition, Expr, Form, Level, Name, Spec};
use pleach_grammar::{Diagnostic, Set, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::lexeme::Symbol;
use super::{File, Use};
use crate::build;
use crate::syntax::{Result, is_word};

/// Aliases that name a class of tokens far more often than they spell a keyword.
const CLASSES: &str = "identifier id ident number num literal constant newline eol variable word";

/// The tokens that bison declares by itself.
const BUILT_IN: [&str; 2] = ["error", "YYUNDEF"];

struct Symbols<'a> {
    /// The symbol that each alias stands for.
    aliased: FxHashMap<&'a str, &'a Symbol>,
    /// The tokens that stand for the end of the input.
    ends: FxHashSet<&'a Symbol>,
    /// The texts of characters, and then of strings and aliases as they are spelt.
    spelt: FxHashSet<String>,
    /// Each terminal that the rules use, with its first use.
    used: FxHashMap<Symbol, Span>,
}

/// Adds a file's rules, tokens and precedence to a spec.
pub(super) fn define(file: &File, spec: &mut Spec) -> Result<()> {
    let mut symbols = Symbols::new(file);
    symbols.define_rules(file, spec);
    let rule_count = spec.definitions.len();
    symbols.define_tokens(file, spec)?;
    symbols.skip_space(spec, rule_count);

    for (associativity, operators) in file.levels.iter().filter(|level| !level.1.is_empty()) {
        spec.levels.push(Level {
            associativity: *associativity,
            operators: operators.iter().map(|each| symbols.expr(each)).collect(),
        });
    }
    Ok(())
}

impl<'a> Symbols<'a> {
    fn new(file: &'a File) -> Self {
        let tokens = || file.tokens.iter();
        let aliased = tokens().filter_map(|token| Some((token.alias.as_deref()?, &token.symbol.0)));
        let ends = tokens().filter(|token| token.is_end);
        let mut symbols = Self {
            aliased: aliased.collect(),
            ends: ends.map(|token| &token.symbol.0).collect(),
            spelt: FxHashSet::default(),
            used: FxHashMap::default(),
        };
        for (symbol, span) in file.productions.iter().flat_map(|each| &each.symbols) {
            let symbol = symbols.resolve(symbol);
            if let Symbol::Character(text) = &symbol {
                symbols.spelt.insert(text.clone());
            }
            symbols.used.entry(symbol).or_insert(*span);
        }
        symbols
    }

    fn resolve(&self, symbol: &Symbol) -> Symbol {
        match symbol {
            Symbol::String(alias) => self
                .aliased
                .get(alias.as_str())
                .copied()
                .unwrap_or(symbol)
                .clone(),
            Symbol::Name(name) if name == "YYerror" => Symbol::Name("error".to_owned()),
            _ => symbol.clone(),
        }
    }

    fn is_end(&self, symbol: &Symbol) -> bool {
        self.ends.contains(symbol) || matches!(symbol, Symbol::Name(name) if name == "YYEOF")
    }

    /// Whether a string that is no alias has to be a named token, because it cannot be its own text.
    fn needs_name(&self, text: &str) -> bool {
        text.is_empty() || self.used.contains_key(&Symbol::Character(text.to_owned()))
    }

    fn expr(&self, (symbol, span): &Use) -> Expr {
        match self.resolve(symbol) {
            end if self.is_end(&end) => build::reference("YYEOF", *span),
            Symbol::Name(name) => build::reference(name, *span),
            Symbol::String(text) if self.needs_name(&text) => {
                build::reference(format!("string {text}"), *span)
            }
            Symbol::Character(text) | Symbol::String(text) => build::literal(text, *span),
        }
    }

    /// Gathers the productions of each rule, which may lie anywhere in the file.
    fn define_rules(&self, file: &File, spec: &mut Spec) {
        let mut indices = FxHashMap::default();
        let mut rules: Vec<(&Name, Vec<Alternative>)> = Vec::new();
        for production in &file.productions {
            let span = production.span;
            let items =
                production
                    .symbols
                    .iter()
                    .map(|each| match self.is_end(&self.resolve(&each.0)) {
                        true => Form::End.at(each.1),
                        false => self.expr(each),
                    });
            let mut alternative = Alternative::from(build::sequence(items.collect(), span));
            let none =
                || (file.no_default_precedence).then(|| build::reference("NO_PRECEDENCE", span));
            let stated = production.precedence.as_ref();
            alternative.precedence = stated.map(|operator| self.expr(operator)).or_else(none);

            let index = *indices.entry(&production.rule.text).or_insert_with(|| {
                rules.push((&production.rule, Vec::new()));
                rules.len() - 1
            });
            rules[index].1.push(alternative);
        }
        for (name, alternatives) in rules {
            let body = build::choice_of(alternatives, name.span);
            spec.definitions.push(build::rule(name.clone(), body));
        }
    }

    fn define_tokens(&mut self, file: &File, spec: &mut Spec) -> Result<()> {
        let rules = spec.definitions.iter().map(|rule| &rule.name);
        let rules: FxHashMap<_, _> = rules.map(|name| (name.text.clone(), name.span)).collect();
        let typed: FxHashSet<_> = file.typed.iter().map(|each| self.resolve(each)).collect();
        let mut defined = FxHashSet::default();
        let mut define = |name: String, text: Option<String>, span| {
            let body = match text {
                Some(text) => build::literal(text, span),
                None if BUILT_IN.contains(&name.as_str()) => build::never(span),
                None => build::choice(Vec::new(), span),
            };
            if defined.insert(name.clone()) {
                (spec.definitions).push(build::token(build::name(name, span), body, false));
            }
        };

        let mut used: Vec<_> = self.used.iter().collect();
        used.sort_by_key(|&(_, span)| span);
        for (symbol, &span) in used {
            match symbol {
                Symbol::String(text) if self.needs_name(text) => {
                    define(format!("string {text}"), None, span)
                }
                Symbol::String(text) => _ = self.spelt.insert(text.clone()),
                Symbol::Name(name)
                    if BUILT_IN.contains(&name.as_str()) && !rules.contains_key(name) =>
                {
                    define(name.clone(), None, span);
                }
                _ => {}
            }
        }

        // A token may be declared twice, and its alias is then in either declaration.
        let (with_alias, others): (Vec<_>, Vec<_>) =
            file.tokens.iter().partition(|token| token.alias.is_some());
        for token in with_alias.into_iter().chain(others) {
            let (symbol @ Symbol::Name(name), span) = &token.symbol else {
                continue;
            };
            if let Some(&rule) = rules.get(name) {
                let error =
                    Diagnostic::error(format!("`{name}` is a token, so it cannot have a rule"));
                return Err(error.at(rule).label(*span, "declared here"));
            }
            if self.used.contains_key(symbol) && !self.is_end(symbol) {
                let text = token
                    .alias
                    .as_deref()
                    .and_then(|alias| spelling(alias, name, typed.contains(symbol)));
                let text = text.filter(|&text| self.spelt.insert(text.to_owned()));
                define(name.clone(), text.map(str::to_owned), *span);
            }
        }
        Ok(())
    }

    /// Lets space stand between tokens, where all have a spelling and some are words or operators.
    /// Where some have none, space is left to the overlay that spells them.
    fn skip_space(&self, spec: &mut Spec, rule_count: usize) {
        let is_spelt = |token: &Definition| !matches!(token.body.form, Form::Choice { .. });
        let is_character = |text: &String| self.used.contains_key(&Symbol::Character(text.clone()));
        if !spec.definitions[rule_count..].iter().all(is_spelt)
            || self.spelt.iter().all(is_character)
        {
            return;
        }
        let free = " \t\r\n"
            .chars()
            .filter(|&space| !self.spelt.iter().any(|text| text.starts_with(space)));
        let space = Set::new(free.map(|space| (space.into(), space.into())));
        if let (Some(span), false) = (self.used.values().min(), space.is_empty()) {
            let body = build::repeat(build::class(space, *span), (1, None), *span);
            (spec.definitions).push(build::token(
                build::name("<white-space>", *span),
                body,
                true,
            ));
        }
    }
}

/// The text of a token, if its alias gives that and does not merely describe it.
fn spelling<'a>(alias: &'a str, name: &str, has_value: bool) -> Option<&'a str> {
    let quoted = alias.strip_prefix(['\'', '`', '"']);
    let quoted = quoted.and_then(|rest| rest.strip_suffix(['\'', '`', '"']));
    if let Some(text) = quoted.filter(|text| !text.is_empty()) {
        return Some(text);
    }
    let is_class = CLASSES
        .split(' ')
        .any(|class| class.eq_ignore_ascii_case(alias));
    let is_placeholder =
        alias.starts_with('<') && alias.ends_with('>') || alias == name && name.contains('_');
    let describes =
        alias.contains(is_word) && (has_value || is_class || is_placeholder || alias.contains(' '));
    (!alias.is_empty() && !describes).then_some(alias)
}
