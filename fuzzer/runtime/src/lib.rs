//! What pleach links into a fuzz target.
