//! The broker: LibAFL's, and beside it a client that answers newcomers.
//!
//! LibAFL's broker keeps nothing for those who come late, and asks nobody what they fuzz. The client
//! does both. It holds its shares in memory alone, since a broker that is started again gets them all back
//! from the nodes.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use libafl::events::tcp::TcpEventBroker;
use libafl::inputs::BytesInput;
use libafl::monitors::NopMonitor;
use rustc_hash::FxHashSet;
use serde::Serialize;

use super::link::{Link, quietly};
use super::{Fingerprint, Identity, Message, Share};
use crate::error::{Error, Result};

const TICK: Duration = Duration::from_millis(100);
const HEARTBEAT: Duration = Duration::from_secs(1);

/// Something that a broker tells of.
#[derive(Debug, Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum BrokerEvent {
    /// A node has joined.
    Joined {
        /// The node's id.
        node: String,
        /// The name of its target.
        target: String,
    },
    /// A node was turned away.
    Refused {
        /// The node's id.
        node: String,
        /// Why the node was refused.
        reason: String,
    },
    /// A node has ended in good order.
    Left {
        /// The node's id.
        node: String,
    },
    /// What the broker holds. This event comes every second.
    Holding {
        /// Distinct inputs.
        finds: usize,
        /// Distinct signatures.
        crashes: usize,
    },
}

/// A broker that is listening.
pub struct Broker {
    address: SocketAddr,
    /// The target and grammar of the first node, which every later node must match.
    identity: Option<Identity>,
    members: FxHashSet<u64>,
    shares: Vec<(Fingerprint, Share)>,
    held: FxHashSet<Fingerprint>,
    finds: usize,
    signatures: FxHashSet<String>,
}

impl Broker {
    /// Starts to listen on a host and a port.
    pub fn listen(address: &str) -> Result<Self> {
        let listen = || {
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            std::io::Result::Ok((listener.local_addr()?, listener))
        };
        let (address, listener) = listen()
            .map_err(|error| Error::Unusable(format!("cannot listen on {address}: {error}")))?;

        // A stray connection ends LibAFL's loop. It then starts anew, and the nodes connect again.
        thread::spawn(move || {
            loop {
                if let Ok(listener) = listener.try_clone() {
                    let monitor = NopMonitor::new();
                    let mut broker =
                        TcpEventBroker::<BytesInput, _>::with_listener(listener, monitor);
                    quietly(|| broker.broker_loop());
                }
                thread::sleep(TICK);
            }
        });
        Ok(Self {
            address,
            identity: None,
            members: FxHashSet::default(),
            shares: Vec::new(),
            held: FxHashSet::default(),
            finds: 0,
            signatures: FxHashSet::default(),
        })
    }

    /// The address that the broker listens on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `interrupted` is set.
    pub fn serve(mut self, interrupted: &AtomicBool, tell: &mut dyn FnMut(BrokerEvent)) {
        let mut own = self.address;
        match own {
            _ if !own.ip().is_unspecified() => {}
            SocketAddr::V4(_) => own.set_ip(Ipv4Addr::LOCALHOST.into()),
            SocketAddr::V6(_) => own.set_ip(Ipv6Addr::LOCALHOST.into()),
        }

        let (mut link, mut pulsed) = (Link::open(own.to_string()), Instant::now());
        while !interrupted.load(Relaxed) {
            match link.receive(TICK) {
                Ok(Some(message)) => self.answer(&link, message, tell),
                Ok(None) => {}
                Err(_) => {
                    thread::sleep(TICK);
                    link = Link::open(own.to_string());
                }
            }
            if pulsed.elapsed() >= HEARTBEAT {
                pulsed = Instant::now();
                link.heartbeat();
                tell(BrokerEvent::Holding {
                    finds: self.finds,
                    crashes: self.signatures.len(),
                });
            }
        }
    }

    fn answer(&mut self, link: &Link, message: Message, tell: &mut dyn FnMut(BrokerEvent)) {
        let name = |node: u64| format!("{:08x}", node as u32);
        match message {
            Message::Hello {
                node,
                identity,
                has,
            } => {
                let first = self.identity.get_or_insert_with(|| identity.clone());
                if let Some(reason) = first.objection_to(&identity) {
                    let holds = Err(reason.clone());
                    link.send(Message::Answer { node, holds });
                    let node = name(node);
                    return tell(BrokerEvent::Refused { node, reason });
                }

                let holds = Ok(self.held.iter().copied().collect());
                link.send(Message::Answer { node, holds });
                let has: FxHashSet<Fingerprint> = has.into_iter().collect();
                let lacking = self.shares.iter().filter(|(it, _)| !has.contains(it));
                link.share(lacking.map(|(_, share)| share.clone()));
                if self.members.insert(node) {
                    let (node, target) = (name(node), identity.name);
                    tell(BrokerEvent::Joined { node, target });
                }
            }
            Message::Goodbye { node } => {
                link.send(Message::Goodbye { node });
                if self.members.remove(&node) {
                    tell(BrokerEvent::Left { node: name(node) });
                }
            }
            Message::Shares(shares) => shares.into_iter().for_each(|share| self.hold(share)),
            Message::Answer { .. } | Message::Pulse => {}
        }
    }

    fn hold(&mut self, share: Share) {
        let fingerprint = share.fingerprint();
        if self.held.insert(fingerprint) {
            match &share.crash {
                Some(crash) => _ = self.signatures.insert(crash.signature.clone()),
                None => self.finds += 1,
            }
            self.shares.push((fingerprint, share));
        }
    }
}
