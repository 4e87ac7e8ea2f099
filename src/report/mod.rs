//! `--report`: results as one HTML page, without scripts or anything from outside.
//!
//! Every series has a fixed number of points and every list a limit, so the size of a page does
//! not depend on the length of the run.

mod page;
pub(crate) mod plot;
mod replications;
pub(crate) mod views;

use federant_analysis::bias::{Bias, Measure};

use crate::{
    failure::Result,
    run::{Federate, Outcome, Recorded, Traces},
    sweep::Verdict,
};
pub(crate) use page::Page;
use plot::Line;
pub(crate) use replications::of_replications;

/// How many lines one plot has at most, and how many small plots one section.
const LINES: usize = 8;
const PANELS: usize = 24;

pub(crate) fn of_run(run: &Recorded, reference: &Recorded, until: f64) -> Result<String> {
    let Outcome { scenario, seed, transport, run_seconds, federates, bias, .. } = &run.outcome;
    let mut page =
        Page::new(scenario, &format!("Seed {seed}, transport {transport}, {run_seconds:.2} s."));
    for loss in run.outcome.lost.values().take(PANELS) {
        page.paragraph(&format!("The run went on, although {loss}"));
    }
    page.warnings(run.outcome.all_warnings());
    let headings = ["Federate", "Mode"].into_iter().chain(Federate::COUNTERS).map(str::to_owned);
    let row = |it: &Federate| {
        [it.name.clone(), it.sync.clone()].into_iter().chain(it.counters()).collect()
    };
    page.table(&Vec::from_iter([headings.collect()].into_iter().chain(federates.iter().map(row))));

    page.heading("Bias between federates");
    page.heat_map(bias);
    page.heading("Fields compared");
    page.paragraph(
        "Each field's own bias, in its own unit. A discrete field differs by 1 or by 0.",
    );
    page.table(&bias.field_rows());
    page.heading("Bias over time");
    let pairs = bias.pairs.iter().map(|it| (format!("{} and {}", it.a, it.b), &it.measure));
    page.plots(
        worst("Between pairs", pairs, until)?.into_iter().chain(against_reference(bias, until)?),
    );

    page.heading("Metrics");
    let both = |(name, value): (&String, &f64)| {
        let other = reference.outcome.metrics.get(name).map_or("-".into(), |it| format!("{it:.4}"));
        vec![name.clone(), format!("{value:.4}"), other]
    };
    let headings = ["Metric", "This run", "Reference"].map(str::to_owned).into();
    page.table(&Vec::from_iter([headings].into_iter().chain(run.outcome.metrics.iter().map(both))));
    panels(&mut page, &[("This run", &run.outcome.traces)], &reference.outcome.traces, until)?;

    let [own, other] = [run, reference].map(|it| views::of_owners(it.views.path(), until, PANELS));
    page.heading("State, as its owner held it");
    page.paragraph(&format!(
        "Means over 200 stretches of time, for the first {PANELS} fields at most."
    ));
    panels(&mut page, &[("This run", &own?)], &other?, until)?;
    Ok(page.finish())
}

/// `outcomes` are the modes' runs with the first seed.
pub(crate) fn of_sweep(
    verdict: &Verdict,
    outcomes: &[&Outcome],
    reference: &Outcome,
    until: f64,
) -> Result<String> {
    let Verdict { scenario, transport, seeds, modes, .. } = verdict;
    let mut page = Page::new(
        scenario,
        &format!("Transport {transport}, {}, 95% intervals.", crate::table::counted(seeds, "seed")),
    );
    page.paragraph(&verdict.conclusion());
    page.warnings(verdict.warnings.iter());
    page.heading("Speed against bias");
    page.plots([plot::speed_against_bias(verdict)?]);
    page.table(&verdict.table());

    let runs = || modes.iter().map(|mode| mode.sync.as_str()).zip(outcomes);
    page.heading(&format!("Bias over time, with seed {}", reference.seed));
    let measures =
        runs().filter_map(|(mode, it)| Some((mode.to_owned(), it.bias.over_reference.as_ref()?)));
    let lines = Vec::from_iter(measures.take(LINES).map(|(name, it)| Line::of_bias(name, it)));
    page.plots([plot::over_time("Against the reference", &lines, until, plot::LARGE)?]);
    for (mode, outcome) in runs().filter(|(_, it)| !it.bias.pairs.is_empty()).take(LINES / 2) {
        page.heading(&format!("Bias between federates under {mode}"));
        page.heat_map(&outcome.bias);
    }
    page.heading("Metrics");
    page.table(&verdict.errors());
    let traces = Vec::from_iter(runs().take(LINES).map(|(mode, outcome)| (mode, &outcome.traces)));
    panels(&mut page, &traces, &reference.traces, until)?;
    Ok(page.finish())
}

fn against_reference(bias: &Bias, until: f64) -> Result<Option<plot::Figure>> {
    let federates = bias.reference.iter().flatten().map(|it| (it.federate.clone(), &it.measure));
    worst("Against the reference", federates, until)
}

/// The measures with the greatest means, over time.
fn worst<'a>(
    title: &str,
    measures: impl Iterator<Item = (String, &'a Measure)>,
    until: f64,
) -> Result<Option<plot::Figure>> {
    let mut measures = Vec::from_iter(measures);
    measures.sort_by(|a, b| b.1.mean.total_cmp(&a.1.mean));
    let title = match measures.len() {
        0 => return Ok(None),
        1..=LINES => title.to_owned(),
        all => format!("{title}: the worst {LINES} of {all}"),
    };
    let lines =
        Vec::from_iter(measures.into_iter().take(LINES).map(|(name, it)| Line::of_bias(name, it)));
    plot::over_time(&title, &lines, until, plot::LARGE).map(Some)
}

/// A small plot for each name, with each run's trace beside the reference's.
fn panels(page: &mut Page, runs: &[(&str, &Traces)], reference: &Traces, until: f64) -> Result<()> {
    let names = Vec::from_iter(runs.iter().take(1).flat_map(|(_, traces)| traces.keys()));
    if names.len() > PANELS {
        page.paragraph(&format!("The first {PANELS} of {} are plotted.", names.len()));
    }
    let panel = |name: &&String| {
        let own = runs.iter().filter_map(|&(run, traces)| Some(Line::new(run, traces.get(*name)?)));
        let lines = Vec::from_iter(
            reference.get(*name).map(|it| Line::reference(it)).into_iter().chain(own),
        );
        plot::over_time(name, &lines, until, plot::SMALL)
    };
    page.plots(names.iter().take(PANELS).map(panel).collect::<Result<Vec<_>>>()?);
    Ok(())
}
