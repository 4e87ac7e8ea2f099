//! Warnings about recordings that do not cover the same time.

use super::{numbers::Precise, times::Axis};

/// The share of the measured time that all recordings should have in common.
const LEAST_OVERLAP: f64 = 0.25;
/// The share of it that may pass after a recording's end. This is stricter, since last values are
/// held, whereas a late start shows in `known`.
const LONGEST_HOLD: f64 = 0.5;
/// Units of time differ by a factor of 60 or more. Two recordings of one run are about as long.
const UNIT_FACTOR: f64 = 50.0;

/// The times for which one federate has rows.
#[derive(Clone, Debug)]
pub(super) struct Coverage<'a> {
    pub federate: &'a str,
    pub first: Precise,
    pub last: Precise,
}

impl Coverage<'_> {
    fn length(&self) -> f64 {
        self.last.minus(self.first.rounded) - self.first.rest
    }
}

/// A warning if the recordings have little time in common before `until`, or seem to be in
/// different units.
pub(super) fn warning(coverages: &[Coverage], until: Precise, axis: &Axis) -> Option<String> {
    let origin = coverages.first()?.first.rounded;
    let start = |coverage: &Coverage| coverage.first.minus(origin);
    let end = |coverage: &Coverage| coverage.last.minus(origin).min(until.minus(origin));
    let describe = |a: &Coverage, b: &Coverage| {
        let [a, b] = [a, b].map(|Coverage { federate, first, last }| {
            format!("`{federate}` is recorded from {} to {}", axis.show(*first), axis.show(*last))
        });
        format!("{a}, but {b}")
    };

    let lasting = coverages.iter().filter(|coverage| coverage.length() > 0.0);
    let shortest = lasting.clone().min_by(|a, b| a.length().total_cmp(&b.length()))?;
    let longest = lasting.max_by(|a, b| a.length().total_cmp(&b.length()))?;
    if longest.length() >= UNIT_FACTOR * shortest.length() {
        return Some(format!(
            "the time ranges hardly overlap: {}; if their times are in different units, give each \
             file's with `--unit NAME.time=UNIT`, or else stop earlier with `--until`",
            describe(shortest, longest)
        ));
    }

    let first_to_start = coverages.iter().min_by(|a, b| start(a).total_cmp(&start(b)))?;
    let last_to_start = coverages.iter().max_by(|a, b| start(a).total_cmp(&start(b)))?;
    let first_to_end = coverages.iter().min_by(|a, b| end(a).total_cmp(&end(b)))?;
    let last_to_end = coverages.iter().max_by(|a, b| end(a).total_cmp(&end(b)))?;
    let whole = end(last_to_end) - start(first_to_start);
    let before = start(last_to_start) - start(first_to_start);
    let after = end(last_to_end) - end(first_to_end);
    let overlap = whole - before - after;
    if whole <= 0.0 || (overlap >= LEAST_OVERLAP * whole && after <= LONGEST_HOLD * whole) {
        return None;
    }
    let (a, b) =
        if before > after { (first_to_start, last_to_start) } else { (first_to_end, last_to_end) };
    Some(format!(
        "the time ranges hardly overlap: {}; a view is unknown before its first row, and keeps its \
         last values up to `--until`",
        describe(a, b)
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn warning_for(a: [f64; 2], b: [f64; 2], until: f64) -> Option<String> {
        let coverages = [("a", a), ("b", b)].map(|(federate, [first, last])| Coverage {
            federate,
            first: first.into(),
            last: last.into(),
        });
        warning(&coverages, until.into(), &Axis::new(None))
    }

    #[test]
    fn little_common_time_is_pointed_out() {
        assert_eq!(warning_for([0.0, 8.0], [2.0, 10.0], 10.0), None);
        assert_eq!(warning_for([0.0, 2.0], [0.0, 10.0], 3.0), None);
        assert_eq!(warning_for([0.0, 4.0], [2.0, 6.0], 10.0), None);
        assert!(warning_for([0.0, 4.0], [0.0, 10.0], 10.0).is_some());
        let early_end = warning_for([0.0, 2.0], [0.0, 10.0], 10.0).unwrap();
        assert!(
            early_end.contains("`a` is recorded from 0 to 2, but `b` is recorded from 0 to 10")
        );
        assert!(warning_for([0.0, 55.0], [45.0, 100.0], 100.0).is_some());
        assert!(warning_for([0.0, 10.0], [0.0, 10_000.0], 10.0).unwrap().contains("--unit"));
    }
}
