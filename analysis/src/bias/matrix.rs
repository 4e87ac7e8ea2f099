//! Bias for a terminal.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use super::{Bias, Measure};

impl fmt::Display for Bias {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let worst =
            self.pairs.iter().rev().max_by(|a, b| a.measure.mean.total_cmp(&b.measure.mean));
        if let Some(worst) = worst {
            self.matrix(f)?;
            let (a, b, Measure { mean, max, .. }) =
                (plain(&worst.a), plain(&worst.b), &worst.measure);
            match *mean {
                0.0 => writeln!(f, "\nNo pair has any bias while both views are known.")?,
                _ => writeln!(
                    f,
                    "\nWorst pair: {a} and {b}, mean {}, max {}.",
                    number(*mean),
                    number(*max)
                )?,
            }
            writeln!(f, "Model bias: {}.", number(self.model))?;
        } else {
            writeln!(f, "No two federates hold the same object, so there is no pairwise bias.")?;
        }
        if let Some(reference) = self.reference.as_ref().filter(|it| !it.is_empty()) {
            writeln!(f, "\nBias against the reference: mean (share of time known)")?;
            let width =
                reference.iter().map(|it| plain(&it.federate).chars().count()).max().unwrap_or(0);
            for it in reference {
                let (name, max) = (plain(&it.federate), number(it.measure.max));
                writeln!(f, "  {name:width$}  {:>15}  max {max}", cell(&it.measure))?;
            }
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "Warning: {}.", plain(warning)))
    }
}

impl Bias {
    fn matrix(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = BTreeSet::from_iter(self.pairs.iter().flat_map(|pair| [&pair.a, &pair.b]));
        let cells =
            BTreeMap::from_iter(self.pairs.iter().map(|it| ((&it.a, &it.b), cell(&it.measure))));
        let label = names.iter().map(|name| plain(name).chars().count()).max().unwrap_or(0);
        let width = cells.values().map(String::len).max().unwrap_or(0).max(label);
        write!(f, "Bias between federates: mean (share of time known)\n  {:label$}", "")?;
        names.iter().try_for_each(|name| write!(f, "  {:>width$}", plain(name)))?;
        for &row in &names {
            write!(f, "\n  {:label$}", plain(row))?;
            for &column in &names {
                let cell = cells.get(&(row.min(column), row.max(column)));
                write!(f, "  {:>width$}", cell.map_or("-", String::as_str))?;
            }
        }
        writeln!(f)
    }
}

fn cell(measure: &Measure) -> String {
    // Rounded down, so that 100% means always.
    format!("{} ({:.1}%)", number(measure.mean), (measure.known * 1000.0 + 1e-9).floor() / 10.0)
}

/// Only a bias of exactly 0 prints as `0`.
fn number(value: f64) -> String {
    match value {
        0.0 => "0".to_owned(),
        0.001..1e6 => format!("{value:.3}"),
        _ => format!("{value:.2e}"),
    }
}

/// A user's text, with what a terminal would obey escaped, so that distinct names stay distinct.
fn plain(text: &str) -> String {
    let shown = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    text.chars().map(shown).collect()
}
