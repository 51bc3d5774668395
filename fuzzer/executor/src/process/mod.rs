//! What executors of all kinds share: the supervisor that starts and ends processes, the watchdog that holds
//! them to limits, their output, scratch folders and stacks.

pub(crate) mod exit;
pub(crate) mod output;
pub(crate) mod scratch;
pub(crate) mod stack;
pub(crate) mod supervisor;
pub(crate) mod tree;
pub(crate) mod watchdog;
