//! libFuzzer's `-only_ascii=1`.

use std::borrow::Cow;

use super::coder::Codec;

/// Gives the harness only printable ASCII and white space.
pub struct OnlyAscii;

impl Codec for OnlyAscii {
    fn encode(&self, text: &[u8], bytes: &mut Vec<u8>) {
        bytes.extend(text.iter().map(|byte| match byte & 0x7f {
            low if low.is_ascii_graphic() || low.is_ascii_whitespace() => low,
            _ => b' ',
        }));
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Cow<'a, [u8]> {
        bytes.into()
    }
}
