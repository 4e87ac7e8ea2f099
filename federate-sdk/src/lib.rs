//! Write federates for Federant, async or blocking.
