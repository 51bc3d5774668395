//! The generator, mutators and reducer of pleach.
