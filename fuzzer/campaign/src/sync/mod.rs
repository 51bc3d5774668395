//! How corpus entries and crashes travel: between workers, between processes on one corpus folder, and between
//! machines.
//!
//! Workers share entries through the [`Channel`]. Anything outside the process is a [`Peer`], which the campaign's
//! main thread attends to, so that no worker ever waits for one.

mod channel;
mod folder;
mod nodes;
mod peer;

pub(crate) use channel::{Channel, Message};
pub(crate) use folder::SharedFolder;
pub(crate) use nodes::Node;
pub use nodes::{Broker, BrokerEvent, Fleet};
pub use peer::Traffic;
pub(crate) use peer::{Import, Imports, Local, Peer};
