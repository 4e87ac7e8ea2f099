//! Local estimates in place of rollbacks.

use federant_engine::{Estimate, Optimism, Window};

use super::*;

/// Counts what a slow neighbour sends, in time or late.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Counter {
    sends: bool,
    timely: u32,
    late: u32,
    latest: f64,
}

impl Model for Counter {
    type Event = bool;

    fn lookahead(&self) -> Time {
        0.into()
    }

    fn start(&mut self, context: &mut Context<'_, bool>) {
        context.schedule(0, &true);
    }

    fn handle(&mut self, own: bool, context: &mut Context<'_, bool>) {
        match own {
            true => context.schedule(1, &true),
            false => self.timely += 1,
        }
        if own && self.sends {
            context.send(0, 0, &false);
        }
    }

    fn estimate() -> Option<Estimate<Self>> {
        Some(|counter, _, context| {
            assert!(context.horizon().unwrap().as_f64() <= context.now().as_f64());
            counter.late += 1;
            counter.latest =
                counter.latest.max(context.reached().as_f64() - context.now().as_f64());
        })
    }

    fn finish(&self, metrics: &mut Metrics<'_>) {
        metrics.report("all", (self.timely + self.late).into());
        metrics.report("late", self.late.into());
        metrics.report("latest", self.latest);
    }
}

/// How many events were estimated, the greatest lateness among them, and the rollbacks.
fn outcome(mode: &str, window: Window) -> (f64, f64, u64) {
    let sender = Lp::new("f0", Counter { sends: true, ..Counter::default() }).outputs(["f1"]);
    let lps = vec![sender, Lp::new("f1", Counter::default())];
    let mut optimism = Optimism::default();
    optimism.window = window;
    let network = Network::new(lps, TimeKind::Integer, 1, 500.into()).unwrap().optimism(optimism);
    let rtis = simulated(SimulatedConfig::new(1), 2);
    let (Results { metrics, .. }, effort) = run(&network, &[mode.parse().unwrap(); 2], rtis);
    assert_eq!(metrics["f1.all"], 500.0, "each event counts once");
    assert!(effort.estimates as f64 >= metrics["f1.late"]);
    (metrics["f1.late"], metrics["f1.latest"], effort.rollbacks)
}

#[test]
fn stragglers_are_estimated_up_to_the_distance_and_the_window_bounds_them() {
    let (late, latest, rollbacks) = outcome("statistical", Window::Unlimited);
    assert!(late > 400.0 && latest > 40.0 && rollbacks == 0, "{late} {latest} {rollbacks}");
    let (late, latest, rollbacks) = outcome("statistical", Window::Fixed(8.into()));
    assert!(late > 0.0 && latest <= 8.0 && rollbacks == 0, "{late} {latest} {rollbacks}");
    assert_eq!(outcome("statistical:8", Window::Fixed(8.into())), (late, latest, 0));
    let (_, nearest, rollbacks) = outcome("statistical:3", Window::Fixed(8.into()));
    assert!(nearest <= 3.0 && latest > 3.0 && rollbacks > 0, "{nearest} {rollbacks}");
    let (late, _, rollbacks) = outcome("statistical:0", Window::Unlimited);
    assert!(late == 0.0 && rollbacks > 0);
}
