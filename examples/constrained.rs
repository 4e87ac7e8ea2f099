//! A constrained federate: it steps through time, and at each step has the tank's true level.

use federant_sdk::{Callback, Join, Result, SyncMode, blocking::Federate, fom::Module};

fn main() -> Result<()> {
    let module = Module::parse("tank.xml", include_bytes!("tank.xml"))?;
    let join = Join::from_env("roles", "logger")?.module(module).sync(SyncMode::Timestamp);
    let mut federate = Federate::join(join)?;
    let class = federate.object_class("Tank")?;
    let level = federate.attribute(class, "level")?;
    federate.subscribe_object_class(class, &[level])?;
    federate.start()?;

    let until = federate.until().and_then(|until| until.as_i64()).unwrap_or(1000);
    let mut highest = 0.0;
    for time in 1..=until {
        for callback in federate.advance_to(time)?.callbacks {
            if let Callback::Reflect(update) = callback
                && let Some(level) = update.values.get(federate.model(), level)?
            {
                highest = f64::max(highest, level);
            }
        }
    }
    federate.report_metric("highest_level", highest);
    federate.resign()
}
