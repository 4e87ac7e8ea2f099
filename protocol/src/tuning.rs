//! The thresholds that the two ends rely on. Passing one is no error: for that there are
//! [`Limits`].

use crate::{Limit, Limits};

/// How many bytes a sender may have on their way before it needs more credit.
pub const CREDIT: u64 = 512 << 10;
/// A receiver tells the RTI what it has consumed in steps of this many bytes.
pub const CONSUMPTION_STEP: u64 = 128 << 10;
/// Beyond this many unconsumed bytes at a receiver, those who send to it get no more credit.
pub const CONGESTION: u64 = 1 << 20;
/// Beyond this many bytes of best-effort messages queued at a receiver, further ones are dropped.
pub const BEST_EFFORT_BACKLOG: u64 = 16 << 20;
/// For how many later messages a lost one is kept, in case it is named as a cause.
pub const CAUSES: usize = 1 << 16;
/// What a queued message costs beyond its payload, so that empty ones are bounded too.
pub const MESSAGE_OVERHEAD: u64 = 64;
/// Bytes that could wait for company are written anyway once there are this many.
pub const BATCH: usize = 32 << 10;

/// The largest frame that is read before the token has been checked: room for it and for a name.
pub const GREETING: usize = 8 << 10;
/// A federate reads frames of any size, since it has verified its RTI.
pub const ANY_FRAME: usize = usize::MAX;

// A congested receiver must hold more than it has yet to report or to be sent.
const _: () = assert!(CONGESTION > 2 * CONSUMPTION_STEP + BATCH as u64);

/// How many messages a federate remembers to have handed over before they were safe, in case they
/// are retracted.
pub const UNSAFE_MESSAGES: usize = 1 << 16;

/// The credit that it takes to have these bytes queued.
#[inline]
pub fn cost(bytes: &[u8]) -> u64 {
    bytes.len() as u64 + MESSAGE_OVERHEAD
}

/// The largest frame that an RTI reads: a message or a joiner's modules, and what goes with them.
pub fn largest_frame(limits: &Limits) -> usize {
    (limits.get(Limit::Message).max(limits.get(Limit::Modules)) + CONGESTION) as usize
}
