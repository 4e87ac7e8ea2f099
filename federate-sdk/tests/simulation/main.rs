//! Time management, with the test as the network: scripted cases, and random federations.

mod checker;
mod costs;
mod network;
mod random;
mod scripts;
