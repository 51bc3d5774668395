//! Brings outputs to a form in which equal ones are the same bytes.

use std::fmt::Write;

use serde_json::Value;

/// What the sides must agree on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// Whether they accept an input.
    Verdict,
    /// That, and what they print for an input that they accept, but for a last line end.
    Output,
    /// As `Output`, where JSON is compared by value.
    Json,
}

impl Comparison {
    pub(super) fn canonical(self, output: &[u8]) -> Vec<u8> {
        let values = serde_json::Deserializer::from_slice(output).into_iter::<Value>();
        let values = (self == Self::Json).then(|| values.collect::<Result<Vec<_>, _>>().ok());
        let Some(values) = values.flatten() else {
            let line = output.strip_suffix(b"\n").unwrap_or(output);
            return line
                .strip_suffix(b"\r")
                .filter(|_| line.len() < output.len())
                .unwrap_or(line)
                .to_vec();
        };
        let mut text = String::new();
        values
            .iter()
            .for_each(|value| write_value(value, &mut text));
        text.into_bytes()
    }
}

/// The reader limits the depth of a value, and so of this recursion.
fn write_value(value: &Value, out: &mut String) {
    match value {
        Value::Array(items) => {
            out.push('[');
            items.iter().for_each(|item| write_value(item, out));
            out.push(']');
        }
        Value::Object(members) => {
            let mut members = Vec::from_iter(members);
            members.sort_by_key(|(key, _)| *key);
            out.push('{');
            for (key, member) in members {
                _ = write!(out, "{key:?}:");
                write_value(member, out);
            }
            out.push('}');
        }
        // A float is written with no exponent, and a whole one with no point. Adding zero takes the sign from -0.
        Value::Number(number) if number.is_f64() => {
            _ = write!(out, "{}", number.as_f64().unwrap_or_default() + 0.0)
        }
        other => _ = write!(out, "{other}"),
    }
    out.push(',');
}

#[cfg(test)]
mod tests {
    use super::Comparison::{Json, Output};

    #[test]
    fn json_is_compared_by_value_and_other_text_exactly() {
        let are_equal = |one: &str, other: &str| {
            Json.canonical(one.as_bytes()) == Json.canonical(other.as_bytes())
        };
        assert!(are_equal(
            r#"{"b": [1.0, 1e2, -0.0], "a": "\u00e9"}"#,
            "{\"a\":\"é\",\"b\":[1,100,0]}\n"
        ));
        assert!(
            !are_equal("9007199254740993", "9007199254740992")
                && !are_equal("[1,2]", "[12]")
                && !are_equal("1", "\"1\"")
        );
        assert!(are_equal("NaN\r\n", "NaN") && !are_equal("NaN", "NaN "));
        assert_ne!(Output.canonical(b"1.0"), Output.canonical(b"1"));
    }
}
