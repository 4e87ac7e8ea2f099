//! The mathematics of Federant: how far apart the federates' replicated states are, whether
//! messages kept their causal order, and when a stochastic result is precise enough.

pub mod bias;
#[doc(hidden)]
pub mod causality;
mod interval;
pub mod sequential;
mod spool;

pub use interval::Interval;
