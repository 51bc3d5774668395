//! A line of 64 counters as vectors. Compilers do not find these instructions by themselves.

/// The number of counters in a line.
pub(crate) const LINE: usize = 64;

pub(crate) trait Vector: Copy {
    fn load(line: &[u8; LINE]) -> Self;
    fn or(self, other: Self) -> Self;
    /// By how much each counter is above the other's, or 0.
    fn above(self, other: Self) -> Self;
    fn is_zero(self) -> bool;
}

#[derive(Clone, Copy)]
pub(crate) struct Portable([u8; LINE]);

impl Portable {
    /// A bit for each counter that is not 0.
    #[inline(always)]
    pub(crate) fn nonzero(self) -> u64 {
        const LOW_SEVEN: u64 = 0x7f7f_7f7f_7f7f_7f7f;
        /// Multiplying by this gathers the top bit of each byte into the top byte.
        const GATHER: u64 = 0x0002_0408_1020_4081;
        (0..LINE / 8).fold(0, |bits, index| {
            let word = self.word(index);
            let tops = (((word & LOW_SEVEN) + LOW_SEVEN) | word) & !LOW_SEVEN;
            bits | (tops.wrapping_mul(GATHER) >> 56) << (8 * index)
        })
    }

    #[inline(always)]
    fn word(&self, index: usize) -> u64 {
        u64::from_le_bytes(core::array::from_fn(|byte| self.0[8 * index + byte]))
    }
}

impl Vector for Portable {
    #[inline(always)]
    fn load(line: &[u8; LINE]) -> Self {
        Self(*line)
    }

    #[inline(always)]
    fn or(self, other: Self) -> Self {
        Self(core::array::from_fn(|at| self.0[at] | other.0[at]))
    }

    #[inline(always)]
    fn above(self, other: Self) -> Self {
        Self(core::array::from_fn(|at| {
            self.0[at].saturating_sub(other.0[at])
        }))
    }

    #[inline(always)]
    fn is_zero(self) -> bool {
        (0..LINE / 8).fold(0, |any, index| any | self.word(index)) == 0
    }
}

#[cfg(target_arch = "x86_64")]
pub(crate) use x86::Avx2;

#[cfg(target_arch = "x86_64")]
mod x86 {
    use core::arch::x86_64::{__m256i, _mm256_or_si256, _mm256_subs_epu8, _mm256_testz_si256};

    use super::{LINE, Vector};

    /// Only for code that runs once the processor is known to have AVX2.
    #[derive(Clone, Copy)]
    pub(crate) struct Avx2([__m256i; 2]);

    impl Vector for Avx2 {
        #[inline(always)]
        fn load(line: &[u8; LINE]) -> Self {
            // SAFETY: the two vectors are as long as the line, and any bits are valid in them.
            Self(unsafe { line.as_ptr().cast::<[__m256i; 2]>().read_unaligned() })
        }

        #[inline(always)]
        fn or(self, other: Self) -> Self {
            // SAFETY: the processor has AVX2.
            unsafe {
                Self([
                    _mm256_or_si256(self.0[0], other.0[0]),
                    _mm256_or_si256(self.0[1], other.0[1]),
                ])
            }
        }

        #[inline(always)]
        fn above(self, other: Self) -> Self {
            // SAFETY: the processor has AVX2.
            unsafe {
                Self([
                    _mm256_subs_epu8(self.0[0], other.0[0]),
                    _mm256_subs_epu8(self.0[1], other.0[1]),
                ])
            }
        }

        #[inline(always)]
        fn is_zero(self) -> bool {
            // SAFETY: the processor has AVX2.
            unsafe {
                let any = _mm256_or_si256(self.0[0], self.0[1]);
                _mm256_testz_si256(any, any) != 0
            }
        }
    }
}
