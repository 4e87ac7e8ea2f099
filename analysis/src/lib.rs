//! The mathematics of Federant: how far apart the federates' replicated states are, and whether
//! messages kept their causal order.

pub mod bias;
pub mod causality;
mod interval;
mod spool;

pub use interval::Interval;
