//! One connection to the broker: LibAFL's event manager, on a thread of its own.
//!
//! The manager blocks while the other end is slow, and panics once it is gone. Neither may touch a
//! campaign, so the owner has only channels, and can walk away from a thread that is stuck.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use libafl::corpus::InMemoryCorpus;
use libafl::events::tcp::TcpEventManager;
use libafl::events::{Event, EventConfig, EventFirer, EventReceiver, EventWithStats};
use libafl::executors::ExitKind;
use libafl::inputs::BytesInput;
use libafl::state::StdState;
use libafl_bolts::ClientId;
use libafl_bolts::rands::StdRand;

use super::{Message, PACKED_BYTES, Share};

/// How often the socket is looked at.
const POLL: Duration = Duration::from_millis(20);

/// The broker sends a heartbeat, so a link that is silent for this long is broken.
const MAX_SILENCE: Duration = Duration::from_secs(30);

/// What a client sends to be given an id.
const NEW_CLIENT: ClientId = ClientId(u32::MAX);

pub(super) struct Link {
    outgoing: Sender<Message>,
    incoming: Receiver<Result<Message, String>>,
    heard: Instant,
}

impl Link {
    pub(super) fn open(address: String) -> Self {
        let ((outgoing, to_send), (received, incoming)) = (mpsc::channel(), mpsc::channel());
        thread::spawn(move || {
            let cause = match quietly(|| relay(&address, &to_send, &received)) {
                Some(Err(libafl::Error::OsError(error, ..))) => error.to_string(),
                _ => "the connection was closed".to_owned(),
            };
            _ = received.send(Err(cause));
        });
        Self {
            outgoing,
            incoming,
            heard: Instant::now(),
        }
    }

    /// If the link is broken, receiving will tell.
    pub(super) fn send(&self, message: Message) {
        _ = self.outgoing.send(message);
    }

    /// Shows the nodes that the broker is alive. Its own link hears nothing while they are quiet.
    pub(super) fn heartbeat(&mut self) {
        self.send(Message::Pulse);
        self.heard = Instant::now();
    }

    pub(super) fn share(&self, shares: impl Iterator<Item = Share>) {
        let (mut packed, mut bytes) = (Vec::new(), 0);
        for share in shares {
            bytes += share.input.len();
            packed.push(share);
            if bytes >= PACKED_BYTES {
                self.send(Message::Shares(std::mem::take(&mut packed)));
                bytes = 0;
            }
        }
        if !packed.is_empty() {
            self.send(Message::Shares(packed));
        }
    }

    /// The next message, if one comes in time, or why none ever will.
    pub(super) fn receive(&mut self, wait: Duration) -> Result<Option<Message>, String> {
        match self.incoming.recv_timeout(wait) {
            Ok(received) => {
                self.heard = Instant::now();
                received.map(Some)
            }
            Err(RecvTimeoutError::Timeout) if self.heard.elapsed() < MAX_SILENCE => Ok(None),
            Err(_) => Err(format!("no answer in {} s", MAX_SILENCE.as_secs())),
        }
    }
}

fn relay(
    address: &str,
    to_send: &Receiver<Message>,
    received: &Sender<Result<Message, String>>,
) -> Result<(), libafl::Error> {
    let corpus = InMemoryCorpus::<BytesInput>::new;
    let state = &mut StdState::new(StdRand::new(), corpus(), corpus(), &mut (), &mut ())?;
    let config = EventConfig::AlwaysUnique;
    let mut manager = TcpEventManager::builder().build_from_client(&address, NEW_CLIENT, config)?;

    loop {
        // The manager can write only once it has found nothing more to read.
        while let Some((event, _)) = manager.try_receive(state)? {
            if let Event::<BytesInput>::NewTestcase { input, .. } = event.event()
                && let Ok(message) = postcard::from_bytes(input.as_ref())
            {
                _ = received.send(Ok(message));
            }
        }
        let message = match to_send.recv_timeout(POLL) {
            Ok(message) => message,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
        };
        // `NewTestcase` is the only event that LibAFL's broker passes on.
        let event = Event::NewTestcase {
            input: BytesInput::new(postcard::to_allocvec(&message)?),
            observers_buf: None,
            exit_kind: ExitKind::Ok,
            corpus_size: 0,
            client_config: config,
            forward_id: None,
        };
        manager.fire(state, EventWithStats::with_current_time(event, 0))?;
    }
}

/// The result of some work, unless it panics. Nothing is printed then.
pub(super) fn quietly<T>(work: impl FnOnce() -> T) -> Option<T> {
    thread_local!(static IS_QUIET: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_QUIET.get() {
                usual(panic);
            }
        }));
    });

    IS_QUIET.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(work)).ok();
    IS_QUIET.set(false);
    result
}
