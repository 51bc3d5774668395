//! Spells a class briefly, naming the Unicode properties that it holds whole.

use std::cell::OnceCell;
use std::collections::HashMap;

use pleach_grammar::spec::spell_class;
use pleach_grammar::{Alphabet, Set};

use crate::properties::{ANTLR_UNICODE, PYTHON_UNICODE, property_at};

/// A class of fewer ranges is clear as it is.
const MIN_RANGES: usize = 8;

/// The properties worth trying: the general categories, and what grammars of languages tend to use.
const PROPERTIES: &str = "L LC Lu Ll Lt Lm Lo M Mn Mc Me N Nd Nl No P Pc Pd Ps Pe Pi Pf Po S Sm Sc Sk So \
    Z Zs C Cc Cf Co Cn ID_Start ID_Continue XID_Start XID_Continue Alphabetic Uppercase Lowercase \
    White_Space Emoji Emoji_Presentation Extended_Pictographic Math Latin Greek Cyrillic Armenian Hebrew \
    Arabic Devanagari Thai Georgian Hangul Hiragana Katakana Han";

pub(super) struct Classes {
    alphabet: Alphabet,
    properties: OnceCell<Vec<(String, Set)>>,
    spelt: HashMap<Set, String>,
}

impl Classes {
    pub(super) fn new(alphabet: Alphabet) -> Self {
        Self {
            alphabet,
            properties: OnceCell::new(),
            spelt: HashMap::new(),
        }
    }

    pub(super) fn spell(&mut self, class: &Set) -> &str {
        if !self.spelt.contains_key(class) {
            self.spelt.insert(class.clone(), self.shortest(class));
        }
        &self.spelt[class]
    }

    fn shortest(&self, class: &Set) -> String {
        let all = self.alphabet.all();
        let plain = spell_class(class, self.alphabet);
        let inside = class.intersection(&all);
        if self.alphabet == Alphabet::Bytes || inside.ranges().len() < MIN_RANGES {
            return plain;
        }

        let named = [("[", inside), ("[^", all.difference(class))]
            .map(|(open, members)| Some(format!("{open}{}]", self.by_name(&members)?)));
        let spellings = [plain].into_iter().chain(named.into_iter().flatten());
        spellings
            .min_by_key(|spelling| spelling.chars().count())
            .unwrap_or_default()
    }

    /// What stands between the brackets: properties for as long as each saves ranges, then the rest.
    fn by_name(&self, members: &Set) -> Option<String> {
        let properties = self.properties.get_or_init(properties).iter();
        let within: Vec<_> = properties
            .filter(|(_, set)| set.difference(members).is_empty())
            .collect();

        let (mut spelling, mut rest) = (String::new(), members.clone());
        while let Some((name, smaller)) = (within.iter())
            .map(|(name, set)| (name, narrowed(&rest, set)))
            .min_by_key(|(_, smaller)| smaller.ranges().len())
            .filter(|(_, smaller)| smaller.ranges().len() < rest.ranges().len())
        {
            spelling += &format!("\\p{{{name}}}");
            rest = smaller;
        }

        // One range is never spelt as a negated class, and so can lose its brackets.
        let rest = rest.ranges().iter().map(|&range| {
            let class = spell_class(&Set::new([range]), self.alphabet);
            class[1..class.len() - 1].to_owned()
        });
        (!spelling.is_empty()).then(|| spelling + &rest.collect::<String>())
    }
}

/// What is left to spell of each range once a property is named. A range is trimmed, but never cut up.
fn narrowed(rest: &Set, property: &Set) -> Set {
    let left = rest.difference(property);
    let left = left.ranges();
    Set::new(rest.ranges().iter().filter_map(|&(low, high)| {
        let parts =
            left.partition_point(|part| part.0 < low)..left.partition_point(|part| part.0 <= high);
        Some((left[parts.clone()].first()?.0, left[parts].last()?.1))
    }))
}

/// Each property as it is today, and then as ANTLR and Python know it.
fn properties() -> Vec<(String, Set)> {
    let names = PROPERTIES.split_whitespace();
    let today = names
        .clone()
        .map(|name| (name.to_owned(), Set::unicode_property(name)));
    let older = [ANTLR_UNICODE, PYTHON_UNICODE]
        .into_iter()
        .flat_map(|version| {
            (names.clone())
                .map(move |name| (format!("{name}@{version}"), property_at(name, version)))
        });
    let all = Alphabet::Text.all();
    today
        .chain(older)
        .filter_map(|(name, set)| Some((name, set?.intersection(&all))))
        .collect()
}
