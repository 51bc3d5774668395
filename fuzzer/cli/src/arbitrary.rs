//! Drives the generator from the bytes of a fuzzer.

use arbitrary::Unstructured;
use pleach_inputs::Lengths;

use crate::{Error, Generator, Grammar};

impl Grammar {
    /// The valid input that the next bytes of `data` stand for, of up to 1,024 bytes or as many as the
    /// grammar needs.
    ///
    /// Each choice in the derivation takes a byte, so a small change to the data makes a small change to
    /// the input, and less data gives a smaller one. It fails only where [`Generator::generate`] would.
    ///
    /// ```
    /// let grammar = pleach::Grammar::from_text(r#"greeting = ("hi" | "hello") " " [a-z]+ ;"#)?;
    /// let mut data = arbitrary::Unstructured::new(b"\x01y\xffo\xffu\0rest");
    /// assert_eq!(grammar.arbitrary(&mut data)?, b"hello you");
    /// assert_eq!(data.take_rest(), b"rest");
    /// # Ok::<(), pleach::Error>(())
    /// ```
    pub fn arbitrary(&self, data: &mut Unstructured) -> Result<Vec<u8>, Error> {
        let lengths = Lengths::or_default(&*self.plan()?, None, None);
        self.with_generator(|generator| decode(generator, data, lengths))
    }
}

impl Generator {
    /// As [`Grammar::arbitrary`], within this generator's range of lengths. The random seed plays no part.
    pub fn arbitrary(&mut self, data: &mut Unstructured) -> Result<Vec<u8>, Error> {
        decode(&mut self.inner, data, self.lengths).map_err(Error::of_generation)
    }
}

/// So that `?` works in an implementation of [`arbitrary::Arbitrary`].
impl From<Error> for arbitrary::Error {
    fn from(_: Error) -> Self {
        Self::IncorrectFormat
    }
}

fn decode(
    generator: &mut pleach_inputs::Generator,
    data: &mut Unstructured,
    lengths: Lengths,
) -> Result<Vec<u8>, pleach_inputs::GenerateError> {
    let (input, used) =
        generator.decode(data.peek_bytes(data.len()).unwrap_or_default(), lengths)?;
    _ = data.bytes(used);
    Ok(input.to_vec())
}
