//! Federant's built-in models and federates.
