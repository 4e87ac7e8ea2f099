//! The mathematics of Federant: how far apart the federates' replicated states are.

pub mod bias;
