//! Sets of characters or of kinds, held as sorted ranges.

use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};

/// A set of numbers, as inclusive ranges that are sorted and never touch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Set(Vec<(u32, u32)>);

impl Set {
    /// The union of inclusive ranges, given in any order.
    pub fn new(ranges: impl IntoIterator<Item = (u32, u32)>) -> Self {
        let mut ranges: Vec<_> = ranges
            .into_iter()
            .filter(|(low, high)| low <= high)
            .collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        Self(ranges)
    }

    /// The set of one member.
    pub fn single(member: u32) -> Self {
        Self(vec![(member, member)])
    }

    /// The characters with a Unicode property, such as `Lu`, `Greek` or `Script=Han`.
    pub fn unicode_property(name: &str) -> Option<Self> {
        if !name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_-=:. ".contains(c))
        {
            return None;
        }
        match regex_syntax::parse(&format!(r"\p{{{name}}}"))
            .ok()?
            .into_kind()
        {
            HirKind::Class(Class::Unicode(class)) => Some(Self::from_unicode(&class)),
            HirKind::Literal(only) => Some(Self::single(
                str::from_utf8(&only.0).ok()?.chars().next()?.into(),
            )),
            _ => None,
        }
    }

    /// The characters of a class of `regex-syntax`.
    pub fn from_unicode(class: &ClassUnicode) -> Self {
        Self::new(
            class
                .iter()
                .map(|range| (range.start().into(), range.end().into())),
        )
    }

    /// The ranges, in order.
    pub fn ranges(&self) -> &[(u32, u32)] {
        &self.0
    }

    /// The members, in order.
    pub fn iter(&self) -> impl Iterator<Item = u32> + '_ {
        self.0.iter().flat_map(|&(low, high)| low..=high)
    }

    /// The number of members.
    pub fn len(&self) -> usize {
        self.0
            .iter()
            .map(|&(low, high)| (high - low) as usize + 1)
            .sum()
    }

    /// Whether there are no members.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The lowest member.
    pub fn first(&self) -> Option<u32> {
        self.0.first().map(|range| range.0)
    }

    /// The highest member.
    pub fn last(&self) -> Option<u32> {
        self.0.last().map(|range| range.1)
    }

    /// Whether `member` is one.
    #[inline]
    pub fn contains(&self, member: u32) -> bool {
        let index = self.0.partition_point(|range| range.1 < member);
        self.0.get(index).is_some_and(|range| range.0 <= member)
    }

    /// What is in either set.
    pub fn union(&self, other: &Self) -> Self {
        Self::new(self.0.iter().chain(&other.0).copied())
    }

    /// What is in both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        self.complement().union(&other.complement()).complement()
    }

    /// What is in this set and not in the other.
    pub fn difference(&self, other: &Self) -> Self {
        self.complement().union(other).complement()
    }

    /// Every other number. Lowering cuts a class down to the grammar's alphabet.
    pub fn complement(&self) -> Self {
        let mut gaps = Vec::with_capacity(self.0.len() + 1);
        let mut next = Some(0);
        for &(low, high) in &self.0 {
            gaps.extend(next.filter(|&next| next < low).map(|next| (next, low - 1)));
            next = high.checked_add(1);
        }
        gaps.extend(next.map(|next| (next, u32::MAX)));
        Self(gaps)
    }

    /// The same characters in every letter case. An ASCII letter only gains its ASCII twin, so that
    /// a keyword is never spelt with the Kelvin sign.
    pub fn in_any_case(&self) -> Self {
        let mut ranges = self.0.clone();
        let mut wide = Vec::new();
        for &(low, high) in &self.0 {
            for (first, last) in [(0x41, 0x5a), (0x61, 0x7a)] {
                if low <= last && high >= first {
                    ranges.push((low.max(first) ^ 0x20, high.min(last) ^ 0x20));
                }
            }
            for (first, last) in [(0x80, 0xd7ff), (0xe000, 0x10_ffff)] {
                let ends = char::from_u32(low.max(first)).zip(char::from_u32(high.min(last)));
                let ends = ends.filter(|(low, high)| low <= high);
                wide.extend(ends.map(|(low, high)| ClassUnicodeRange::new(low, high)));
            }
        }

        let mut wide = ClassUnicode::new(wide);
        wide.case_fold_simple();
        ranges.extend(
            wide.iter()
                .map(|range| (u32::from(range.start()).max(0x80), range.end().into())),
        );
        Self::new(ranges)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn from_bits(bits: u32) -> Set {
        Set::new(
            (0..6)
                .filter(|bit| bits >> bit & 1 == 1)
                .map(|bit| (bit, bit)),
        )
    }

    #[test]
    fn algebra_agrees_with_bit_masks() {
        for (a, b) in (0..64).flat_map(|a| (0..64).map(move |b| (a, b))) {
            assert_eq!(from_bits(a).union(&from_bits(b)), from_bits(a | b));
            assert_eq!(from_bits(a).intersection(&from_bits(b)), from_bits(a & b));
            assert_eq!(from_bits(a).difference(&from_bits(b)), from_bits(a & !b));
            assert_eq!(from_bits(a).contains(b % 6), a >> (b % 6) & 1 == 1);
        }
    }

    #[test]
    fn letter_case_keeps_ascii_apart() {
        let folded = |c: char| -> String {
            Set::single(c.into())
                .in_any_case()
                .iter()
                .filter_map(char::from_u32)
                .collect()
        };
        assert_eq!(folded('k'), "Kk");
        assert_eq!(folded('É'), "Éé");
        assert_eq!(folded('1'), "1");
    }
}
