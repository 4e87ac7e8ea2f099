//! Bias measures for distributed simulation.
