//! Campaigns on many machines, which share corpus entries and crashes through LibAFL's TCP broker.
//!
//! Each machine runs a node: an ordinary campaign, which saves all that it keeps and never waits for
//! another. The broker passes every event on to every node. What is here is the input type of those
//! events; the framing, the connections and the broadcast are LibAFL's.

mod broker;
mod link;
mod node;

use std::fs;

use object::{Object, ObjectSection};
use pleach_executor::{CrashKind, Target};
use pleach_project::files;
use serde::{Deserialize, Serialize};

use crate::error::{OnFile, Result};
pub use broker::{Broker, BrokerEvent};
pub(crate) use node::Node;

/// Shares are packed into one message until it has about this many bytes.
const PACKED_BYTES: usize = 256 << 10;

/// The broker that a campaign joins.
pub struct Fleet {
    /// A host and a port.
    pub address: String,
    /// The grammar in a form that is the same on every machine, or nothing if there is none.
    pub grammar: String,
}

/// Variants are only ever added at the end, and one that a node does not know is passed over.
#[derive(Debug, Serialize, Deserialize)]
enum Message {
    /// A node asks to join, and says which shares it has no need of.
    Hello {
        node: u64,
        identity: Identity,
        has: Vec<Fingerprint>,
    },
    /// The shares that the broker holds, or why the node may not join.
    Answer {
        node: u64,
        holds: std::result::Result<Vec<Fingerprint>, String>,
    },
    /// A node says so as it ends, and hears the same once all that it sent has arrived.
    Goodbye {
        node: u64,
    },
    Shares(Vec<Share>),
    /// The broker is alive.
    Pulse,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Share {
    input: Vec<u8>,
    crash: Option<CrashNote>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct CrashNote {
    kind: CrashKind,
    signature: String,
    message: String,
    flaky: bool,
}

/// The start of a share's SHA-1.
type Fingerprint = [u8; 8];

fn fingerprint(input: &[u8], signature: &str) -> Fingerprint {
    let mut hasher = sha1_smol::Sha1::from(input);
    hasher.update(signature.as_bytes());
    std::array::from_fn({
        let digest = hasher.digest().bytes();
        move |index| digest[index]
    })
}

impl Share {
    fn fingerprint(&self) -> Fingerprint {
        let crash = self.crash.as_ref();
        fingerprint(&self.input, crash.map_or("", |crash| &crash.signature))
    }
}

/// What a node fuzzes.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Identity {
    name: String,
    digest: String,
    /// The number of coverage counters, if the binary tells.
    counters: Option<u64>,
    grammar: String,
}

impl Identity {
    fn new(target: &Target, grammar: &str) -> Result<Self> {
        let path = target.path();
        let mut content = fs::read(path).on("read", path)?;
        let counters = object::File::parse(&*content).ok().and_then(|file| {
            let counters = file.section_by_name("__sancov_cntrs");
            counters.filter(|_| target.has_agent()).map(|it| it.size())
        });
        for argument in target.arguments() {
            content.push(0);
            content.extend(argument.as_encoded_bytes());
        }
        Ok(Self {
            name: path.file_name().unwrap_or_default().display().to_string(),
            digest: files::digest(&content),
            counters,
            grammar: files::digest(grammar.as_bytes()),
        })
    }

    /// Why a newcomer is no part of this campaign. A harness that is built in two places differs in the
    /// paths within it, so its name and its number of counters will do.
    fn objection_to(&self, other: &Self) -> Option<String> {
        let is_rebuilt =
            self.name == other.name && self.counters.is_some() && self.counters == other.counters;
        if self.digest != other.digest && !is_rebuilt {
            Some(if self.name == other.name {
                format!(
                    "its nodes run another target, which is also named {}",
                    self.name
                )
            } else {
                format!("its nodes run another target, {}", self.name)
            })
        } else {
            (self.grammar != other.grammar).then(|| "its nodes have another grammar".to_owned())
        }
    }
}
