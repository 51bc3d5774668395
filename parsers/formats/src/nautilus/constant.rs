//! Works out Python expressions that only put constants together. Any other has no value here.
//!
//! Nothing is called, opened or imported, and all work is counted against one budget.

use rustc_hash::FxHashMap;

use super::formatting;
use super::lines::{Kind, Text, Token, cut, items};
use crate::json::string_constant;

/// How many tokens may be read, and bytes made, in all.
const BUDGET: usize = 1 << 26;

/// What one value in a list costs, beside its text.
const VALUE_COST: usize = 32;

#[derive(Clone)]
pub(super) enum Value {
    Text(Text),
    Number(i64),
    List(Vec<Value>),
    Tuple(Vec<Value>),
    Map(Vec<(Value, Value)>),
}

impl Value {
    pub(super) fn text(characters: impl Into<String>, is_bytes: bool) -> Self {
        let characters = characters.into();
        Self::Text(Text {
            characters,
            is_bytes,
        })
    }

    pub(super) fn into_text(self) -> Option<Text> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    fn members(self) -> Option<Vec<Self>> {
        Some(match self {
            Self::Text(Text {
                characters,
                is_bytes,
            }) => {
                let member = |it: char| match is_bytes {
                    true => Self::Number(u32::from(it).into()),
                    false => Self::text(it, false),
                };
                characters.chars().map(member).collect()
            }
            Self::List(members) | Self::Tuple(members) => members,
            Self::Map(entries) => entries.into_iter().map(|entry| entry.0).collect(),
            Self::Number(_) => return None,
        })
    }

    fn cost(&self) -> usize {
        VALUE_COST
            + match self {
                Self::Text(text) => text.characters.len(),
                Self::Number(_) => 0,
                Self::List(members) | Self::Tuple(members) => members.iter().map(Self::cost).sum(),
                Self::Map(entries) => entries.iter().map(|it| it.0.cost() + it.1.cost()).sum(),
            }
    }
}

/// The variables whose values are known, and the work done so far.
#[derive(Default)]
pub(super) struct Constants {
    pub(super) variables: FxHashMap<String, Value>,
    spent: usize,
}

impl Constants {
    pub(super) fn is_exhausted(&self) -> bool {
        self.spent > BUDGET
    }

    pub(super) fn spend(&mut self, cost: usize) -> Option<()> {
        self.spent = self.spent.saturating_add(cost);
        (!self.is_exhausted()).then_some(())
    }

    pub(super) fn variable(&mut self, name: &str) -> Option<Value> {
        self.spend(self.variables.get(name)?.cost())?;
        self.variables.get(name).cloned()
    }

    /// What a `for` loop over a value visits.
    pub(super) fn members(&mut self, value: Value) -> Option<Vec<Value>> {
        if let Value::Text(text) = &value {
            self.spend(text.characters.len().saturating_mul(VALUE_COST))?;
        }
        value.members()
    }

    /// What a `for` loop over an expression visits.
    pub(super) fn members_of(&mut self, tokens: &[Token]) -> Option<Vec<Value>> {
        let value = self.value(tokens)?;
        self.members(value)
    }

    /// Gives a value to a name, or its members to several names.
    pub(super) fn bind(&mut self, target: &[Token], value: Value) -> Option<()> {
        self.spend(target.len())?;
        match target {
            [name] if !name.word().is_empty() => {
                self.variables.insert(name.word().to_owned(), value);
                Some(())
            }
            [group] => self.bind(group.group('(').or(group.group('['))?, value),
            _ => {
                let (names, members) = (items(target), self.members(value)?);
                (names.len() == members.len() && cut(target, ",").is_some()).then_some(())?;
                (names.into_iter().zip(members)).try_for_each(|(name, it)| self.bind(name, it))
            }
        }
    }

    pub(super) fn value(&mut self, tokens: &[Token]) -> Option<Value> {
        self.spend(tokens.len() + 1)?;
        if cut(tokens, ",").is_some() {
            return Some(Value::Tuple(self.values(tokens)?));
        }
        self.operations(tokens, &[["+", "-"], ["*", "%"]])
    }

    fn values(&mut self, tokens: &[Token]) -> Option<Vec<Value>> {
        self.spend(tokens.len() * VALUE_COST)?;
        (cut(tokens, "lambda").is_none()).then_some(())?;
        items(tokens).into_iter().map(|it| self.value(it)).collect()
    }

    /// Operands between the operators of some `levels`, the loosest first.
    fn operations(&mut self, tokens: &[Token], levels: &[[&str; 2]]) -> Option<Value> {
        let Some((level, tighter)) = levels.split_first() else {
            return self.operand(tokens);
        };
        let is_operator = |token: &Token| level.contains(&token.word());
        let mut operands = tokens.split(is_operator);
        let mut value = match operands.next()? {
            [] if tokens.first()?.word() == "-" => Value::Number(0),
            first => self.operations(first, tighter)?,
        };
        for (operator, operand) in tokens.iter().filter(|it| is_operator(it)).zip(operands) {
            let right = self.operations(operand, tighter)?;
            value = self.operation(value, operator.word(), right)?;
        }
        Some(value)
    }

    pub(super) fn operation(&mut self, left: Value, operator: &str, right: Value) -> Option<Value> {
        use Value::{List, Number, Text, Tuple};
        Some(match (left, operator, right) {
            (Number(left), "+", Number(right)) => Number(left.checked_add(right)?),
            (Number(left), "-", Number(right)) => Number(left.checked_sub(right)?),
            (Number(left), "*", Number(right)) => Number(left.checked_mul(right)?),
            (Text(left), "+", Text(right)) if left.is_bytes == right.is_bytes => {
                Value::text(left.characters + &right.characters, left.is_bytes)
            }
            (List(mut left) | Tuple(mut left), "+", List(right) | Tuple(right)) => {
                left.extend(right);
                List(left)
            }
            (Text(text), "*", Number(times)) | (Number(times), "*", Text(text)) => {
                let times = usize::try_from(times).unwrap_or(0);
                self.spend(text.characters.len().saturating_mul(times))?;
                Value::text(text.characters.repeat(times), text.is_bytes)
            }
            (Text(format), "%", Tuple(values)) => formatting::percent(self, &format, &values)?,
            (Text(format), "%", value) => formatting::percent(self, &format, &[value])?,
            _ => return None,
        })
    }

    /// An atom, and the methods that are called on it.
    fn operand(&mut self, tokens: &[Token]) -> Option<Value> {
        let (mut value, mut rest) = self.atom(tokens)?;
        while let [dot, method, arguments, after @ ..] = rest
            && dot.word() == "."
        {
            let arguments = self.arguments(arguments.group('(')?)?;
            value = self.method(value, method.word(), arguments)?;
            self.spend(value.cost())?;
            rest = after;
        }
        rest.is_empty().then_some(value)
    }

    fn arguments(&mut self, tokens: &[Token]) -> Option<Vec<Value>> {
        match cut(tokens, "for") {
            Some(_) => Some(vec![self.list(tokens)?]),
            None => self.values(tokens),
        }
    }

    /// The value that the tokens begin with, and the tokens after it.
    fn atom<'t, 'a>(&mut self, tokens: &'t [Token<'a>]) -> Option<(Value, &'t [Token<'a>])> {
        let (first, rest) = tokens.split_first()?;
        let value = match (&first.kind, rest) {
            (Kind::Text(_) | Kind::Format(_), _) => return self.adjacent_strings(tokens),
            (Kind::Word("string"), [dot, name, rest @ ..]) if dot.word() == "." => {
                return Some((Value::text(string_constant(name.word())?, false), rest));
            }
            (Kind::Word(function), [call, rest @ ..]) if call.group('(').is_some() => {
                let arguments = self.arguments(call.group('(')?)?;
                return Some((self.function(function, arguments)?, rest));
            }
            (Kind::Word(word), _) => match word.strip_prefix("0x") {
                Some(digits) => Value::Number(i64::from_str_radix(digits, 16).ok()?),
                None => (word.parse().ok().map(Value::Number)).or_else(|| self.variable(word))?,
            },
            (Kind::Group('(', inner), _) if !inner.is_empty() => self.value(inner)?,
            (Kind::Group('{', inner), _) if cut(inner, ":").is_some() => {
                let entries = items(inner).into_iter().map(|entry| {
                    let (key, value) = cut(entry, ":")?;
                    Some((self.value(key)?, self.value(value)?))
                });
                Value::Map(entries.collect::<Option<_>>()?)
            }
            (Kind::Group(_, inner), _) => self.list(inner)?,
        };
        Some((value, rest))
    }

    fn adjacent_strings<'t, 'a>(
        &mut self,
        mut tokens: &'t [Token<'a>],
    ) -> Option<(Value, &'t [Token<'a>])> {
        let mut joined = Text::default();
        while let Some((first, rest)) = tokens.split_first() {
            match &first.kind {
                Kind::Text(text) => {
                    self.spend(text.characters.len())?;
                    joined.characters += &text.characters;
                    joined.is_bytes = text.is_bytes;
                }
                Kind::Format(format) => {
                    joined.characters += &formatting::braces(self, format, None)?
                }
                _ => break,
            }
            tokens = rest;
        }
        Some((Value::Text(joined), tokens))
    }

    /// Members between commas, or a comprehension with one `for` and no `if`.
    fn list(&mut self, tokens: &[Token]) -> Option<Value> {
        let Some((member, clause)) = cut(tokens, "for") else {
            return Some(Value::List(self.values(tokens)?));
        };
        let (target, source) = cut(clause, "in")?;
        let source = self.members_of(source)?;
        let members = self.in_inner_scope(|inner| {
            let each = source.into_iter().map(|each| {
                inner.spend(VALUE_COST)?;
                inner.bind(target, each)?;
                inner.value(member)
            });
            each.collect()
        });
        members.map(Value::List)
    }

    /// Calls `work`, and then forgets what it bound.
    pub(super) fn in_inner_scope<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        self.spend(self.variables.values().map(Value::cost).sum())?;
        let outer = self.variables.clone();
        let result = work(self);
        self.variables = outer;
        result
    }

    fn function(&mut self, name: &str, mut arguments: Vec<Value>) -> Option<Value> {
        use Value::{List, Number, Text};
        let mut range = |low: i64, high: i64, step: i64| {
            let numbers = (low..high).step_by(usize::try_from(step).ok().filter(|&it| it > 0)?);
            self.spend(numbers.size_hint().0.saturating_mul(VALUE_COST))?;
            Some(List(numbers.map(Number).collect()))
        };
        let byte = |value: Value| match value {
            Number(number) => u8::try_from(number).ok().map(char::from),
            _ => None,
        };
        Some(match (name, &arguments[..]) {
            ("range", &[Number(high)]) => range(0, high, 1)?,
            ("range", &[Number(low), Number(high)]) => range(low, high, 1)?,
            ("range", &[Number(low), Number(high), Number(step)]) => range(low, high, step)?,
            ("chr", &[Number(code)]) => Value::text(char::from_u32(code.try_into().ok()?)?, false),
            ("ord", [Text(text)]) => {
                Number(u32::from(text.characters.parse::<char>().ok()?).into())
            }
            ("str", [Number(number)]) => Value::text(number.to_string(), false),
            ("str", [Text(text)]) if !text.is_bytes => arguments.pop()?,
            ("hex", &[Number(number @ 0..)]) => Value::text(format!("{number:#x}"), false),
            ("bytes", [List(_)]) => {
                let bytes = self.members(arguments.pop()?)?.into_iter().map(byte);
                Value::text(bytes.collect::<Option<String>>()?, true)
            }
            ("list" | "tuple" | "sorted" | "set", [_]) => List(self.members(arguments.pop()?)?),
            _ => return None,
        })
    }

    fn method(&mut self, value: Value, name: &str, mut arguments: Vec<Value>) -> Option<Value> {
        let Text {
            characters,
            is_bytes,
        } = match (value, name) {
            (Value::Map(entries), "items" | "keys" | "values") => {
                let member = |(key, value)| match name {
                    "keys" => key,
                    "values" => value,
                    _ => Value::Tuple(vec![key, value]),
                };
                return Some(Value::List(entries.into_iter().map(member).collect()));
            }
            (value, _) => value.into_text()?,
        };
        if name.starts_with("split") {
            self.spend(characters.len().saturating_mul(VALUE_COST))?;
        }
        let like = |text: &str| Value::text(text, is_bytes);
        Some(match (name, &arguments[..]) {
            ("upper", []) if !is_bytes => like(&characters.to_uppercase()),
            ("lower", []) if !is_bytes => like(&characters.to_lowercase()),
            ("strip", []) => like(characters.trim()),
            ("split", []) => Value::List(characters.split_whitespace().map(like).collect()),
            ("splitlines", []) => Value::List(characters.lines().map(like).collect()),
            ("split", [Value::Text(mark)]) if !mark.characters.is_empty() => {
                Value::List(characters.split(&mark.characters).map(like).collect())
            }
            ("replace", [Value::Text(old), Value::Text(new)]) => {
                let places = characters.matches(&old.characters).count();
                self.spend(places.saturating_mul(new.characters.len()))?;
                like(&characters.replace(&old.characters, &new.characters))
            }
            ("join", [_]) => {
                let members = self.members(arguments.pop()?)?.into_iter();
                let texts = members.map(|member| Some(member.into_text()?.characters));
                let texts: Vec<String> = texts.collect::<Option<_>>()?;
                self.spend(texts.len().saturating_mul(characters.len()))?;
                like(&texts.join(&characters))
            }
            ("format", _) => like(&formatting::braces(self, &characters, Some(&arguments))?),
            ("encode" | "decode", _) => formatting::recode(&characters, is_bytes, &arguments)?,
            _ => return None,
        })
    }
}
