//! A federate with a loop of its own, which scenarios can name beside the built-in models:
//!
//! ```text
//! cargo run --release --example own_program -- run examples/own_program.toml --transport memory
//! ```

use std::error::Error;

use federant::{
    Registry,
    sdk::{Callback, Join, blocking::Federate},
};
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Alarm {
    limit: f64,
}

/// Counts the updates that put a switch's buffer over the limit.
fn watch(alarm: &Alarm, join: Join) -> Result<Federate, Box<dyn Error>> {
    let mut federate = Federate::join(join)?;
    let buffer = federate.object_class("Buffer")?;
    let length = federate.attribute(buffer, "length")?;
    federate.subscribe_object_class(buffer, &[length])?;
    federate.start()?;

    let until = federate.until().ok_or("the run has no end")?;
    let mut alarms = 0;
    while federate.time() < until {
        for callback in federate.next_message(until)?.callbacks {
            if let Callback::Reflect(update) = callback
                && update.values.get(federate.model(), length)? > Some(alarm.limit)
            {
                alarms += 1;
            }
        }
    }
    federate.report_metric("alarms", alarms.into());
    Ok(federate)
}

fn main() -> std::process::ExitCode {
    federant::main(Registry::builtin().program("alarm", watch))
}
