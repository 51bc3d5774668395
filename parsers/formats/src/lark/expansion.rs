//! Writes out Lark's templates, and lists the terminals that its rules use.
//!
//! In the rules that result, every terminal stands as a name, also those that Lark leaves nameless.

use pleach_grammar::spec::{Definition, Expr, Form, MAX_NESTING, Name};
use pleach_grammar::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::modules::Modules;
use super::pattern::{self, Pattern};
use super::syntax::{Entry, Item, Node};
use crate::build;
use crate::syntax::Result;

/// How many rules templates may give, and how long the name of one, with its arguments, may be.
const MAX_INSTANCES: usize = 100_000;
const MAX_INSTANCE_NAME: usize = 1000;

pub(super) struct Terminal {
    pub(super) name: Name,
    /// Whether the grammar gives it that name.
    pub(super) is_named: bool,
    /// `None` for one that is only declared.
    pub(super) pattern: Option<Pattern>,
    pub(super) priority: i64,
    pub(super) is_ignored: bool,
    pub(super) is_in_rules: bool,
}

/// The arguments of the template being written out, by their parameters.
type Arguments<'a> = Vec<(&'a str, String)>;

struct Expansion<'a> {
    modules: &'a Modules,
    terminals: Vec<Terminal>,
    terminal_indices: FxHashMap<String, usize>,
    /// The pattern of each named terminal; `None` while it is being worked out.
    patterns: FxHashMap<&'a str, Option<Pattern>>,
    /// The name of the terminal that each pattern in a rule stands for.
    pattern_names: FxHashMap<Pattern, String>,
    wanted: Vec<(String, &'a Entry, Arguments<'a>)>,
    seen: FxHashSet<String>,
}

/// The rules of the main file and all that they or `start` lead to, and the terminals in use.
pub(super) fn expand(modules: &Modules, start: &str) -> Result<(Vec<Definition>, Vec<Terminal>)> {
    let mut expansion = Expansion {
        modules,
        terminals: Vec::new(),
        terminal_indices: FxHashMap::default(),
        patterns: FxHashMap::default(),
        pattern_names: FxHashMap::default(),
        wanted: Vec::new(),
        seen: FxHashSet::default(),
    };
    let roots = modules.own.iter().map(String::as_str).chain([start]);
    for entry in roots.filter_map(|name| modules.entries.get(name)) {
        match &entry.body {
            // A string or expression in a rule is the terminal that is defined as just that.
            Some(Item {
                node: Node::Pattern(pattern),
                ..
            }) if entry.is_terminal => {
                (expansion.pattern_names).insert(pattern.clone(), entry.name.text.clone());
            }
            _ if entry.is_terminal || !entry.parameters.is_empty() => {}
            _ => expansion.want(entry.name.text.clone(), entry, Vec::new()),
        }
    }

    let mut rules = Vec::new();
    while let Some((name, entry, arguments)) = expansion.wanted.get(rules.len()).cloned() {
        let body = entry
            .body
            .as_ref()
            .map(|body| expansion.expr(body, &arguments));
        let body = body.unwrap_or(Ok(build::never(entry.name.span)))?;
        rules.push(build::rule(build::name(name, entry.name.span), body));
    }
    for item in &modules.ignored {
        let index = expansion.ignored(item)?;
        expansion.terminals[index].is_ignored = true;
    }
    Ok((rules, expansion.terminals))
}

impl<'a> Expansion<'a> {
    fn want(&mut self, name: String, entry: &'a Entry, arguments: Arguments<'a>) {
        if self.seen.insert(name.clone()) {
            self.wanted.push((name, entry, arguments));
        }
    }

    fn expr(&mut self, item: &'a Item, arguments: &Arguments) -> Result<Expr> {
        let span = item.span;
        let mut all = |items: &'a [Item]| -> Result<Vec<Expr>> {
            items
                .iter()
                .map(|item| self.expr(item, arguments))
                .collect()
        };
        Ok(match &item.node {
            Node::Sequence(items) => build::sequence(all(items)?, span),
            Node::Choice(items) => {
                // Of two trees, the parser gives that of the earlier alternative.
                let mut alternatives = all(items)?;
                alternatives.sort_by_cached_key(|each| -self.priority(each));
                build::choice(alternatives, span)
            }
            Node::Repeat(item, count) => build::repeat(self.expr(item, arguments)?, *count, span),
            Node::Pattern(_) | Node::Name(..) => {
                let name = self.symbol(item, arguments)?;
                match (
                    self.terminal_indices.get(&name),
                    self.modules.entries.get(&name),
                ) {
                    (Some(&index), _) => self.terminals[index].is_in_rules = true,
                    (_, Some(entry)) => check_arguments(entry, 0, span)?,
                    _ => {}
                }
                Form::Name(name).at(span)
            }
        })
    }

    /// The priorities of the rules and terminals that an expression names, added up.
    fn priority(&self, expr: &Expr) -> i64 {
        match &expr.form {
            Form::Name(name) => (self.modules.entries.get(name)).map_or(0, |entry| entry.priority),
            _ => expr.parts().map(|part| self.priority(part)).sum(),
        }
    }

    /// The name of the rule, terminal or template that an item stands for.
    fn symbol(&mut self, item: &'a Item, arguments: &Arguments) -> Result<String> {
        let (name, given) = match &item.node {
            Node::Name(name, given) => (name, given),
            Node::Pattern(pattern) => {
                let index = self.anonymous(pattern, item.span)?;
                return Ok(self.terminals[index].name.text.clone());
            }
            _ => {
                let error =
                    Diagnostic::error("a template takes only names, strings and expressions");
                return Err(error.at(item.span).hint("give this a rule of its own"));
            }
        };
        let argument = arguments.iter().find(|argument| argument.0 == name);
        let name = argument.map_or(name, |argument| &argument.1);
        let Some(entry) = self.modules.entries.get(name) else {
            return Ok(name.clone());
        };

        if !given.is_empty() {
            check_arguments(entry, given.len(), item.span)?;
            let given = given.iter().map(|each| self.symbol(each, arguments));
            let given = given.collect::<Result<Vec<_>>>()?;
            let instance = format!("{name}{{{}}}", given.join(","));
            if self.wanted.len() > self.modules.entries.len() + MAX_INSTANCES
                || instance.len() > MAX_INSTANCE_NAME
            {
                let error = Diagnostic::error("this template makes new rules without end");
                return Err(error
                    .at(item.span)
                    .hint("it must not use itself with ever larger arguments"));
            }
            let parameters = entry.parameters.iter().map(String::as_str);
            self.want(instance.clone(), entry, parameters.zip(given).collect());
            return Ok(instance);
        }
        if entry.is_terminal {
            self.named(entry)?;
        } else if entry.parameters.is_empty() {
            self.want(name.clone(), entry, Vec::new());
        }
        Ok(name.clone())
    }

    fn ignored(&mut self, item: &'a Item) -> Result<usize> {
        if let Node::Name(name, _) = &item.node {
            return self.named(self.terminal_entry(name, item.span)?);
        }
        let pattern = self.pattern(item, 0)?;
        self.anonymous(&pattern, item.span)
    }

    fn named(&mut self, entry: &'a Entry) -> Result<usize> {
        if let Some(&index) = self.terminal_indices.get(&entry.name.text) {
            return Ok(index);
        }
        let pattern = (entry.body.as_ref().map(|body| self.pattern(body, 0))).transpose()?;
        Ok(self.add(entry.name.clone(), true, pattern, entry.priority))
    }

    fn anonymous(&mut self, pattern: &Pattern, span: Span) -> Result<usize> {
        let Some(name) = self.pattern_names.get(pattern) else {
            let name = match &pattern.literal {
                Some((text, any_case)) => format!("\"{text}\"{}", if *any_case { "i" } else { "" }),
                None => format!("PATTERN-{}", self.terminals.len() + 1),
            };
            self.pattern_names.insert(pattern.clone(), name.clone());
            return Ok(self.add(build::name(name, span), false, Some(pattern.clone()), 0));
        };
        match self.modules.entries.get(name) {
            Some(entry) => self.named(entry),
            None => Ok(self.terminal_indices[name]),
        }
    }

    fn add(
        &mut self,
        name: Name,
        is_named: bool,
        pattern: Option<Pattern>,
        priority: i64,
    ) -> usize {
        (self.terminal_indices).insert(name.text.clone(), self.terminals.len());
        self.terminals.push(Terminal {
            name,
            is_named,
            pattern,
            priority,
            is_ignored: false,
            is_in_rules: false,
        });
        self.terminals.len() - 1
    }

    fn terminal_entry(&self, name: &str, span: Span) -> Result<&'a Entry> {
        let entry = self.modules.entries.get(name);
        entry
            .filter(|entry| entry.is_terminal && entry.body.is_some())
            .ok_or_else(|| {
                let error = Diagnostic::error(format!("`{name}` is not defined as a terminal"));
                error
                    .at(span)
                    .hint("a terminal, or %ignore, can only use terminals that have a pattern")
            })
    }

    fn pattern(&mut self, item: &'a Item, depth: usize) -> Result<Pattern> {
        let span = item.span;
        if depth > 2 * MAX_NESTING {
            return Err(Diagnostic::error("terminals are nested too deeply here").at(span));
        }
        let mut all = |items: &'a [Item]| -> Result<Vec<Pattern>> {
            let mut bytes = 0;
            let each = items.iter().map(|item| {
                let pattern = self.pattern(item, depth + 1)?;
                bytes += pattern.len();
                pattern::check_length(bytes, span).map(|()| pattern)
            });
            each.collect()
        };
        match &item.node {
            Node::Pattern(pattern) => Ok(pattern.clone()),
            Node::Sequence(items) => Pattern::sequence(&all(items)?, span),
            Node::Choice(items) => Pattern::choice(all(items)?, span),
            Node::Repeat(item, count) => self.pattern(item, depth + 1)?.repeat(*count, span),
            Node::Name(name, _) => {
                if let Some(known) = self.patterns.get(name.as_str()) {
                    let error = Diagnostic::error(format!("the terminal `{name}` uses itself"));
                    return (known.clone())
                        .ok_or_else(|| error.at(span).hint("only a rule can be recursive"));
                }
                self.patterns.insert(name, None);
                let body = self
                    .terminal_entry(name, span)?
                    .body
                    .as_ref()
                    .unwrap_or(item);
                let pattern = self.pattern(body, depth + 1)?;
                self.patterns.insert(name, Some(pattern.clone()));
                Ok(pattern)
            }
        }
    }
}

fn check_arguments(entry: &Entry, given: usize, span: Span) -> Result<()> {
    let (name, wanted) = (&entry.name, entry.parameters.len());
    if given == wanted {
        return Ok(());
    }
    let message = format!(
        "`{}` takes {wanted} in braces, and is given {given}",
        name.text
    );
    Err(Diagnostic::error(message)
        .at(span)
        .label(name.span, "defined here"))
}
