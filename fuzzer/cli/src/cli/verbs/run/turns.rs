//! Shares the machine among campaigns, which run one at a time on all workers. Those that lately found edges get more
//! turns.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use pleach_campaign::{Event, Pause, Summary};

use crate::campaign::Campaign;

/// The part of the time that is shared evenly.
const EVEN_SHARE: f64 = 0.3;

/// With a limit on time, each campaign has about this many turns. A turn's length stays within these bounds.
const TURNS_EACH: u32 = 10;
const MIN_TURN: Duration = Duration::from_millis(200);
const MAX_TURN: Duration = Duration::from_secs(10);

/// How much of a campaign's past is left after each of its turns.
const FADE: f64 = 0.4;

/// How often the flag of interrupts is looked at.
const TICK: Duration = Duration::from_millis(50);

/// How one campaign is doing.
#[derive(Default)]
struct Standing {
    pause: Arc<Pause>,
    is_loaded: bool,
    has_ended: bool,
    edges: usize,
    /// The edges that came before its present turn, or from its seeds.
    counted_edges: usize,
    turns: u32,
    /// Its new edges as a part of all its edges, and the turns that those took, with old turns faded.
    growth: f64,
    faded_turns: f64,
    /// The turns that it has had, each divided by its share at the time. The lowest is next.
    used: f64,
}

enum Message {
    Event(usize, Box<Event>),
    Ended(usize),
}

/// Runs campaigns in turn until all have ended, `time` is up or `interrupted` is set. `tell` is called on this
/// thread, with the index of each event's campaign.
pub(super) fn run(
    campaigns: Vec<Campaign>,
    time: Option<Duration>,
    interrupted: &Arc<AtomicBool>,
    tell: &mut dyn FnMut(usize, Event),
) -> Vec<Result<Summary, crate::Error>> {
    let began = Instant::now();
    let mut standings: Vec<Standing> = campaigns.iter().map(|_| Standing::default()).collect();
    let turn = time.map_or(MAX_TURN, |time| {
        let each = time / campaigns.len().max(1) as u32;
        (each / TURNS_EACH).clamp(MIN_TURN, MAX_TURN).min(each)
    });
    let (sender, messages) = mpsc::channel();

    std::thread::scope(|scope| {
        let start = |index: usize, mut campaign: Campaign, pause: &Arc<Pause>| {
            campaign.unpublished.pause = Some(pause.clone());
            let (campaign, sender) = (campaign.interrupted_by(interrupted.clone()), sender.clone());
            scope.spawn(move || {
                let summary = campaign.run_inner(&mut |event| {
                    _ = sender.send(Message::Event(index, Box::new(event)))
                });
                _ = sender.send(Message::Ended(index));
                summary
            })
        };
        let mut waiting: Vec<Option<Campaign>> = campaigns.into_iter().map(Some).collect();
        let mut threads = Vec::new();
        let mut hear =
            |standings: &mut [Standing], wait: Duration| match messages.recv_timeout(wait) {
                Ok(Message::Event(index, event)) => {
                    standings[index].note(&event);
                    tell(index, *event);
                }
                Ok(Message::Ended(index)) => standings[index].has_ended = true,
                Err(_) => {}
            };

        let left = || time.map_or(MAX_TURN, |time| time.saturating_sub(began.elapsed()));
        while let Some(index) =
            next(&standings).filter(|_| !left().is_zero() && !interrupted.load(Relaxed))
        {
            let (pause, end) = (
                standings[index].pause.clone(),
                Instant::now() + turn.min(left()),
            );
            pause.resume();
            threads.extend(
                waiting[index]
                    .take()
                    .map(|campaign| start(index, campaign, &pause)),
            );
            while Instant::now() < end && !standings[index].has_ended && !interrupted.load(Relaxed)
            {
                hear(
                    &mut standings,
                    TICK.min(end.saturating_duration_since(Instant::now())),
                );
            }
            pause.pause();
            end_turn(&mut standings, index);
        }

        standings.iter().for_each(|standing| standing.pause.end());
        for (index, campaign) in waiting.into_iter().enumerate() {
            threads
                .extend(campaign.map(|campaign| start(index, campaign, &standings[index].pause)));
        }
        while !threads.iter().all(|thread| thread.is_finished()) {
            hear(&mut standings, TICK);
        }
        for message in messages.try_iter() {
            if let Message::Event(index, event) = message {
                tell(index, *event);
            }
        }
        let results = threads.into_iter().map(|thread| thread.join());
        results
            .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

impl Standing {
    fn note(&mut self, event: &Event) {
        match event {
            Event::Progress(progress) => self.edges = progress.edges,
            Event::Loaded { edges, .. } => (self.is_loaded, self.counted_edges) = (true, *edges),
            _ => {}
        }
    }

    /// How fast it has lately grown. The root keeps a young campaign from taking all the time.
    fn weight(&self) -> f64 {
        (self.growth / self.faded_turns.max(1.0)).sqrt()
    }
}

/// The campaign whose turn it is. Each has one turn in order, and those that still run seeds come before the others.
fn next(standings: &[Standing]) -> Option<usize> {
    let open = standings.iter().enumerate().filter(|(_, it)| !it.has_ended);
    let rank = |it: &Standing| (it.turns > 0, it.is_loaded, it.used);
    let (index, _) = open.min_by(|a, b| {
        rank(a.1)
            .partial_cmp(&rank(b.1))
            .expect("shares are above 0")
    })?;
    Some(index)
}

fn end_turn(standings: &mut [Standing], index: usize) {
    let own = &mut standings[index];
    own.turns += 1;
    if own.is_loaded {
        let found = own.edges.saturating_sub(own.counted_edges);
        own.counted_edges += found;
        own.growth = FADE * own.growth + found as f64 / own.edges.max(1) as f64;
        own.faded_turns = FADE * own.faded_turns + 1.0;
    }

    let open = || standings.iter().filter(|it| !it.has_ended);
    let (even, total) = (
        1.0 / open().count().max(1) as f64,
        open().map(Standing::weight).sum::<f64>(),
    );
    let earned = if total > 0.0 {
        standings[index].weight() / total
    } else {
        even
    };
    // The first turn finds the edges that any input would, so it is charged as an even share.
    let share = if standings[index].turns == 1 {
        even
    } else {
        EVEN_SHARE * even + (1.0 - EVEN_SHARE) * earned
    };
    standings[index].used += 1.0 / share;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn turns_go_to_the_campaign_that_still_finds_edges_and_none_starves() {
        let mut standings: [Standing; 3] = Default::default();
        for _ in 0..60 {
            let index = next(&standings).unwrap();
            let own = &mut standings[index];
            own.is_loaded = true;
            own.edges += if own.turns == 0 {
                500
            } else {
                10 * usize::from(index == 1)
            };
            end_turn(&mut standings, index);
        }
        let turns = standings.map(|standing| standing.turns);
        assert!(turns[1] > 30 && turns[0] > 5 && turns[2] > 5, "{turns:?}");
    }
}
