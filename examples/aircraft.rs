//! An aircraft simulator for the RPR FOM 2.0, which a scenario lists under `modules`:
//!
//! ```toml
//! until = 600
//! pace = 10
//! order = "timestamp"
//! modules = ["RPR-Foundation_v2.0.xml", "RPR-Enumerations_v2.0.xml", "RPR-Base_v2.0.xml", "RPR-Physical_v2.0.xml"]
//!
//! [[federates]]
//! name = "kite"
//! model = "aircraft"
//! parameters = { speed = 25.0 }
//! ```
//!
//! `cargo run --release --example aircraft -- run SCENARIO.toml` runs it.

use std::{error::Error, f64::consts::TAU};

use federant::{
    Registry,
    sdk::{
        AttributeValues, Join,
        blocking::Federate,
        reckoning::{Algorithm, Spatial},
    },
};
use serde::Deserialize;

/// Radians for each unit of time.
const ROLL_RATE: f64 = 0.05;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Flight {
    /// Metres for each unit of time.
    speed: f64,
}

/// Flies straight on, rolling all the while, and is destroyed half way.
fn fly(flight: &Flight, join: Join) -> Result<Federate, Box<dyn Error>> {
    let mut federate = Federate::join(join.regulating(1))?;
    let class = federate.object_class("Aircraft")?;
    let spatial = federate.attribute(class, "Spatial")?;
    let damage = federate.attribute(class, "DamageState")?;
    federate.publish_object_class(class, &[spatial, damage])?;
    federate.subscribe_object_class(class, &[spatial, damage])?;
    let name = format!("{} 1", federate.name());
    let aircraft = federate.register_object(class, &name)?;
    federate.start()?;

    let until = federate.until().and_then(|time| time.as_i64()).ok_or("the run has no end")?;
    for time in 1..=until {
        let state = Spatial::new(Algorithm::Fpw)
            .position([flight.speed * time as f64, 0.0, 0.0])
            .orientation([0.0, 0.0, ROLL_RATE * time as f64 % TAU]);
        let mut values = AttributeValues::new();
        values.set_bytes(spatial, &state.encode());
        values.set(
            federate.model(),
            damage,
            if time < until / 2 { "NoDamage" } else { "Destroyed" },
        )?;
        federate.update_at(aircraft, &values, time)?;
        federate.advance_to(time)?;
    }
    Ok(federate)
}

fn main() -> std::process::ExitCode {
    federant::main(Registry::builtin().program("aircraft", fly))
}
