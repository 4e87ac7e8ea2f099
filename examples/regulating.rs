//! A regulating federate: it owns a tank, and announces each level one step ahead.

use federant_sdk::{AttributeValues, Join, ResignAction, Result, blocking::Federate, fom::Module};

fn main() -> Result<()> {
    let module = Module::parse("tank.xml", include_bytes!("tank.xml"))?;
    let mut federate =
        Federate::join(Join::from_env("roles", "pump")?.module(module).regulating(1))?;
    let class = federate.object_class("Tank")?;
    let level = federate.attribute(class, "level")?;
    federate.publish_object_class(class, &[level])?;
    let tank = federate.register_object(class, "tank")?;
    federate.start()?;

    let period: f64 = federate.knob("period")?.unwrap_or(200.0);
    let until = federate.until().and_then(|until| until.as_i64()).unwrap_or(1000);
    let mut values = AttributeValues::new();
    for time in 1..=until {
        let phase = std::f64::consts::TAU * time as f64 / period;
        values.set(federate.model(), level, 5.0 + phase.sin())?;
        federate.update_at(tank, &values, time)?;
        federate.advance_to(time)?;
    }
    federate.resign_with(ResignAction::UnconditionallyDivestAttributes)
}
