//! Real parsers, each with faults that depend on what it has parsed. Text that a parser rejects never
//! fails.

use std::ffi::{CStr, c_char};
use std::sync::mpsc;

use roxmltree::{Document, Node, ParsingOptions};
use rusqlite::Connection;
use rusqlite::hooks::{AuthAction, AuthContext, Authorization};
use serde_json::Value;

/// Whether an input has the fault of some name.
///
/// # Safety
///
/// `name` ends in NUL, and `data` points to `len` bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn fails(name: *const c_char, data: *const u8, len: usize) -> bool {
    // SAFETY: the caller's promise.
    let (name, data) = unsafe { (CStr::from_ptr(name), std::slice::from_raw_parts(data, len)) };
    let name = name.to_str().ok().and_then(|name| name.split_once('-'));
    let failed = str::from_utf8(data).ok().and_then(|text| match name {
        Some(("json", fault)) => json(fault, text),
        Some(("xml", fault)) => xml(fault, text),
        Some(("toml", fault)) => toml(fault, text),
        Some(("sql", fault)) => sql(fault, text),
        _ => panic!("there is no such fault"),
    });
    failed == Some(true)
}

fn children(value: &Value) -> Vec<&Value> {
    match value {
        Value::Array(items) => items.iter().collect(),
        Value::Object(members) => members.values().collect(),
        _ => Vec::new(),
    }
}

fn anywhere(value: &Value, holds: &dyn Fn(&Value, &[&Value]) -> bool) -> bool {
    let children = children(value);
    holds(value, &children) || children.iter().any(|child| anywhere(child, holds))
}

fn has_twins<T: PartialEq>(all: impl Iterator<Item = T>) -> bool {
    let all: Vec<T> = all.collect();
    (1..all.len()).any(|index| all[..index].contains(&all[index]))
}

fn json(fault: &str, text: &str) -> Option<bool> {
    let holds = |value: &Value, all: &[&Value]| match fault {
        // Two members of an object are the same string, which is not empty.
        "twins" => {
            let strings = all.iter().filter_map(|it| it.as_str());
            value.is_object() && has_twins(strings.filter(|it| !it.is_empty()))
        }
        // An array holds an object of four members.
        "wide" => {
            value.is_array()
                && all
                    .iter()
                    .any(|it| it.is_object() && children(it).len() > 3)
        }
        // An array holds both of two records.
        "records" => ["840", "978"]
            .iter()
            .all(|code| all.iter().any(|it| it["numeric"] == *code)),
        // Beneath a list of entries, a null and a Boolean stand side by side.
        "mixed" => anywhere(&value["entries"], &|_, all| {
            all.iter().any(|it| it.is_null()) && all.iter().any(|it| it.is_boolean())
        }),
        _ => panic!("there is no such fault"),
    };
    Some(anywhere(&serde_json::from_str(text).ok()?, &holds))
}

fn xml(fault: &str, text: &str) -> Option<bool> {
    let options = ParsingOptions {
        allow_dtd: true,
        ..ParsingOptions::default()
    };
    let document = Document::parse_with_options(text, options).ok()?;
    let elements = || document.descendants().filter(Node::is_element);
    let holds = |node: Node| match fault {
        // Elements nest eight deep.
        "deep" => node.ancestors().count() > 8,
        // An element in a namespace has a parent in none, which has two attributes.
        "namespace" => node.parent_element().is_some_and(|parent| {
            node.tag_name().namespace().is_some()
                && parent.tag_name().namespace().is_none()
                && parent.attributes().len() > 1
        }),
        // An attribute refers to another element by `url(#id)`.
        "reference" => node.attributes().any(|attribute| {
            let after = attribute.value().split_once("url(#");
            let id = after.and_then(|(_, rest)| Some(rest.split_once(')')?.0));
            id.is_some() && elements().any(|other| other != node && other.attribute("id") == id)
        }),
        // A number does not fit a byte, beside a list of groups.
        "number" => {
            let number = node.attribute("number").and_then(|it| it.parse().ok());
            number > Some(255) && node.attribute("groups").is_some_and(|it| it.contains(','))
        }
        _ => panic!("there is no such fault"),
    };
    Some(elements().any(holds))
}

fn toml(fault: &str, text: &str) -> Option<bool> {
    let root = serde_json::to_value(text.parse::<toml::Table>().ok()?).ok()?;
    Some(match fault {
        // A feature turns on an optional dependency.
        "feature" => anywhere(&root["features"], &|value, _| {
            let name = value.as_str().and_then(|it| it.strip_prefix("dep:"));
            name.is_some_and(|name| root["dependencies"][name]["optional"] == true)
        }),
        // Two packages have one name.
        "versions" => has_twins(
            root["package"]
                .as_array()?
                .iter()
                .filter_map(|it| it["name"].as_str()),
        ),
        // A platform's dependency has three features.
        "platform" => children(&root["target"]).iter().any(|platform| {
            let all = children(&platform["dependencies"]);
            all.iter().any(|it| children(&it["features"]).len() > 2)
        }),
        _ => panic!("there is no such fault"),
    })
}

/// Runs each statement on a database in memory, going on after errors as SQLite's shell does.
fn sql(fault: &str, text: &str) -> Option<bool> {
    let database = Connection::open_in_memory().ok()?;
    let schema = "CREATE TABLE tracks(AlbumId, Name, Milliseconds, Bytes)";
    database.execute_batch(schema).ok()?;
    let (note, notes) = mpsc::channel();
    database.authorizer(Some(move |context: AuthContext| {
        _ = match context.action {
            AuthAction::Attach { .. } | AuthAction::Pragma { .. } => return Authorization::Deny,
            AuthAction::Function { function_name } => note.send(function_name.to_lowercase()),
            AuthAction::Read { column_name, .. } => note.send(column_name.to_owned()),
            _ => Ok(()),
        };
        Authorization::Allow
    }));

    let fails = |statement: &str| {
        let ran = database.execute_batch(statement).is_ok();
        let used: Vec<String> = notes.try_iter().collect();
        let uses = |name: &str| used.iter().any(|it| it == name);
        ran && match fault {
            // A query reads a column, and calls two functions, one of them over a window.
            "window" => uses("last_value") && uses("printf") && uses("Milliseconds"),
            // A table that the script has made gets its third row.
            "rows" => database.last_insert_rowid() == 3,
            _ => panic!("there is no such fault"),
        }
    };
    Some(text.split(';').any(fails))
}
