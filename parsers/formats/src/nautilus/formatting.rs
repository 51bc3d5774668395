//! Python's ways to put values in a text: `%`, `format` and f-strings, and `encode` and `decode`.

use super::constant::{Constants, Value};
use super::lines::Text;

/// The first of the private characters that stand for the parameters of a script's lambda.
pub(super) const FIRST_PARAMETER: u32 = 0x10_f000;

/// `format % values`.
pub(super) fn percent(constants: &mut Constants, format: &Text, values: &[Value]) -> Option<Value> {
    let (mut text, mut rest, mut values) = (String::new(), &*format.characters, values.iter());
    while let Some((before, after)) = rest.split_once('%') {
        text += before;
        let letter = after.find(|next: char| !next.is_ascii_digit())?;
        let style = after.get(..=letter)?;
        match style {
            "%" => text.push('%'),
            _ => text += &field(constants, values.next()?, style)?,
        }
        rest = &after[style.len()..];
    }
    (values.next().is_none()).then(|| Value::text(text + rest, format.is_bytes))
}

/// `format.format(arguments)` or, with no arguments, an f-string whose fields are variables.
pub(super) fn braces(
    constants: &mut Constants,
    mut rest: &str,
    arguments: Option<&[Value]>,
) -> Option<String> {
    constants.spend(rest.len())?;
    let (mut text, mut positions) = (String::new(), 0..);
    while let Some(brace) = rest.find(['{', '}']) {
        text += &rest[..brace];
        rest = &rest[brace..];
        if rest.starts_with("{{") || rest.starts_with("}}") {
            text += &rest[..1];
            rest = &rest[2..];
            continue;
        }
        let inner;
        (inner, rest) = rest.strip_prefix('{')?.split_once('}')?;
        let (name, style) = inner.split_once(':').unwrap_or((inner, ""));
        text += &match arguments {
            Some(all) if name.is_empty() => field(constants, all.get(positions.next()?)?, style)?,
            Some(all) => field(constants, all.get(name.parse::<usize>().ok()?)?, style)?,
            None => {
                let value = constants.variable(name.trim())?;
                field(constants, &value, style)?
            }
        };
    }
    Some(text + rest)
}

/// A value in a style such as `s`, `d` or `02x`.
fn field(constants: &mut Constants, value: &Value, style: &str) -> Option<String> {
    let letter = style.trim_start_matches(|next: char| next.is_ascii_digit());
    let width = match &style[..style.len() - letter.len()] {
        "" => 0,
        digits => usize::from(digits.strip_prefix('0')?.parse::<u8>().ok()?),
    };
    let text = match (value, letter) {
        (Value::Text(text), "" | "s" | "b" | "c") if width == 0 => text.characters.clone(),
        (Value::Number(number), "" | "s" | "d" | "i") => format!("{number:0width$}"),
        (Value::Number(number @ 0..), "x") => format!("{number:0width$x}"),
        (Value::Number(number @ 0..), "X") => format!("{number:0width$X}"),
        (Value::Number(number @ 0..), "o") => format!("{number:0width$o}"),
        (Value::Number(number), "c") => char::from_u32((*number).try_into().ok()?)?.into(),
        _ => return None,
    };
    constants.spend(text.len()).map(|()| text)
}

/// Encodes a `str` or decodes `bytes`, in UTF-8 or Latin-1. A parameter's character stays as it is.
pub(super) fn recode(text: &str, is_bytes: bool, arguments: &[Value]) -> Option<Value> {
    let encoding = match arguments.first() {
        Some(name) => name.clone().into_text()?.characters,
        None => "utf8".to_owned(),
    };
    let is_kept = |it: char| it.is_ascii() || u32::from(it) >= FIRST_PARAMETER;
    let recoded = match &*encoding.to_lowercase().replace(['-', '_'], "") {
        "latin1" | "iso88591" => text.to_owned(),
        "utf8" | "ascii" if text.chars().all(is_kept) => text.to_owned(),
        "utf8" if is_bytes => {
            let bytes = text.chars().map(|it| u8::try_from(it).ok());
            String::from_utf8(bytes.collect::<Option<_>>()?).ok()?
        }
        "utf8" => text.bytes().map(char::from).collect(),
        _ => return None,
    };
    Some(Value::text(recoded, !is_bytes))
}
