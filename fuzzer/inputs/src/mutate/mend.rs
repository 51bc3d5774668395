//! Restores the constraints after a change to the bytes of a seed, so that a mutator that knows no
//! grammar gets past lengths and checksums too.

use super::Mutator;
use crate::{Assignment, IndexedTree, Random};

impl Mutator {
    /// Whether [`Self::mend`] can do anything: the grammar has constraints and no lexer.
    pub fn can_mend(&self) -> bool {
        self.plan.grammar.constraints().is_some() && !self.plan.grammar.has_lexer()
    }

    /// The fields of a system of relations that the last call of [`Self::mend`] found broken, by an edit of just one of them.
    pub fn take_broken_system(&mut self) -> Option<Assignment> {
        self.generator.restoring().broken.take()
    }

    /// Has [`Self::mend`] give a broken system these values, in place of a stored solution.
    pub fn use_solution(&mut self, solution: Option<Assignment>) {
        self.generator.restoring().solution = solution;
    }

    /// Restores the constraints in `mutant`, and returns the result if it differs from the seed.
    /// `original` is what `mutant` was made from: the seed's input or, to change the content of encoded
    /// regions, the decoded text of the seed's tree.
    pub fn mend(
        &mut self,
        random: &mut Random,
        seed: &IndexedTree,
        original: &[u8],
        mutant: &[u8],
        max_len: usize,
    ) -> Option<&[u8]> {
        self.generator.restoring().broken = None;
        let (outline, plain) = (
            seed.outline().filter(|_| self.can_mend())?,
            seed.tree().bytes(),
        );
        let head = shared(original.iter(), mutant.iter());
        let tail = shared(original[head..].iter().rev(), mutant[head..].iter().rev());
        let (old, new) = (
            head..original.len() - tail,
            &mutant[head..mutant.len() - tail],
        );

        // Before the first region and after the last, the input and the text of its tree are the same.
        let start = if plain.starts_with(&original[..old.end]) {
            old.start
        } else {
            plain.strip_suffix(&original[old.start..])?.len()
        };
        let writer = self.generator.writer();
        writer.clear();
        writer.checking = false;
        let replaced = start..start + old.len();
        let is_free = outline.is_free(outline.place(replaced.clone()));
        if !is_free {
            outline.copy_around(replaced, new.len(), &mut writer.boundaries)?;
        }
        for text in [&plain[..start], new, &plain[start + old.len()..]] {
            writer.bytes.extend_from_slice(text);
        }

        // A field outside its stated ranges, such as a tag that the grammar lacks, is what a byte
        // mutator is for. Such a field is left as it is.
        let restoring = self.generator.restoring();
        (restoring.max_len, restoring.spares_ranges) = (max_len, true);
        let is_made = self.generator.restore(random, seed, is_free);
        self.generator.restoring().spares_ranges = false;
        let mended = &self.generator.writer().bytes[..];
        (is_made && mended.len() <= max_len && mended != seed.bytes()).then_some(mended)
    }
}

fn shared<'a>(one: impl Iterator<Item = &'a u8>, other: impl Iterator<Item = &'a u8>) -> usize {
    one.zip(other).take_while(|(a, b)| a == b).count()
}
