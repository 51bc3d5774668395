//! The stages that learn what the target knows and the grammar lacks: words from the target's binary, the tokens that
//! its parser expects at a place, and phrases of corpus entries that leave the grammar.

mod binary_words;
mod expected_tokens;
mod phrases;
mod token_ids;

pub(super) use binary_words::stages as binary_words;
pub(super) use expected_tokens::stages as expected_tokens;
pub(super) use phrases::stages as phrases;
