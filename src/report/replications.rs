//! The report of `replicate`.

use super::{
    PANELS, Page,
    plot::{self, Curve, Stroke},
};
use crate::{failure::Result, replicate::Outcome};

/// The estimate at each point, between the ends of its interval.
fn band(points: &[(f64, f64, f64)], stroke: Stroke) -> [Curve; 2] {
    let side = |sign: f64| points.iter().map(move |&(x, mean, half)| Some((x, mean + sign * half)));
    let ends = side(1.0).chain([None]).chain(side(-1.0)).collect();
    [
        Curve { name: "Interval".into(), points: ends, stroke: Stroke::Reference },
        Curve { name: "Estimate".into(), points: side(0.0).collect(), stroke },
    ]
}

pub(crate) fn of_replications(outcome: &Outcome) -> Result<String> {
    let mut page = Page::new(&outcome.subject, &outcome.method());
    outcome.reason.iter().for_each(|reason| page.paragraph(&format!("Not converged: {reason}.")));

    // Measures such as `delay1` to `delay9` are one series, by station.
    let (rows, mut families) = (outcome.in_order(), Vec::new());
    for family in rows.chunk_by(|a, b| a.0.0 == b.0.0).filter(|it| it.len() > 2).take(PANELS) {
        let points = family
            .iter()
            .filter_map(|((_, number), _, it)| Some(((*number)?.into(), it.mean?, it.half_width?)));
        let title = format!("{} to {}", family[0].1, family[family.len() - 1].1);
        families.push(plot::curves(
            &title,
            ["Number", ""],
            &band(&Vec::from_iter(points), Stroke::Marked),
        )?);
    }
    page.plots(families);
    page.table(&outcome.table());
    if !outcome.warnings.is_empty() {
        page.heading("Warnings");
        outcome.warnings.iter().for_each(|warning| page.paragraph(&format!("{warning}.")));
    }

    page.heading("Convergence");
    if rows.len() > PANELS {
        page.paragraph(&format!(
            "{PANELS} of the {} measures are plotted, evenly spaced.",
            rows.len()
        ));
    }
    let shown = PANELS.min(rows.len());
    let histories =
        (0..shown).filter_map(|it| outcome.history.get_key_value(rows[it * rows.len() / shown].1));
    let panel = |(title, points): (&String, &Vec<_>)| {
        plot::convergence(title, &band(points, Stroke::Plain))
    };
    page.plots(histories.map(panel).collect::<Result<Vec<_>>>()?);
    Ok(page.finish())
}
