//! Federant's run-time infrastructure: the federation state machine and its server.
