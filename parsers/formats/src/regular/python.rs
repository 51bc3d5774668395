//! Reads the regular expressions of Python's `re`. `regex-syntax` gives the Unicode tables, but cannot
//! read these: it has no look-around, and takes `[[`, `&&`, `{` and `\<` another way.

use std::sync::LazyLock;

use pleach_grammar::spec::MAX_NESTING;
use pleach_grammar::{Alphabet, FileId, Set};

use super::Regex;
use crate::build;
use crate::properties::{PYTHON_UNICODE, property_at};
use crate::quoted::{self, Escapes};
use crate::scanner::Scanner;
use crate::syntax::{Count, block_comment, line_comment, number, operator};

/// How many times an expression is written out, once for each text that a back-reference can repeat.
const MAX_COPIES: usize = 64;

pub(crate) const NO_SUCH_GROUP: &str = "a back-reference names no group before it";

/// `\d` and `\w` keep to the characters that every Python from 3.11 on knows.
static DIGIT: LazyLock<Set> = LazyLock::new(|| property("Nd"));
static WORD: LazyLock<Set> = LazyLock::new(|| {
    property("L")
        .union(&property("N"))
        .union(&build::ranges("__"))
});

fn property(name: &str) -> Set {
    property_at(name, PYTHON_UNICODE).unwrap_or_default()
}

#[derive(Clone, Copy, Default)]
struct Flags {
    any_case: bool,
    ascii: bool,
    dot_all: bool,
    multiline: bool,
    verbose: bool,
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    /// The name and, once it is closed, the content of each group.
    groups: Vec<(&'a str, Option<Regex>)>,
    /// The groups that are taken to match one text, with that text.
    bound: &'a [(usize, String)],
    /// The first other group that is referred back to.
    unbound: Option<usize>,
    inexact: Option<&'static str>,
}

type Result<T> = std::result::Result<T, &'static str>;

/// An expression, and what in it could not be honoured; or what is wrong with it.
pub(crate) fn parse(source: &str) -> Result<(Regex, Option<&'static str>)> {
    parse_bound(source, &[], MAX_COPIES)
}

fn parse_bound(
    source: &str,
    bound: &[(usize, String)],
    copies: usize,
) -> Result<(Regex, Option<&'static str>)> {
    let mut parser = Parser {
        scanner: Scanner::new(source, FileId::default()),
        groups: Vec::new(),
        bound,
        unbound: None,
        inexact: None,
    };
    let regex = parser.choice(Flags::default(), 0)?;
    if parser.scanner.peek().is_some() {
        return Err("a `)` closes nothing");
    }
    let Some(group) = parser.unbound else {
        return Ok((regex, parser.inexact));
    };
    let content = parser.groups[group].1.as_ref();
    let Some(texts) = content
        .and_then(|content| texts(content, copies))
        .filter(|_| bound.len() < 8)
    else {
        return Ok((
            regex,
            Some("a back-reference is read as its group once more"),
        ));
    };

    let (copies, mut inexact) = (copies / texts.len().max(1), None);
    let each = texts.into_iter().map(|text| {
        let (copy, fault) = parse_bound(source, &[bound, &[(group, text)]].concat(), copies)?;
        inexact = inexact.or(fault);
        Ok(copy)
    });
    Ok((Regex::choice(each.collect::<Result<Vec<_>>>()?), inexact))
}

/// All the texts of an expression, the preferred first, if there are at most `most`.
fn texts(regex: &Regex, most: usize) -> Option<Vec<String>> {
    let all: Vec<String> = match regex {
        Regex::Class(set) => (set.iter().filter_map(char::from_u32).take(most + 1))
            .map(String::from)
            .collect(),
        Regex::Choice(alternatives) => {
            let each: Option<Vec<_>> = alternatives.iter().map(|each| texts(each, most)).collect();
            each?.concat()
        }
        Regex::Sequence(items) => items.iter().try_fold(vec![String::new()], |heads, item| {
            let tails = texts(item, most / heads.len().max(1))?;
            let joined = heads
                .iter()
                .flat_map(|head| tails.iter().map(move |tail| head.clone() + tail));
            Some(joined.collect())
        })?,
        Regex::Repeat {
            item,
            count: (min, Some(max @ ..=4)),
            ..
        } if item.is_smaller_than(8, 1) => {
            let copies = (*min..=*max)
                .rev()
                .map(|times| Regex::Sequence(vec![Regex::clone(item); times as usize]));
            texts(&Regex::Choice(copies.collect()), most)?
        }
        Regex::Repeat { .. } | Regex::Look { .. } => return None,
    };
    (all.len() <= most).then_some(all)
}

impl<'a> Parser<'a> {
    fn choice(&mut self, mut flags: Flags, depth: usize) -> Result<Regex> {
        if depth > MAX_NESTING / 2 {
            return Err("its groups are nested too deeply");
        }
        let (mut alternatives, mut items) = (Vec::new(), Vec::new());
        loop {
            self.skip_space(flags);
            match self.scanner.peek() {
                None | Some(')' | '|') => {
                    alternatives.push(Regex::sequence(items.drain(..)));
                    if !self.scanner.eat("|") {
                        return Ok(Regex::choice(alternatives));
                    }
                }
                _ => {
                    let atom = self.atom(&mut flags, depth)?;
                    self.skip_space(flags);
                    items.push(self.repeated(atom)?);
                }
            }
        }
    }

    fn skip_space(&mut self, flags: Flags) {
        loop {
            (self.scanner).eat_while(|next| flags.verbose && next.is_ascii_whitespace());
            let is_remark = block_comment(&mut self.scanner, ("(?#", ")"), false).unwrap_or(false);
            if !(is_remark || flags.verbose && line_comment(&mut self.scanner, "#")) {
                return;
            }
        }
    }

    fn repeated(&mut self, item: Regex) -> Result<Regex> {
        let Some(count) = operator(&mut self.scanner).or_else(|| self.count()) else {
            return Ok(item);
        };
        if count.1.is_some_and(|max| max < count.0) {
            return Err("a count runs backwards");
        }
        let lazy = self.scanner.eat("?");
        if !lazy && self.scanner.eat("+") {
            self.inexact = Some("a possessive repetition is read as a greedy one");
        }
        let item = Box::new(item);
        Ok(Regex::Repeat { item, count, lazy })
    }

    /// `{m,n}`, if that comes next. Any other brace is text.
    fn count(&mut self) -> Option<Count> {
        let mut ahead = self.scanner.clone();
        ahead.eat("{").then_some(())?;
        let min = number(&mut ahead);
        let max = if ahead.eat(",") {
            number(&mut ahead)
        } else {
            Some(min?)
        };
        ahead.eat("}").then_some(())?;
        self.scanner = ahead;
        Some((min.unwrap_or(0), max))
    }

    fn atom(&mut self, flags: &mut Flags, depth: usize) -> Result<Regex> {
        let within_line = || Regex::Class(Alphabet::Text.all().difference(&build::ranges("\n\n")));
        Ok(match self.scanner.bump().unwrap_or_default() {
            '(' => return self.group(flags, depth + 1),
            '[' => return self.class(*flags),
            '\\' => return self.escape(*flags),
            '*' | '+' | '?' => return Err("an operator has nothing to repeat"),
            '.' if flags.dot_all => Regex::any(),
            '.' => within_line(),
            '^' if flags.multiline => within_line().look(true, false),
            '^' => Regex::any().look(true, false),
            '$' if flags.multiline => within_line().look(false, false),
            '$' => {
                Regex::choice([within_line(), Regex::any().repeat((2, Some(2)))]).look(false, false)
            }
            other => Regex::literal(other.encode_utf8(&mut [0; 4]), flags.any_case),
        })
    }

    /// What follows `(`. Flags with no colon hold for the rest of the `outer` group.
    fn group(&mut self, outer: &mut Flags, depth: usize) -> Result<Regex> {
        let mut looks = ["?=", "?!", "?<=", "?<!"].into_iter();
        if let Some(look) = looks.find(|look| self.scanner.eat(look)) {
            return Ok((self.inner(*outer, depth)?).look(look.contains('<'), look.ends_with('=')));
        }
        if self.scanner.eat("?P=") {
            let name = self.name(')');
            let group = self.groups.iter().rposition(|group| group.0 == name);
            return self.back_reference(group);
        }
        if self.scanner.eat("?>") {
            self.inexact = Some("an atomic group is read as a plain one");
            return self.inner(*outer, depth);
        }

        let name = if self.scanner.eat("?P<") || self.scanner.eat("?<") {
            self.name('>')
        } else if self.scanner.eat("?") {
            let flags = self.flags(*outer)?;
            if self.scanner.eat(":") {
                return self.inner(flags, depth);
            }
            *outer = flags;
            let is_closed = self.scanner.eat(")");
            return is_closed
                .then_some(Regex::EMPTY)
                .ok_or("this kind of `(?` group is not supported");
        } else {
            ""
        };
        let index = self.groups.len();
        self.groups.push((name, None));
        let content = self.inner(*outer, depth)?;
        self.groups[index].1 = Some(content.clone());
        Ok(self.bound_text(index).unwrap_or(content))
    }

    fn inner(&mut self, flags: Flags, depth: usize) -> Result<Regex> {
        let inner = self.choice(flags, depth)?;
        (self.scanner.eat(")").then_some(inner)).ok_or("a `(` is never closed")
    }

    fn name(&mut self, close: char) -> &'a str {
        let name = self.scanner.eat_while(|next| next != close);
        self.scanner.bump();
        name
    }

    fn flags(&mut self, mut flags: Flags) -> Result<Flags> {
        let mut is_on = true;
        for letter in (self
            .scanner
            .eat_while(|next| next.is_alphabetic() || next == '-'))
        .chars()
        {
            match letter {
                '-' => is_on = false,
                'a' => flags.ascii = is_on,
                'i' => flags.any_case = is_on,
                'm' => flags.multiline = is_on,
                's' => flags.dot_all = is_on,
                'x' => flags.verbose = is_on,
                'u' | 'l' | 'L' => {}
                _ => return Err("it has a flag that is not known"),
            }
        }
        Ok(flags)
    }

    fn bound_text(&self, group: usize) -> Option<Regex> {
        let (_, text) = self.bound.iter().find(|bound| bound.0 == group)?;
        Some(Regex::literal(text, false))
    }

    fn back_reference(&mut self, group: Option<usize>) -> Result<Regex> {
        let closed = group.and_then(|group| Some((group, self.groups.get(group)?.1.as_ref()?)));
        let (group, content) = closed.ok_or(NO_SUCH_GROUP)?;
        if let Some(text) = self.bound_text(group) {
            return Ok(text);
        }
        // A copy of a group that holds copies would double at each step.
        if !content.is_smaller_than(1000, 20) {
            return Err("a back-reference repeats too large a group");
        }
        self.unbound.get_or_insert(group);
        Ok(content.clone())
    }

    /// What follows a backslash outside a class.
    fn escape(&mut self, flags: Flags) -> Result<Regex> {
        let word = || Regex::Class(category('w', flags).unwrap_or_default());
        let between =
            |before, after| Regex::sequence([word().look(true, before), word().look(false, after)]);
        let is_octal = quoted::digits(&mut self.scanner.clone(), 8, 3, 3).is_some();
        let anchor = match self.scanner.peek() {
            Some('A') => Regex::any().look(true, false),
            Some('Z' | 'z') => Regex::any().look(false, false),
            Some('b') => Regex::choice([between(true, false), between(false, true)]),
            Some('B') => Regex::choice([between(true, true), between(false, false)]),
            Some('1'..='9') if !is_octal => {
                let group = quoted::digits(&mut self.scanner, 10, 1, 2);
                return self.back_reference(group.map(|group| group as usize - 1));
            }
            _ => return Ok(Regex::Class(self.member('\\', flags)?.into_set(flags))),
        };
        self.scanner.bump();
        Ok(anchor)
    }

    /// What follows `[`.
    fn class(&mut self, flags: Flags) -> Result<Regex> {
        const UNCLOSED: &str = "a `[` is never closed";
        let negated = self.scanner.eat("^");
        let mut members = Vec::new();
        while members.is_empty() || !self.scanner.eat("]") {
            let first = self.scanner.bump().ok_or(UNCLOSED)?;
            let mut member = self.member(first, flags)?;
            if !self.scanner.rest().starts_with("-]") && self.scanner.eat("-") {
                let last = self.scanner.bump().ok_or(UNCLOSED)?;
                member = match (member, self.member(last, flags)?) {
                    (Member::Range(low, _), Member::Range(high, _)) if low <= high => {
                        Member::Range(low, high)
                    }
                    _ => return Err("a range runs backwards, or has a class as its end"),
                };
            }
            members.push(member.into_set(flags));
        }
        let set = Set::new(members.iter().flat_map(Set::ranges).copied());
        Ok(Regex::Class(if negated {
            Alphabet::Text.all().difference(&set)
        } else {
            set
        }))
    }

    /// The character or class that begins with `first`, which has been read.
    fn member(&mut self, first: char, flags: Flags) -> Result<Member> {
        let one = |value: u32| Member::Range(value, value);
        if first != '\\' {
            return Ok(one(first.into()));
        }
        let mut ahead = self.scanner.clone();
        let letter = ahead.bump().ok_or("it ends with a backslash")?;
        let positive = match letter.to_ascii_lowercase() {
            // `\p` is not in `re`, but in the module `regex`, which Lark can use in its place.
            'p' if ahead.eat("{") => {
                let set = Set::unicode_property(ahead.eat_while(|next| next != '}'));
                Some(
                    set.filter(|_| ahead.eat("}"))
                        .ok_or("it names no Unicode property after \\p")?,
                )
            }
            lower => category(lower, flags),
        };
        let member = match (positive, letter) {
            (Some(set), 'A'..='Z') => Some(Member::Class(Alphabet::Text.all().difference(&set))),
            (Some(set), _) => Some(Member::Class(set)),
            (_, 'u') => quoted::digits(&mut ahead, 16, 4, 4).map(one),
            _ if !letter.is_ascii_alphanumeric() => Some(one(letter.into())),
            _ => {
                ahead = self.scanner.clone();
                quoted::escape(&mut ahead, Escapes::Octal).map(|escaped| one(escaped.into()))
            }
        };
        self.scanner = ahead;
        member.ok_or("it has an escape that is not supported")
    }
}

enum Member {
    Range(u32, u32),
    Class(Set),
}

impl Member {
    fn into_set(self, flags: Flags) -> Set {
        match self {
            Self::Range(low, high) if flags.any_case => Set::new([(low, high)]).in_any_case(),
            Self::Range(low, high) => Set::new([(low, high)]),
            Self::Class(set) => set,
        }
    }
}

/// `\d`, `\s` or `\w`.
fn category(letter: char, flags: Flags) -> Option<Set> {
    Some(match (letter, flags.ascii) {
        ('d', true) => build::ranges("09"),
        ('s', true) => build::ranges("\t\r  "),
        ('w', true) => build::ranges("09AZ__az"),
        ('d', false) => DIGIT.clone(),
        ('s', false) => property("White_Space").union(&build::ranges("\x1c\x1f")),
        ('w', false) => WORD.clone(),
        _ => return None,
    })
}
