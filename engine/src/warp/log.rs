//! What one LP has done that may have to be undone.

use std::collections::VecDeque;

use federant_sdk::executor::Stamp;

use crate::{
    event::{Event, Key},
    kernel::State,
    network::Process,
};

/// An LP as it was before an event.
pub(super) struct Checkpoint {
    pub process: Box<dyn Process>,
    pub state: State,
}

/// An event that has been handled.
pub(super) struct Entry {
    pub event: Event,
    /// If it was a straggler whose effect was estimated: where the LP was then.
    pub estimated_at: Option<Box<Key>>,
    pub checkpoint: Option<Box<Checkpoint>>,
    /// How many of the log's effects are its own.
    pub effects: u32,
    pub bytes: u32,
}

impl Entry {
    /// Where the LP was after it. Positions never fall within a log.
    #[inline]
    pub fn position(&self) -> &Key {
        self.estimated_at.as_deref().unwrap_or(&self.event.key)
    }
}

/// One effect of an event.
pub(super) enum Effect {
    /// An event for an LP on this federate.
    Local { stamp: Stamp, target: u32, serial: u64 },
    /// A speculative message.
    Remote(Box<Event>),
    /// Something in the outbox that waits to be committed; and whether it is for another LP.
    Withheld { at: (Stamp, u64), is_message: bool },
}

/// Its first entry has a checkpoint.
#[derive(Default)]
pub(super) struct Log {
    pub entries: VecDeque<Entry>,
    pub effects: VecDeque<Effect>,
    /// The entries from the last checkpoint on.
    pub since_checkpoint: u32,
    /// About how large a checkpoint is, and how many have been taken.
    pub checkpoint_bytes: u32,
    pub checkpoints: u32,
}

impl Log {
    /// The last entry with a checkpoint, up to this one.
    pub fn checkpoint_for(&self, index: usize) -> usize {
        self.entries.range(..=index).rposition(|entry| entry.checkpoint.is_some()).unwrap_or(0)
    }

    /// The first entry that an event of this key must precede.
    pub fn first_after(&self, key: &Key) -> usize {
        self.entries.iter().rposition(|entry| entry.position() <= key).map_or(0, |last| last + 1)
    }

    /// Where an event is, if it has been handled.
    pub fn find(&self, stamp: Stamp, serial: u64) -> Option<usize> {
        let latest_first = self.entries.iter().enumerate().rev();
        let mut candidates =
            latest_first.take_while(|(_, entry)| entry.position().stamp() >= stamp);
        candidates.find(|(_, entry)| entry.event.serial == serial).map(|(index, _)| index)
    }

    /// Collects fossils: drops what no rollback to `committed` or later needs. Returns the bytes.
    pub fn collect(&mut self, committed: Stamp) -> usize {
        let open = self.entries.partition_point(|entry| entry.position().stamp() < committed);
        let kept = if open == self.entries.len() { open } else { self.checkpoint_for(open) };
        let (effects, bytes) = (self.entries.drain(..kept)).fold((0, 0), |(effects, bytes), it| {
            (effects + it.effects as usize, bytes + it.bytes as usize)
        });
        self.effects.drain(..effects);
        bytes
    }
}
