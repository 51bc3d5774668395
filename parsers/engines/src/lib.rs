//! The parsers of pleach.
