//! The one source of randomness, with the draws that mutators need.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

/// A fast random number generator whose output is the same on every platform.
#[derive(Clone, Debug)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// The generator for stream number `stream` of a random seed. Different streams are independent.
    pub fn new(seed: u64, stream: u64) -> Self {
        let base = Xoshiro256PlusPlus::seed_from_u64(seed).next_u64();
        Self(Xoshiro256PlusPlus::seed_from_u64(base ^ stream))
    }

    /// 64 random bits.
    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// A number below `bound`, or 0 if `bound` is 0.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.bits()) * bound as u128) >> 64) as usize
    }

    /// A number up to and including `most`, with each order of magnitude about as likely as the next.
    #[inline]
    pub fn skewed(&mut self, most: usize) -> usize {
        let magnitude = self.below((most + 1).ilog2() as usize + 1);
        let low = (1 << magnitude) - 1;
        low + self.below((low + 1).min(most + 1 - low))
    }

    /// A fraction from 0 up to 1.
    #[inline]
    pub fn fraction(&mut self) -> f32 {
        (self.bits() >> 40) as f32 / (1 << 24) as f32
    }

    /// True once in `times`.
    #[inline]
    pub fn one_in(&mut self, times: usize) -> bool {
        self.below(times) == 0
    }

    /// A random element of `items`, unless `items` is empty.
    #[inline]
    pub fn pick<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        items.get(self.below(items.len()))
    }

    /// A random element of `items`, drawn by its weight, unless no element has a weight above 0.
    pub fn pick_weighted<'a, T>(
        &mut self,
        items: &'a [T],
        weight: impl Fn(&T) -> f32,
    ) -> Option<&'a T> {
        let (mut total, mut drawn) = (0.0, None);
        for item in items {
            let weight = weight(item);
            total += weight;
            if self.fraction() * total < weight {
                drawn = Some(item);
            }
        }
        drawn
    }

    /// A smaller generator, seeded from this generator, for a burst of draws in a hot loop.
    #[inline]
    pub(crate) fn wyrand(&mut self) -> WyRand {
        WyRand(self.bits())
    }
}

/// Wang Yi's wyrand. Its state fits in one register, which suits a loop that has no registers to spare.
#[derive(Clone, Copy)]
pub(crate) struct WyRand(u64);

impl WyRand {
    #[inline]
    pub(crate) fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0xa076_1d64_78bd_642f);
        let product = u128::from(self.0) * u128::from(self.0 ^ 0xe703_7ed1_a0b4_28db);
        (product >> 64) as u64 ^ product as u64
    }
}

/// A table from which an index is drawn by its weight in one step: the alias method (Vose, 1991).
#[derive(Debug)]
pub(crate) struct Aliases(Box<[Alias]>);

/// A column of the alias table. A draw takes this column if its low 32 bits are below `keep`, and
/// otherwise takes `other`.
#[derive(Clone, Copy, Debug)]
struct Alias {
    keep: u32,
    other: u32,
}

impl Aliases {
    /// Builds the table. At least one weight must be above 0. An index of weight 0 is never drawn.
    pub(crate) fn new(mut weights: Vec<f64>) -> Self {
        let mean = weights.iter().sum::<f64>() / weights.len() as f64;
        let indices = 0..weights.len();
        let heaviest = indices
            .clone()
            .max_by(|&a, &b| weights[a].total_cmp(&weights[b]));
        let (mut light, mut heavy): (Vec<_>, Vec<_>) = indices.partition(|&it| weights[it] < mean);

        let unpaired = |&weight: &f64| Alias {
            keep: if weight > 0.0 { u32::MAX } else { 0 },
            other: heaviest.unwrap_or(0) as u32,
        };
        let mut aliases: Box<[Alias]> = weights.iter().map(unpaired).collect();
        while let Some((short, &long)) = light.pop().zip(heavy.last()) {
            aliases[short] = Alias {
                keep: (weights[short] / mean * f64::from(u32::MAX)) as u32,
                other: long as u32,
            };
            weights[long] -= mean - weights[short];
            light.extend(heavy.pop_if(|long| weights[*long] < mean));
        }
        Self(aliases)
    }

    #[inline]
    pub(crate) fn draw(&self, random: &mut Random) -> usize {
        self.index(random.bits())
    }

    /// The index that 64 random bits select.
    #[inline]
    pub(crate) fn index(&self, bits: u64) -> usize {
        let index = (((bits >> 32) * self.0.len() as u64) >> 32) as usize;
        let Alias { keep, other } = self.0[index];
        std::hint::select_unpredictable((bits as u32) < keep, index, other as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_follow_the_weights() {
        let (weights, draws) = ([3.0, 0.0, 0.01, 1.0, 5.99], 400_000);
        let (aliases, random) = (Aliases::new(weights.into()), &mut Random::new(1, 0));
        let mut counts = [0.0; 5];
        (0..draws).for_each(|_| counts[aliases.draw(random)] += 1.0);

        for (count, weight) in counts.into_iter().zip(weights) {
            let expected: f64 = f64::from(draws) * weight / 10.0;
            assert!(
                (count - expected).abs() <= 4.0 * expected.sqrt(),
                "{counts:?}"
            );
        }
    }
}
