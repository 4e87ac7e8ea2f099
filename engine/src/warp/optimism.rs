//! The controls of Time Warp. None changes the result of an `optimistic` run.

use std::num::NonZero;

use federant_sdk::Time;

/// When the messages of an event that is rolled back are cancelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cancellation {
    /// At once.
    #[default]
    Aggressive,
    /// Once it has turned out that they are not sent again.
    Lazy,
}

/// How often an LP's state is saved. A rollback coasts forward from the last saved state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Checkpoints {
    /// By the rate of rollbacks, and what saving costs beside an event.
    #[default]
    Adaptive,
    /// Before one in so many events.
    Every(NonZero<u32>),
}

/// How far beyond GVT a federate goes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Window {
    /// Further while little is wasted, and less far while much is.
    #[default]
    Adaptive,
    /// This far.
    Fixed(Time),
    /// As far as its memory allows.
    Unlimited,
}

/// When a speculative message leaves its federate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Risk {
    /// At once.
    #[default]
    Full,
    /// After a hold that grows while rollbacks cancel messages that have left. One that is
    /// cancelled during the hold never leaves.
    Adaptive,
}

/// The controls of the modes `optimistic` and `statistical`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Optimism {
    /// When messages are cancelled.
    pub cancellation: Cancellation,
    /// How often states are saved.
    pub checkpoints: Checkpoints,
    /// How far beyond GVT to go.
    pub window: Window,
    /// When messages leave.
    pub risk: Risk,
    /// The most bytes that a federate keeps in order to roll back; by default 16 MiB. At this
    /// budget it takes back its furthest events to make room for earlier ones, or waits for GVT.
    pub memory: usize,
}

impl Default for Optimism {
    fn default() -> Self {
        let (cancellation, checkpoints, window, risk) = Default::default();
        Self { cancellation, checkpoints, window, risk, memory: 16 << 20 }
    }
}
