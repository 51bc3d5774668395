//! A campaign's side of the exchange with a broker.
//!
//! An entry that arrives is run like a seed, and kept only if it covers something new here. A crash that arrives
//! is run alone, and replaces this node's own reproducer only if it fails here too.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use pleach_executor::{Failure, Target};
use rustc_hash::FxHashSet;

use super::link::Link;
use super::{CrashNote, Fingerprint, Fleet, Identity, Message, Share, fingerprint};
use crate::error::{Error, Result};
use crate::events::Event;
use crate::sync::peer::{Import, Local, Peer, Traffic};

/// How long a campaign waits for the broker as it starts, and as it ends.
const BROKER_TIMEOUT: Duration = Duration::from_secs(3);
const TICK: Duration = Duration::from_millis(10);

/// How soon a lost broker is tried again, and the longest wait before it is greeted again.
const RETRY: Duration = Duration::from_millis(500);
const MAX_RETRY: Duration = Duration::from_secs(16);

/// The broker writes each message to every node, so its work would grow as the square of their number. A node therefore holds its
/// entries back by this long for each message that it has heard since it last sent some, up to a limit. All the nodes together then send
/// about 200 messages a second at most.
const DELAY_PER_MESSAGE: Duration = Duration::from_millis(5);
const MAX_DELAY: Duration = Duration::from_secs(4);

enum Phase {
    /// With no link until some time.
    Disconnected(Instant),
    /// Waiting for an answer. What comes before that is kept for later.
    Greeting {
        link: Link,
        again: Instant,
        wait: Duration,
        early: Vec<Share>,
    },
    Joined(Link),
    Ended,
}

pub(crate) struct Node {
    address: String,
    id: u64,
    identity: Identity,
    phase: Phase,
    /// All that it has sent or received, and that part of it which the present broker holds.
    had: FxHashSet<Fingerprint>,
    held: FxHashSet<Fingerprint>,
    entries_seen: usize,
    crashes_sent: Instant,
    /// When it last sent shares, and how many messages of shares it has heard since.
    sent: Instant,
    heard: u32,
    has_joined: bool,
    /// Whether the user has been told that the broker is out of reach.
    has_warned: bool,
    traffic: Traffic,
}

impl Peer for Node {
    fn exchange(&mut self, local: &Local) -> Result<()> {
        self.poll(local, Duration::ZERO)
    }

    /// Sends the last entries, and waits a little for them to arrive.
    fn finish(&mut self, local: &Local) -> Result<Option<Traffic>> {
        self.send_new(local, true);
        if let Phase::Joined(link) = &self.phase {
            link.send(Message::Goodbye { node: self.id });
        }
        let deadline = Instant::now() + BROKER_TIMEOUT;
        while matches!(self.phase, Phase::Joined(_)) && Instant::now() < deadline {
            self.poll(local, TICK)?;
        }
        Ok(Some(self.traffic))
    }
}

impl Node {
    /// Fails if the broker refuses. One that cannot be reached is tried again and again.
    pub(crate) fn join(local: &Local, target: &Target, fleet: &Fleet) -> Result<Self> {
        let began = Instant::now();
        let mut node = Self {
            address: fleet.address.clone(),
            // Nodes may have the same random seed.
            id: RandomState::new().hash_one(began),
            identity: Identity::new(target, &fleet.grammar)?,
            phase: Phase::Disconnected(began),
            had: FxHashSet::default(),
            held: FxHashSet::default(),
            entries_seen: 0,
            crashes_sent: began,
            sent: began,
            heard: 0,
            has_joined: false,
            has_warned: false,
            traffic: Traffic::default(),
        };
        while !node.has_joined && !node.has_warned {
            node.poll(local, TICK)?;
            if began.elapsed() > BROKER_TIMEOUT && !node.has_joined {
                node.warn(local, "it does not answer");
            }
        }
        Ok(node)
    }

    /// Takes in what comes within some time, and sends what is new.
    fn poll(&mut self, local: &Local, mut wait: Duration) -> Result<()> {
        if matches!(self.phase, Phase::Disconnected(until) if Instant::now() >= until) {
            self.phase = Phase::Greeting {
                link: Link::open(self.address.clone()),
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
            (*again, *wait) = (Instant::now() + *wait, MAX_RETRY.min(*wait * 2));
        }

        while let Phase::Greeting { link, .. } | Phase::Joined(link) = &mut self.phase {
            match link.receive(std::mem::take(&mut wait)) {
                Ok(Some(message)) => self.hear(local, message)?,
                Ok(None) => break,
                Err(cause) => {
                    self.phase = Phase::Disconnected(Instant::now() + RETRY);
                    self.warn(local, &cause);
                }
            }
        }
        if self.sent.elapsed() >= MAX_DELAY.min(DELAY_PER_MESSAGE * self.heard) {
            self.send_new(local, self.crashes_sent.elapsed() >= RETRY);
        }
        Ok(())
    }

    fn warn(&mut self, local: &Local, cause: &str) {
        if !std::mem::replace(&mut self.has_warned, true) {
            let address = &self.address;
            local.reporter.send(Event::Warning(format!(
                "cannot reach the broker at {address}: {cause}; going on alone until it is there"
            )));
        }
    }

    fn hear(&mut self, local: &Local, message: Message) -> Result<()> {
        match (message, &mut self.phase) {
            (Message::Shares(shares), Phase::Greeting { early, .. }) => early.extend(shares),
            (Message::Shares(shares), _) => self.take(local, shares)?,
            (Message::Answer { node, holds }, Phase::Greeting { .. }) if node == self.id => {
                self.hear_answer(local, holds)?;
            }
            (Message::Goodbye { node }, _) if node == self.id => self.phase = Phase::Ended,
            _ => {}
        }
        Ok(())
    }

    fn hear_answer(
        &mut self,
        local: &Local,
        holds: std::result::Result<Vec<Fingerprint>, String>,
    ) -> Result<()> {
        match (holds, std::mem::replace(&mut self.phase, Phase::Ended)) {
            (Ok(holds), Phase::Greeting { link, early, .. }) => {
                local.reporter.send(Event::Joined(self.address.clone()));
                (self.held, self.entries_seen) = (holds.into_iter().collect(), 0);
                (self.phase, self.has_joined, self.has_warned) = (Phase::Joined(link), true, false);
                self.take(local, early)
            }
            (holds, _) => {
                let (address, reason) = (&self.address, holds.err().unwrap_or_default());
                let refusal = format!("the broker at {address} refuses this campaign: {reason}");
                if !self.has_joined {
                    return Err(Error::Unusable(refusal));
                }
                // A campaign that has been under way is worth more than its place in the fleet.
                local
                    .reporter
                    .send(Event::Warning(refusal + "; going on alone"));
                Ok(())
            }
        }
    }

    fn take(&mut self, local: &Local, shares: Vec<Share>) -> Result<()> {
        self.heard = self.heard.saturating_add(1);
        for share in shares {
            let fingerprint = share.fingerprint();
            self.held.insert(fingerprint);
            if !self.had.insert(fingerprint) {
                continue;
            }
            self.traffic.received += 1;
            let Some(note) = share.crash else {
                local.imports.extend([Import::Remote(share.input)]);
                continue;
            };
            let failure = Failure::new(note.kind, note.signature, note.message);
            local.buckets.receive(&failure, &share.input)?;
        }
        Ok(())
    }

    fn send_new(&mut self, local: &Local, with_crashes: bool) {
        let Phase::Joined(link) = &self.phase else {
            return;
        };
        let mut is_unsent = |input: &[u8], signature: &str| {
            let fingerprint = fingerprint(input, signature);
            self.had.insert(fingerprint);
            self.held.insert(fingerprint)
        };

        let mut shares = Vec::new();
        while let Some(entry) = local.channel.next_logged(&mut self.entries_seen) {
            if !entry.bytes.is_empty() && is_unsent(&entry.bytes, "") {
                let input = entry.bytes.to_vec();
                shares.push(Share { input, crash: None });
            }
        }
        if with_crashes {
            self.crashes_sent = Instant::now();
            let mut crashes = local.buckets.all();
            crashes.retain(|crash| is_unsent(&crash.input, &crash.failure.signature));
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
        if !shares.is_empty() {
            (self.sent, self.heard) = (Instant::now(), 0);
        }
        self.traffic.sent += shares.len() as u64;
        link.share(shares.into_iter());
    }
}
