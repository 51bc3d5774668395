//! One view of inputs: which text of each the stages are given, and how a mutant of that text becomes bytes.

use std::sync::Arc;

use super::value::{Codec, Value};

/// A value, and the index of the text in it that is mutated. With no index, the input's bytes are mutated.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub(crate) value: Arc<Value>,
    pub(crate) index: Option<usize>,
}

/// An input as one view has it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Input {
    /// What the harness is given.
    pub(crate) bytes: Arc<[u8]>,
    /// What the stages mutate. If that is all the bytes, this is the same allocation.
    pub(crate) text: Arc<[u8]>,
    /// Set if the target has a codec.
    pub(crate) frame: Option<Frame>,
}

impl Input {
    pub(crate) fn plain(bytes: impl Into<Arc<[u8]>>) -> Self {
        let bytes = bytes.into();
        Self {
            text: bytes.clone(),
            bytes,
            frame: None,
        }
    }
}

/// Says whether a field is among those of a view.
pub(crate) type Fields = Arc<dyn Fn(&str) -> bool + Send + Sync>;

/// The default is the identity, which costs nothing.
#[derive(Clone, Default)]
pub(crate) struct Coder {
    pub(crate) codec: Option<Arc<dyn Codec>>,
    /// The fields whose texts are mutated, and a small frame that has one of them. With none, all bytes are.
    pub(crate) fields: Option<(Fields, Frame)>,
    /// Whether the harness gets only printable ASCII and white space, as under libFuzzer's `-only_ascii=1`.
    pub(crate) only_ascii: bool,
}

impl Coder {
    /// Whether each text is its own input.
    pub(crate) fn is_identity(&self) -> bool {
        self.fields.is_none() && !self.only_ascii
    }

    /// The frame for a text that has no other.
    pub(crate) fn first_frame(&self) -> Option<&Frame> {
        self.fields.as_ref().map(|(_, frame)| frame)
    }

    /// Appends the input that has a text in a frame. The text is cut short if the input would be over `max_len`.
    pub(crate) fn write(
        &self,
        text: &[u8],
        frame: Option<&Frame>,
        max_len: usize,
        out: &mut Vec<u8>,
    ) {
        let start = out.len();
        match frame.and_then(|frame| Some((&frame.value, frame.index?))) {
            Some((value, index)) => {
                value.write_with(index, text, out);
                if let Some(excess @ 1..) = (out.len() - start).checked_sub(max_len) {
                    out.truncate(start);
                    value.write_with(index, &text[..text.len().saturating_sub(excess)], out);
                    out.truncate(start + max_len);
                }
            }
            None if self.only_ascii => out.extend(text.iter().map(|byte| match byte & 0x7f {
                low if low.is_ascii_graphic() || low.is_ascii_whitespace() => low,
                _ => b' ',
            })),
            None => out.extend_from_slice(text),
        }
    }

    /// The input that has a text in the first frame.
    pub(crate) fn wrap(&self, text: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(text, self.first_frame(), usize::MAX, &mut bytes);
        bytes
    }

    /// The same, if the harness then gets just that text.
    pub(crate) fn wrap_exactly(&self, text: &[u8]) -> Option<Input> {
        Some(self.read(&self.wrap(text), self.first_frame())).filter(|input| *input.text == *text)
    }

    /// Finds the text in some bytes. That is quick if the frame is known that they were `written_in`.
    pub(crate) fn read(&self, bytes: &[u8], written_in: Option<&Frame>) -> Input {
        let frame = match (written_in, &self.codec) {
            (
                Some(Frame {
                    value,
                    index: Some(index),
                }),
                _,
            ) => Frame {
                value: Arc::new(value.reread(bytes)),
                index: Some(*index),
            },
            (_, Some(codec)) => Frame {
                value: Arc::new(codec.decode(bytes)),
                index: None,
            },
            (_, None) => return Input::plain(bytes),
        };
        self.focus(bytes.into(), &frame)
    }

    /// An input of any view, as this view has it. Of several texts of this view, the frame's own stays, and
    /// otherwise each is as likely to be taken.
    pub(crate) fn focus(&self, bytes: Arc<[u8]>, frame: &Frame) -> Input {
        let value = frame.value.clone();
        let Some((has, _)) = &self.fields else {
            let frame = Some(Frame { value, index: None });
            return Input {
                frame,
                ..Input::plain(bytes)
            };
        };
        let own: Vec<usize> = (0..value.texts.len())
            .filter(|&at| has(&value.texts[at].field))
            .collect();
        let drawn = || own.get(bytes.len().checked_rem(own.len())?).copied();
        let index = frame
            .index
            .filter(|index| own.contains(index))
            .or_else(drawn);
        Input {
            text: index
                .map(|index| value.texts[index].bytes.clone())
                .unwrap_or_default(),
            frame: Some(Frame { value, index }),
            bytes,
        }
    }

    /// Whether an input that this coder has read holds a text of this view.
    pub(crate) fn has_text(&self, frame: Option<&Frame>) -> bool {
        self.fields.is_none() || frame.is_some_and(|frame| frame.index.is_some())
    }
}
