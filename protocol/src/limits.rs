//! Every limit and threshold that the two ends rely on.

use std::time::Duration;

use crate::{Result, ensure};

/// The largest frame, in bytes: one update or interaction, or all modules of a join.
pub const FRAME: usize = 64 << 20;
/// The most bytes of values in one update or interaction.
pub const PAYLOAD: usize = 16 << 20;
/// The largest frame, in bytes, that is read before the token has been checked.
pub const GREETING: usize = 4 << 10;
/// The longest name or label, in bytes.
pub const NAME: usize = 1 << 10;

/// How long a new connection may take to present its token and its request.
pub const HANDSHAKE: Duration = Duration::from_secs(10);
/// How long a peer may be silent before it counts as lost.
pub const SILENCE: Duration = Duration::from_secs(5);
/// How often a peer with nothing to say shows that it is there.
pub const KEEP_ALIVE: Duration = Duration::from_secs(1);

/// How many bytes a sender may have on their way before it needs more credit.
pub const CREDIT: u64 = 512 << 10;
/// A receiver tells the RTI what it has consumed in steps of this many bytes.
pub const CONSUMPTION_STEP: u64 = 128 << 10;
/// Beyond this many unconsumed bytes at a receiver, those who send to it get no more credit.
pub const CONGESTION: u64 = 1 << 20;
/// Where waiting for credit would deadlock, a receiver's backlog grows to this; then sends fail.
pub const BACKLOG: u64 = 256 << 20;
/// Beyond this many bytes of best-effort messages queued at a receiver, further ones are dropped.
pub const BEST_EFFORT_BACKLOG: u64 = 16 << 20;
/// For how many later best-effort messages a lost one is kept, in case it is named as a cause.
pub const CAUSES: usize = 1 << 16;
/// What a queued message costs beyond its payload, so that empty ones are bounded too.
pub const MESSAGE_OVERHEAD: u64 = 64;
/// Bytes that could wait for company are written anyway once there are this many.
pub const BATCH: usize = 32 << 10;

// A congested receiver must hold more than it has yet to report or to be sent.
const _: () = assert!(CONGESTION > 2 * CONSUMPTION_STEP + BATCH as u64);
const _: () = assert!(BACKLOG > CONGESTION + CREDIT + PAYLOAD as u64);
const _: () = assert!(FRAME > PAYLOAD + GREETING && GREETING > 2 * NAME);

/// Checks the name of a federation, federate or object, or a label; `what` says which.
pub fn check_name(what: &str, name: &str) -> Result<()> {
    ensure!(!name.is_empty(), IllegalName, "the {what} is empty");
    let length = name.len();
    ensure!(length <= NAME, IllegalName, "the {what} has {length} bytes; the limit is {NAME}");
    let printable = !name.contains(char::is_control);
    ensure!(printable, IllegalName, "the {what} {name:?} has a control character");
    Ok(())
}
