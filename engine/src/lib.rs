//! Federant's model interface and its executors.
