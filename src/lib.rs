//! The `federant` command as a library, so that a program can add its own models to it.
//!
//! Implement [`engine::Model`], add it to a [`Registry`], and call [`main`]. The program then has
//! every command, and its scenarios can name the model. `examples/own_model.rs` does so, and
//! `examples/own_program.rs` adds a federate with a loop of its own.

mod bench;
mod cli;
mod failure;
mod interrupts;
mod limits;
mod listen;
mod listings;
mod live;
mod logging;
mod output;
mod processes;
mod registry;
mod replicate;
mod report;
mod run;
mod scenario;
mod serve;
mod status;
mod study;
mod sweep;
mod table;
mod views_csv;

pub use cli::{hosted_logging, hosted_main, main};
pub use federant_engine as engine;
pub use federant_sdk as sdk;
pub use registry::Registry;

/// Whatever a file holds, its reader may take no more memory than this.
#[cfg(test)]
#[global_allocator]
static MEMORY: cap::Cap<std::alloc::System> = cap::Cap::new(std::alloc::System, 256 << 20);
