//! Events, and the order in which they are handled.

use federant_sdk::executor::{Stamp, Ticks};
use smallvec::SmallVec;

/// Identifies an event, and sorts as events are handled. Nothing in it depends on placement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key {
    pub time: Ticks,
    pub depth: u32,
    pub sender: u32,
    /// When it was sent, and after how many others at that time. Unlike a running count, these stay
    /// the same when a straggler is put in before, so that lazy cancellation can recognize it.
    pub born: Ticks,
    pub index: u32,
    pub target: u32,
}

impl Key {
    /// The least key of a stamp.
    pub fn at(Stamp { time, depth }: Stamp) -> Self {
        Self { time, depth, ..Self::default() }
    }

    #[inline]
    pub fn stamp(&self) -> Stamp {
        Stamp { time: self.time, depth: self.depth }
    }

    /// The hash of a history that goes on with this event.
    #[inline]
    pub fn hash_onto(&self, history: u64) -> u64 {
        // The finalizer of SplitMix64. It is a bijection, so one differing word always shows.
        let mix = |word: u64| {
            let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            word ^ (word >> 31)
        };
        let origin = u64::from(self.depth) << 32 | u64::from(self.sender);
        let rest = origin.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ u64::from(self.index);
        mix(mix(history ^ self.time.0).wrapping_add(self.born.0) ^ !rest)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Event {
    pub key: Key,
    /// Tells a speculative event from one that takes its place. It is 0 for any other.
    pub serial: u64,
    /// Encoded, so that a small one needs no allocation and any can be sent and hashed as it is.
    pub data: SmallVec<[u8; 16]>,
}

/// What one federate sends another.
#[derive(Debug)]
pub(crate) enum Mail {
    Event(Event),
    /// Cancels the event of this key and serial number.
    Anti(Key, u64),
}

/// Stands where an event has the length of its data.
const ANTI: u32 = u32::MAX;

impl Mail {
    #[inline]
    pub fn key(&self) -> Key {
        let (Self::Event(Event { key, .. }) | Self::Anti(key, _)) = self;
        *key
    }

    #[inline]
    pub fn encode(&self, bytes: &mut Vec<u8>) {
        let (key, serial, length, data) = match self {
            Self::Event(Event { key, serial, data }) => {
                (key, *serial, data.len() as u32, &data[..])
            }
            Self::Anti(key, serial) => (key, *serial, ANTI, &[][..]),
        };
        for word in [key.time.0, key.born.0, serial] {
            bytes.extend_from_slice(&word.to_le_bytes());
        }
        for word in [key.depth, key.sender, key.index, key.target, length] {
            bytes.extend_from_slice(&word.to_le_bytes());
        }
        bytes.extend_from_slice(data);
    }

    /// Takes the first off some bytes.
    #[inline]
    pub fn decode(bytes: &mut &[u8]) -> Option<Self> {
        let (wide, rest) = bytes.split_first_chunk::<24>()?;
        let (narrow, rest) = rest.split_first_chunk::<20>()?;
        let [time, born, serial] =
            std::array::from_fn(|it| u64::from_le_bytes(wide.as_chunks().0[it]));
        let [depth, sender, index, target, length] =
            std::array::from_fn(|it| u32::from_le_bytes(narrow.as_chunks().0[it]));
        let key = Key { time: Ticks(time), depth, sender, born: Ticks(born), index, target };
        let data;
        (data, *bytes) = rest.split_at_checked(if length == ANTI { 0 } else { length as usize })?;
        Some(match length {
            ANTI => Self::Anti(key, serial),
            _ => Self::Event(Event { key, serial, data: SmallVec::from_slice(data) }),
        })
    }
}
