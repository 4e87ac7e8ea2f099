//! Federant's built-in models and federates. Scenarios are the way to use them; this interface
//! serves the `federant` crate, and may change in any version.

pub mod analyzer;
pub mod atm;
pub mod comparison;
pub mod dqdb;
pub mod mm1;
pub mod observer;
mod omissions;
pub mod phold;
pub mod queue;
pub mod recording;
mod stream;
pub mod vehicles;

/// Why a built-in federate failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A service failed.
    #[error(transparent)]
    Federation(#[from] federant_sdk::Error),
    /// The views could not be measured.
    #[error(transparent)]
    Bias(#[from] federant_analysis::bias::Error),
    /// A federate left before it had reported.
    #[error("federate `{name}` was lost: {reason}")]
    Lost {
        /// Its name.
        name: String,
        /// What is known of why.
        reason: String,
    },
    /// The views or the history could not be written or read.
    #[error("the record of the run: {0}")]
    Recording(#[from] std::io::Error),
}
