//! A campaign's side of the exchange. The thread that tells of progress does it, between its ticks.
//!
//! A find that arrives is run like a seed, and kept only if it covers something new here. A crash that arrives
//! is run alone, and replaces this node's own reproducer only if it fails here too.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use rustc_hash::FxHashSet;
use serde::Serialize;

use super::link::Link;
use super::{CrashNote, Fingerprint, Fleet, Identity, Message, Share, fingerprint};
use crate::error::{Error, Result};
use crate::hub::{Hub, lock};
use crate::{Event, Failure};

/// How long a campaign waits for the broker as it starts, and as it ends.
const PATIENCE: Duration = Duration::from_secs(3);
const TICK: Duration = Duration::from_millis(10);

/// How soon a lost broker is tried again, and the longest wait before it is greeted again.
const RETRY: Duration = Duration::from_millis(500);
const LONGEST_RETRY: Duration = Duration::from_secs(16);

/// What a node has exchanged with the others.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Traffic {
    /// Finds and crashes that it sent.
    pub sent: u64,
    /// Those that it received and did not have.
    pub received: u64,
}

enum Phase {
    /// With no link until some time.
    Apart(Instant),
    /// Waiting for an answer. What comes before that is put by.
    Greeting {
        link: Link,
        again: Instant,
        wait: Duration,
        early: Vec<Share>,
    },
    Joined(Link),
    Ended,
}

pub(crate) struct Node<'a> {
    hub: &'a Hub,
    address: &'a str,
    id: u64,
    identity: Identity,
    phase: Phase,
    /// All that it has sent or received, and that part of it which the present broker holds.
    had: FxHashSet<Fingerprint>,
    held: FxHashSet<Fingerprint>,
    finds_seen: usize,
    crashes_sent: Instant,
    has_joined: bool,
    /// Whether the user has been told that the broker is out of reach.
    has_warned: bool,
    traffic: Traffic,
}

impl<'a> Node<'a> {
    /// Fails if the broker refuses. One that cannot be reached is tried again and again.
    pub(crate) fn join(hub: &'a Hub, fleet: &'a Fleet) -> Result<Self> {
        let began = Instant::now();
        let mut node = Self {
            hub,
            address: &fleet.address,
            // Nodes may have the same random seed.
            id: RandomState::new().hash_one(began),
            identity: Identity::new(&hub.options.binary, &fleet.grammar)?,
            phase: Phase::Apart(began),
            had: FxHashSet::default(),
            held: FxHashSet::default(),
            finds_seen: 0,
            crashes_sent: began,
            has_joined: false,
            has_warned: false,
            traffic: Traffic::default(),
        };
        while !node.has_joined && !node.has_warned {
            node.exchange(TICK)?;
            if began.elapsed() > PATIENCE && !node.has_joined {
                node.warn("it does not answer");
            }
        }
        Ok(node)
    }

    /// Takes in what comes within some time, and sends what is new.
    pub(crate) fn exchange(&mut self, mut wait: Duration) -> Result<()> {
        if matches!(self.phase, Phase::Apart(until) if Instant::now() >= until) {
            self.phase = Phase::Greeting {
                link: Link::open(self.address.to_owned()),
                again: Instant::now(),
                wait: RETRY,
                early: Vec::new(),
            };
        }
        if let Phase::Greeting {
            link, again, wait, ..
        } = &mut self.phase
            && Instant::now() >= *again
        {
            link.send(Message::Hello {
                node: self.id,
                identity: self.identity.clone(),
                has: self.had.iter().copied().collect(),
            });
            (*again, *wait) = (Instant::now() + *wait, LONGEST_RETRY.min(*wait * 2));
        }

        while let Phase::Greeting { link, .. } | Phase::Joined(link) = &mut self.phase {
            match link.receive(std::mem::take(&mut wait)) {
                Ok(Some(message)) => self.hear(message)?,
                Ok(None) => break,
                Err(cause) => {
                    self.phase = Phase::Apart(Instant::now() + RETRY);
                    self.warn(&cause);
                }
            }
        }
        self.send_news(self.crashes_sent.elapsed() >= RETRY);
        Ok(())
    }

    /// Sends the last of its finds, and waits a little for them to arrive.
    pub(crate) fn leave(&mut self) -> Result<Traffic> {
        self.send_news(true);
        if let Phase::Joined(link) = &self.phase {
            link.send(Message::Goodbye { node: self.id });
        }
        let deadline = Instant::now() + PATIENCE;
        while matches!(self.phase, Phase::Joined(_)) && Instant::now() < deadline {
            self.exchange(TICK)?;
        }
        Ok(self.traffic)
    }

    fn warn(&mut self, cause: &str) {
        if !std::mem::replace(&mut self.has_warned, true) {
            let address = self.address;
            self.hub.tell(Event::Warning(format!(
                "cannot reach the broker at {address}: {cause}; going on alone until it is there"
            )));
        }
    }

    fn hear(&mut self, message: Message) -> Result<()> {
        match (message, &mut self.phase) {
            (Message::Shares(shares), Phase::Greeting { early, .. }) => early.extend(shares),
            (Message::Shares(shares), _) => self.take(shares)?,
            (Message::Answer { node, holds }, Phase::Greeting { .. }) if node == self.id => {
                self.hear_answer(holds)?;
            }
            (Message::Goodbye { node }, _) if node == self.id => self.phase = Phase::Ended,
            _ => {}
        }
        Ok(())
    }

    fn hear_answer(&mut self, holds: std::result::Result<Vec<Fingerprint>, String>) -> Result<()> {
        match (holds, std::mem::replace(&mut self.phase, Phase::Ended)) {
            (Ok(holds), Phase::Greeting { link, early, .. }) => {
                self.hub.tell(Event::Joined(self.address.to_owned()));
                (self.held, self.finds_seen) = (holds.into_iter().collect(), 0);
                (self.phase, self.has_joined, self.has_warned) = (Phase::Joined(link), true, false);
                self.take(early)
            }
            (holds, _) => {
                let (address, reason) = (self.address, holds.err().unwrap_or_default());
                let refusal = format!("the broker at {address} refuses this campaign: {reason}");
                if !self.has_joined {
                    return Err(Error::Unusable(refusal));
                }
                // A campaign that has been under way is worth more than its place in the fleet.
                (self.hub).tell(Event::Warning(refusal + "; going on alone"));
                Ok(())
            }
        }
    }

    fn take(&mut self, shares: Vec<Share>) -> Result<()> {
        for share in shares {
            let fingerprint = share.fingerprint();
            self.held.insert(fingerprint);
            if !self.had.insert(fingerprint) {
                continue;
            }
            self.traffic.received += 1;
            let Some(note) = share.crash else {
                lock(&self.hub.arrived).push_back(share.input);
                continue;
            };
            let failure = Failure {
                kind: note.kind,
                signature: note.signature,
                message: note.message,
                stack: Vec::new(),
            };
            self.hub.crashes.receive(&failure, &share.input)?;
        }
        Ok(())
    }

    fn send_news(&mut self, with_crashes: bool) {
        let Phase::Joined(link) = &self.phase else {
            return;
        };
        let mut is_news = |input: &[u8], signature: &str| {
            let fingerprint = fingerprint(input, signature);
            self.had.insert(fingerprint);
            self.held.insert(fingerprint)
        };

        let mut shares = Vec::new();
        while let Some(find) = self.hub.post.next_kept(&mut self.finds_seen) {
            if !find.bytes.is_empty() && is_news(&find.bytes, "") {
                let input = find.bytes.to_vec();
                shares.push(Share { input, crash: None });
            }
        }
        if with_crashes {
            self.crashes_sent = Instant::now();
            let mut crashes = self.hub.crashes.all();
            crashes.retain(|crash| is_news(&crash.input, &crash.failure.signature));
            shares.extend(crashes.into_iter().map(|crash| Share {
                input: crash.input,
                crash: Some(CrashNote {
                    kind: crash.failure.kind,
                    signature: crash.failure.signature,
                    message: crash.failure.message,
                    flaky: crash.flaky,
                }),
            }));
        }
        self.traffic.sent += shares.len() as u64;
        link.share(shares.into_iter());
    }
}
