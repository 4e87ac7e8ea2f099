//! Two federates with a common mistake, to show how Federant reports it:
//!
//! ```text
//! cargo run --release -- run examples/deadlock.toml
//! ```
//!
//! Both go to a time of their own, and then meet at a synchronization point. But `early` waits
//! there while it still regulates, so `late` never gets its time.

use federant_sdk::{Callback, Join, Result, SyncMode, blocking::Federate};

fn main() -> Result<()> {
    let join = Join::from_env("deadlock", "early")?.sync(SyncMode::Timestamp).regulating(1);
    let mut federate = Federate::join(join)?;
    let is_early = federate.name() == "early";
    if is_early {
        federate.register_synchronization_point("meet", &[], &[])?;
    }
    federate.start()?;

    federate.advance_to(if is_early { 4 } else { 10 })?;
    federate.achieve_synchronization_point("meet", true)?;
    while !matches!(federate.next_callback()?, Callback::FederationSynchronized { .. }) {}
    federate.resign()
}
