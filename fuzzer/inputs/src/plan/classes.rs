//! Draws characters from a class: mostly printable ASCII, and often the characters at the class's
//! edges.

use pleach_grammar::{Alphabet, Set};

use crate::Random;

/// Characters at which encodings change, or that programs treat specially.
const TRICKY: [u32; 20] = [
    0, 0x09, 0x0a, 0x0d, 0x1f, 0x7f, 0x80, 0x85, 0xa0, 0xff, 0x7ff, 0x800, 0x2028, 0xd7ff, 0xe000,
    0xfeff, 0xfffd, 0xffff, 0x1_0000, 0x10_ffff,
];

#[derive(Debug)]
pub(crate) struct Sampler {
    /// The printable ASCII members.
    plain: Box<[u8]>,
    /// The ends of the class's ranges and its [`TRICKY`] members; empty if all members are printable
    /// ASCII.
    edges: Box<[u32]>,
    /// For each range, its first member and the number of members in earlier ranges.
    ranges: Box<[(u32, u32)]>,
    count: usize,
    /// How many draws in 16 give printable ASCII.
    plain_share: usize,
}

impl Sampler {
    pub(crate) fn new(class: &Set, alphabet: Alphabet) -> Self {
        let within = class
            .ranges()
            .iter()
            .flat_map(|&(low, high)| low.max(0x20)..=high.min(0x7e));
        let plain: Box<[u8]> = within.map(|member| member as u8).collect();
        let count = class.len();

        let ends = class.ranges().iter().flat_map(|&(low, high)| [low, high]);
        let tricky = TRICKY.into_iter().filter(|&member| class.contains(member));
        let edges = if plain.len() == count {
            Box::default()
        } else {
            ends.chain(tricky).collect()
        };

        let mut before = 0;
        let ranges = class.ranges().iter().map(|&(low, high)| {
            before += high - low + 1;
            (low, before - (high - low + 1))
        });
        let plain_share = match alphabet {
            _ if plain.is_empty() => 0,
            Alphabet::Text => 13,
            Alphabet::Bytes => 3,
        };
        Self {
            plain,
            edges,
            ranges: ranges.collect(),
            count,
            plain_share,
        }
    }

    #[inline]
    pub(crate) fn draw(&self, random: &mut Random) -> u32 {
        if self.edges.is_empty() || random.below(16) < self.plain_share {
            return self.plain[random.below(self.plain.len())].into();
        }
        if random.one_in(2) {
            return self.edges[random.below(self.edges.len())];
        }
        let rank = random.below(self.count) as u32;
        let (low, before) = self.ranges[self.ranges.partition_point(|range| range.1 <= rank) - 1];
        low + rank - before
    }

    /// A member with the fewest bytes: a letter or digit if the class has any, or else a printable
    /// member.
    pub(crate) fn plainest(&self) -> u32 {
        let readable = self
            .plain
            .iter()
            .find(|member| member.is_ascii_alphanumeric())
            .or(self.plain.first());
        readable.map_or(self.ranges[0].0, |&member| member.into())
    }
}
