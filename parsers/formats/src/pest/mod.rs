//! Reads pest, as a scannerless PEG in which the implicit white space is written out.
//!
//! Whether a rule allows white space between its items depends on the rule that calls it. So a rule
//! that is called both ways, and for which that matters, gets an atomic twin.

mod built_in;
mod syntax;

use pleach_grammar::spec::{Definition, Expr, Form, Spec};
use pleach_grammar::{FileId, Set, Span};
use rustc_hash::FxHashSet;

use crate::Notation;
use crate::build;
use crate::files::{Files, Part};
use crate::rules::Rules;
use crate::scanner::Scanner;
use crate::syntax::{Count, Result};
use syntax::Spacing;

pub(crate) const NOTATION: Notation = Notation {
    name: "pest",
    extensions: &["pest"],
    recognise,
    read,
};

/// The rules that may stand between any two items.
const IMPLICIT: [&str; 2] = ["WHITESPACE", "COMMENT"];

/// The rule that matches any run of those.
const GAP: &str = "<gap>";

struct Lowering<'a> {
    written: &'a [Definition],
    rules: &'a Rules<'a>,
    /// For each rule, whether it is atomic whoever calls it, or is not; `None` if it inherits that.
    fixed: Vec<Option<bool>>,
    /// For each rule, whether it is called without white space, and whether with.
    called: Vec<[bool; 2]>,
    has_gaps: bool,
    /// The name of the rule being lowered, and the items that were moved out of it.
    owner: String,
    items: Vec<Definition>,
}

fn recognise(text: &str) -> bool {
    let mut bodies = text.lines().filter_map(|line| line.split_once('='));
    let is_braced = |body: &str| {
        body.trim_start()
            .trim_start_matches(['_', '@', '$', '!'])
            .starts_with('{')
    };
    bodies.any(|(_, body)| is_braced(body)) && text.contains('~') && !text.contains("\n%%")
}

pub(crate) fn read(spec: &mut Spec, file: FileId, files: &mut Files) -> Result<()> {
    // As in pest, several files are one grammar, and the white space of each holds for all.
    let (mut written, mut spacings) = (Vec::new(), Vec::new());
    for Part { file, .. } in files.take_parts(file) {
        let (rules, their_spacings) = syntax::read(Scanner::new(spec.sources.text(file), file))?;
        written.extend(rules);
        spacings.extend(their_spacings);
    }
    put_in_built_ins(&mut written);
    let rules = Rules::new(&written);
    let start = choose_start(spec, &written, &rules);

    let mut lowering = Lowering {
        fixed: fixed_spacing(&written, &spacings, &rules),
        called: vec![[false; 2]; written.len()],
        has_gaps: IMPLICIT.iter().any(|name| rules.index(name).is_some()),
        written: &written,
        rules: &rules,
        owner: String::new(),
        items: Vec::new(),
    };
    // The rules that the start does not reach are kept, as pest would run them if asked to.
    let used = rules.used();
    let unused = (0..written.len()).filter(|&index| !used[index]);
    (start.into_iter().chain(unused)).for_each(|root| lowering.call(root));
    for index in 0..written.len() {
        if lowering.called[index] == [false; 2] {
            lowering.call(index);
        }
    }

    spec.definitions = lowering.definitions(&used);
    spec.peg = true;
    Ok(())
}

fn put_in_built_ins(written: &mut [Definition]) {
    let defined: FxHashSet<String> = written.iter().map(|each| each.name.text.clone()).collect();
    for definition in written {
        definition.body.walk_mut(&mut |expr| {
            if let Form::Name(name) = &expr.form
                && !defined.contains(name)
                && let Some(body) = built_in::rule(name, expr.span)
            {
                *expr = body;
            }
        });
    }
}

/// pest has no start rule. The likeliest is one that no other uses and that reads to the end.
fn choose_start(spec: &mut Spec, written: &[Definition], rules: &Rules) -> Option<usize> {
    if let Some(asked) = &spec.start {
        return rules.index(&asked.text);
    }
    let reads_all = |rule: &Definition| matches!(&rule.body.form, Form::Sequence(items) if matches!(items[items.len() - 1].form, Form::End));
    let used = rules.used();
    let is_unused = |rule: &Definition| {
        rules
            .index(&rule.name.text)
            .is_some_and(|index| !used[index])
    };
    let is_explicit = |rule: &Definition| !IMPLICIT.contains(&rule.name.text.as_str());
    let start = (rules.guess_start(|rule| is_unused(rule) && reads_all(rule)))
        .or_else(|| rules.guess_start(|rule| is_unused(rule) && is_explicit(rule)))
        .or_else(|| rules.guess_start(is_explicit))?;
    spec.start = Some(written[start].name.clone());
    spec.start_is_guess = true;
    Some(start)
}

/// A rule in which no white space could stand, nor in those that inherit from it, counts as atomic.
fn fixed_spacing(written: &[Definition], spacings: &[Spacing], rules: &Rules) -> Vec<Option<bool>> {
    let mut fixed = Vec::new();
    let (mut users, mut pending) = (vec![Vec::new(); written.len()], Vec::new());
    for (index, (rule, spacing)) in written.iter().zip(spacings).enumerate() {
        let is_implicit = IMPLICIT.contains(&rule.name.text.as_str());
        fixed.push(Some(is_implicit || *spacing != Spacing::Spaced));
        if *spacing == Spacing::Inherited && !is_implicit {
            (rules.uses(index).iter()).for_each(|&used| users[used].push(index));
            rule.body.walk(&mut |expr| match expr.form {
                Form::Repeat { max: Some(1), .. } => {}
                Form::Sequence(_) | Form::Repeat { .. } => pending.push(index),
                _ => {}
            });
        }
    }
    if IMPLICIT.iter().any(|name| rules.index(name).is_some()) {
        while let Some(index) = pending.pop() {
            if fixed[index].take().is_some() {
                pending.extend(&users[index]);
            }
        }
    }
    fixed
}

impl Lowering<'_> {
    fn is_atomic(&self, index: usize, caller_is_atomic: bool) -> bool {
        self.fixed[index].unwrap_or(caller_is_atomic)
    }

    /// Notes how each rule is called when a parse begins at `root`.
    fn call(&mut self, root: usize) {
        let implicit = IMPLICIT.iter().filter_map(|name| self.rules.index(name));
        let mut pending: Vec<_> = implicit.chain([root]).map(|index| (index, false)).collect();
        while let Some((index, caller_is_atomic)) = pending.pop() {
            let atomic = self.is_atomic(index, caller_is_atomic);
            if !std::mem::replace(&mut self.called[index][usize::from(atomic)], true) {
                pending.extend(self.rules.uses(index).iter().map(|&used| (used, atomic)));
            }
        }
    }

    fn name(&self, index: usize, atomic: bool) -> String {
        let name = &self.written[index].name.text;
        match self.called[index] {
            [true, true] if atomic => format!("{name}-atomic"),
            _ => name.clone(),
        }
    }

    fn definitions(mut self, used: &[bool]) -> Vec<Definition> {
        let mut all = Vec::new();
        for (index, Definition { name, body, .. }) in self.written.iter().enumerate() {
            // The input is always matched from its start, so `SOI` says nothing where a parse begins.
            let is_root = !used[index]
                && !self.rules.uses(index).contains(&index)
                && !IMPLICIT.contains(&name.text.as_str());
            for atomic in [false, true] {
                if self.called[index][usize::from(atomic)] {
                    self.owner = self.name(index, atomic);
                    let body = self.lower(body, atomic, is_root);
                    all.push(build::rule(build::name(&self.owner, name.span), body));
                    all.append(&mut self.items);
                }
            }
        }

        let implicit = IMPLICIT.iter().filter_map(|name| self.rules.index(name));
        let implicit = implicit.map(|index| &self.written[index].name);
        let skipped: Vec<_> = implicit
            .map(|name| build::reference(&name.text, name.span))
            .collect();
        if let Some(span) = skipped.first().map(|first| first.span) {
            let skipped = build::in_order(build::choice(skipped, span));
            let body = build::gap(&skipped, true);
            all.push(build::rule(build::name(GAP, span), body));
        }
        all
    }

    fn lower(&mut self, expr: &Expr, atomic: bool, is_first: bool) -> Expr {
        let span = expr.span;
        let is_spaced = self.has_gaps && !atomic;
        match &expr.form {
            Form::Name(name) => match self.rules.index(name) {
                Some(index) => {
                    build::reference(self.name(index, self.is_atomic(index, atomic)), span)
                }
                None => expr.clone(),
            },
            Form::Start if is_first => build::literal("", span),
            Form::Push(item) => Form::Push(Box::new(self.lower(item, atomic, false))).at(span),
            Form::Sequence(items) => self.sequence(items, atomic, is_first),
            Form::Choice { .. } => {
                let alternatives = expr.parts().map(|part| self.lower(part, atomic, is_first));
                build::in_order(build::choice(alternatives.collect(), span))
            }
            Form::Repeat { item, min, max, .. } => {
                let item = self.lower(item, atomic, is_first && *max == Some(1));
                match is_spaced && max.is_none_or(|max| max > 1 && max >= *min) {
                    true => self.spaced_list(item, (*min, *max), span),
                    false => build::repeat(item, (*min, *max), span),
                }
            }
            Form::Lookahead { positive, item } => {
                build::lookahead(*positive, self.lower(item, atomic, false), span)
            }
            _ => expr.clone(),
        }
    }

    fn sequence(&mut self, items: &[Expr], atomic: bool, is_first: bool) -> Expr {
        let is_spaced = self.has_gaps && !atomic;
        let mut lowered = Vec::new();
        let mut rest = items;
        while let Some((item, after)) = rest.split_first() {
            if is_spaced && rest.len() < items.len() {
                lowered.push(build::reference(GAP, item.span));
            }
            // `!"x" ~ ANY` is how pest writes a negated class.
            if let (
                Form::Lookahead {
                    positive: false,
                    item: barred,
                },
                false,
            ) = (&item.form, is_spaced)
                && let Some(Expr {
                    form: Form::Class(class),
                    span,
                }) = after.first()
                && let Some(barred) = self.deciding_characters(barred)
            {
                lowered.push(build::class(class.difference(&barred), item.span.to(*span)));
                rest = &after[1..];
                continue;
            }
            let item = self.lower(item, atomic, is_first && rest.len() == items.len());
            if !matches!(&item.form, Form::Literal { text, .. } if text.is_empty()) {
                lowered.push(item);
            }
            rest = after;
        }
        build::sequence(lowered, items[0].span)
    }

    /// A set such that an expression matches just where one of its characters comes next. Rules are
    /// not looked into, so that an overlay can still change them.
    fn deciding_characters(&self, expr: &Expr) -> Option<Set> {
        match &expr.form {
            Form::Name(_) => None,
            Form::Choice { .. } => {
                let (mut all, mut longer) = (Set::default(), Vec::new());
                for part in expr.parts() {
                    match (self.deciding_characters(part), &part.form) {
                        (Some(set), _) => all = all.union(&set),
                        (
                            None,
                            Form::Literal {
                                text,
                                any_case: false,
                            },
                        ) => longer.push(text.chars().next()?),
                        _ => return None,
                    }
                }
                longer
                    .iter()
                    .all(|&first| all.contains(first.into()))
                    .then_some(all)
            }
            _ => self.rules.one_character(expr),
        }
    }

    /// A repetition with gaps just where pest has them. It writes `x+` out as `x ~ x*`, and `x{1,3}`
    /// as `x ~ x? ~ x?`, so these take a gap after their last item too, where `x*` does not.
    fn spaced_list(&mut self, item: Expr, (min, max): Count, span: Span) -> Expr {
        let item = self.shared(item);
        let gap = || build::reference(GAP, span);
        let after_gap = |item: &Expr, count| {
            build::repeat(
                Form::Sequence(vec![gap(), item.clone()]).at(span),
                count,
                span,
            )
        };
        let optional = |item| build::repeat(item, (0, Some(1)), span);

        let mut items = Vec::new();
        if min > 0 {
            items.push(item.clone());
            items.extend((min > 1).then(|| after_gap(&item, (min - 1, Some(min - 1)))));
        }
        match max {
            None => {
                items.extend((min > 0).then(gap));
                let list = vec![item.clone(), after_gap(&item, (0, None))];
                items.push(optional(Form::Sequence(list).at(span)));
            }
            Some(max) => {
                let (item, left) = (optional(item), max - min.max(1));
                items.extend((min == 0).then(|| item.clone()));
                items.extend((left > 0).then(|| after_gap(&item, (left, Some(left)))));
            }
        }
        build::sequence(items, span)
    }

    /// An expression that is cheap to write more than once: itself, or a rule made of it.
    fn shared(&mut self, item: Expr) -> Expr {
        if item.parts().next().is_none() {
            return item;
        }
        let name = build::name(
            format!("{}-item{}", self.owner, self.items.len() + 1),
            item.span,
        );
        let reference = build::reference(&name.text, item.span);
        self.items.push(build::rule(name, item));
        reference
    }
}
