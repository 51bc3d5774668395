//! Unicode properties, by the names and at the version of Unicode that ANTLR 4.13 has.

use pleach_grammar::Set;

use crate::properties::{ANTLR_UNICODE, property_at};

/// Every block begins at a multiple of this.
const BLOCK_ALIGNMENT: u32 = 16;

pub(super) fn property(name: &str) -> Option<Set> {
    let known = |name| property_at(name, ANTLR_UNICODE);
    let plain = loose(name);
    match plain.strip_prefix("generalcategory=").unwrap_or(&plain) {
        "cs" | "surrogate" => Some(Set::default()),
        "emojipresentation=emojidefault" => known("Emoji_Presentation"),
        "emojipresentation=textdefault" => {
            Some(known("Emoji")?.difference(&known("Emoji_Presentation")?))
        }
        "emojipresentation=text" => Some(known("Emoji")?.complement()),
        _ => known(name).or_else(|| {
            let prefixes = ["block=", "blk=", "in"];
            block(
                prefixes
                    .iter()
                    .find_map(|prefix| plain.strip_prefix(prefix))?,
            )
        }),
    }
}

fn block(name: &str) -> Option<Set> {
    // The names that two blocks had before they were given longer ones.
    let name = match name {
        "greek" => "greekandcoptic",
        "privateuse" => "privateusearea",
        other => other,
    };
    let mut next = 0;
    while next <= u32::from(char::MAX) {
        match char::from_u32(next).and_then(unicode_blocks::find_unicode_block) {
            Some(block) if loose(block.name()) == name => {
                return Some(Set::new([(block.start(), block.end())]));
            }
            Some(block) => next = block.end() + 1,
            None => next += BLOCK_ALIGNMENT,
        }
    }
    None
}

/// A name without the differences that Unicode says to ignore.
fn loose(name: &str) -> String {
    name.replace([' ', '_', '-'], "").to_lowercase()
}
