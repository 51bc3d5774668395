//! What a character is, and which characters a grammar can tell apart.

use rustc_hash::FxHashMap;

use crate::{Kind, Set};

/// What a grammar's characters are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Alphabet {
    /// Unicode scalar values, stored as UTF-8.
    #[default]
    Text,
    /// Bytes.
    Bytes,
}

impl Alphabet {
    /// Every character.
    pub fn all(self) -> Set {
        match self {
            Self::Text => Set::new([(0, 0xd7ff), (0xe000, 0x10_ffff)]),
            Self::Bytes => Set::new([(0, 0xff)]),
        }
    }

    /// The character that `bytes` begins with, and its length; `None` at the end or at bad UTF-8.
    #[inline]
    pub fn decode(self, bytes: &[u8]) -> Option<(u32, usize)> {
        let &first = bytes.first()?;
        if first < 0x80 || self == Self::Bytes {
            return Some((first.into(), 1));
        }
        let len = first.leading_ones() as usize;
        let character = str::from_utf8(bytes.get(..len)?).ok()?.chars().next()?;
        Some((character.into(), len))
    }

    /// Appends a character of this alphabet.
    #[inline]
    pub fn encode(self, character: u32, out: &mut Vec<u8>) {
        if character < 0x80 || self == Self::Bytes {
            out.push(character as u8);
        } else if let Some(character) = char::from_u32(character) {
            out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
    }

    /// The number of bytes that a character takes.
    pub fn width(self, character: u32) -> usize {
        match self {
            Self::Text => char::from_u32(character).map_or(1, char::len_utf8),
            Self::Bytes => 1,
        }
    }
}

/// The alphabet, cut into the fewest kinds such that each class of the grammar is a union of kinds.
#[derive(Clone, Debug)]
pub struct Partition {
    alphabet: Alphabet,
    /// The first character of each run of one kind.
    starts: Vec<u32>,
    kinds: Vec<Kind>,
    low: Box<[Kind; 256]>,
    members: Vec<Set>,
}

impl Partition {
    /// The partition that some classes make. Each must lie within the alphabet.
    pub fn new(alphabet: Alphabet, classes: &[&Set]) -> Self {
        let ranges = classes.iter().flat_map(|class| class.ranges());
        let mut starts: Vec<u32> = ranges.flat_map(|&(low, high)| [low, high + 1]).collect();
        starts.push(0);
        starts.sort_unstable();
        starts.dedup();

        // Each class splits every part that it overlaps. Part 0 is what no class holds.
        let mut parts = vec![0u32; starts.len()];
        let mut fresh = 0;
        for class in classes {
            let mut split = FxHashMap::default();
            for run in runs(&starts, class) {
                parts[run] = *split.entry(parts[run]).or_insert_with(|| {
                    fresh += 1;
                    fresh
                });
            }
        }

        let mut numbers = FxHashMap::from_iter([(0, Kind::NONE)]);
        let mut kinds = Vec::with_capacity(parts.len());
        for part in parts {
            let next = Kind::new(numbers.len());
            kinds.push(*numbers.entry(part).or_insert(next));
        }
        let mut members = vec![Vec::new(); numbers.len()];
        for (run, kind) in kinds.iter().enumerate() {
            let last = starts.get(run + 1).map_or(u32::MAX, |next| next - 1);
            members[kind.index()].push((starts[run], last));
        }
        let mut members: Vec<Set> = members.into_iter().map(Set::new).collect();
        members[0] = members[0].intersection(&alphabet.all());

        let low = Box::new([Kind::NONE; 256]);
        let mut partition = Self {
            alphabet,
            starts,
            kinds,
            low,
            members,
        };
        *partition.low = std::array::from_fn(|byte| partition.kind(byte as u32));
        partition
    }

    /// The number of kinds, [`Kind::NONE`] included.
    pub fn kind_count(&self) -> usize {
        self.members.len()
    }

    /// The kind of a character.
    pub fn kind(&self, character: u32) -> Kind {
        self.kinds[self.starts.partition_point(|&start| start <= character) - 1]
    }

    /// The kind and length of the character at `at`. Bad UTF-8 is one byte of [`Kind::NONE`].
    #[inline]
    pub fn read(&self, input: &[u8], at: usize) -> (Kind, usize) {
        let first = input[at];
        if first < 0x80 || self.alphabet == Alphabet::Bytes {
            return (self.low[usize::from(first)], 1);
        }
        self.read_wide(&input[at..])
    }

    #[inline(never)]
    fn read_wide(&self, bytes: &[u8]) -> (Kind, usize) {
        let decoded = self.alphabet.decode(bytes);
        decoded.map_or((Kind::NONE, 1), |(character, len)| {
            (self.kind(character), len)
        })
    }

    /// The characters of a kind.
    pub fn members(&self, kind: Kind) -> &Set {
        &self.members[kind.index()]
    }

    /// The characters of each kind.
    pub fn into_members(self) -> Vec<Set> {
        self.members
    }

    /// The most ordinary character of a kind, after a rank that is lower for more ordinary ones.
    pub fn plainest(&self, kind: Kind) -> (usize, u32) {
        const PREFERRED: [(u8, u8); 6] = [
            (b'a', b'z'),
            (b'0', b'9'),
            (b'A', b'Z'),
            (b' ', b'~'),
            (b'\n', b'\n'),
            (0, 0xff),
        ];
        let members = self.members(kind);
        let found = PREFERRED
            .iter()
            .enumerate()
            .find_map(|(rank, &(low, high))| {
                (u32::from(low)..=u32::from(high))
                    .find(|&c| members.contains(c))
                    .map(|c| (rank, c))
            });
        found.unwrap_or((PREFERRED.len(), members.first().unwrap_or_default()))
    }

    /// The kinds that make up one of the classes that the partition was built from.
    pub(crate) fn kinds_of(&self, class: &Set) -> Set {
        Set::new(runs(&self.starts, class).map(|run| (self.kinds[run].0, self.kinds[run].0)))
    }
}

/// The indices of the runs that lie in a class.
fn runs<'a>(starts: &'a [u32], class: &'a Set) -> impl Iterator<Item = usize> + 'a {
    class.ranges().iter().flat_map(|&(low, high)| {
        starts.partition_point(|&start| start < low)..starts.partition_point(|&start| start <= high)
    })
}
