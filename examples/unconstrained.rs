//! An unconstrained federate: it follows the wall clock, and takes the tank's level as it comes.

use federant_sdk::{Callback, Join, Result, blocking::Federate, fom::Module};

fn main() -> Result<()> {
    let module = Module::parse("tank.xml", include_bytes!("tank.xml"))?;
    let mut federate = Federate::join(Join::from_env("roles", "gauge")?.module(module))?;
    let class = federate.object_class("Tank")?;
    let level = federate.attribute(class, "level")?;
    federate.subscribe_object_class(class, &[level])?;
    federate.start()?;

    let until = federate.until().unwrap_or(1000.into());
    let mut shown = 0;
    while let Some(callback) = federate.next_callback_before(until)? {
        if let Callback::Reflect(_) = callback {
            shown += 1;
        }
    }
    federate.report_metric("levels_shown", shown.into());
    federate.resign()
}
