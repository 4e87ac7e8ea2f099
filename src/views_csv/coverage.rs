//! Warnings about recordings that do not cover the same time.

use super::{numbers::Precise, times::Axis};

/// The share of the measured time that all recordings should have in common.
const LEAST_OVERLAP: f64 = 0.25;
/// The share of it that may pass after a recording's end. This is stricter, since last values are
/// held, whereas a late start shows in `known`.
const LONGEST_HOLD: f64 = 0.5;
/// Units of time differ by a factor of 60 or more. Two recordings of one run are about as long.
const UNIT_FACTOR: f64 = 50.0;

/// A recording has ended early if the others go on for this many of its longest gaps between rows,
/// and for this share of the measured time.
const EARLY_END_GAPS: f64 = 2.0;
const EARLY_END_SHARE: f64 = 0.05;

/// The times for which one federate has rows.
#[derive(Clone, Debug)]
pub(super) struct Coverage<'a> {
    pub federate: &'a str,
    pub first: Precise,
    pub last: Precise,
    longest_gap: f64,
}

impl<'a> Coverage<'a> {
    pub fn new(federate: &'a str, first: Precise) -> Self {
        Self { federate, first, last: first, longest_gap: 0.0 }
    }

    /// Takes in the time of the next row.
    pub fn extend(&mut self, time: Precise) {
        self.longest_gap = self.longest_gap.max(time.minus(self.last.rounded) - self.last.rest);
        self.last = time;
    }

    fn length(&self) -> f64 {
        self.last.minus(self.first.rounded) - self.first.rest
    }
}

/// A warning if the recordings have little time in common before `until`, seem to be in different
/// units, or if one ends early.
pub(super) fn warning(coverages: &[Coverage], until: Precise, axis: &Axis) -> Option<String> {
    let origin = coverages.first()?.first.rounded;
    let start = |coverage: &Coverage| coverage.first.minus(origin);
    let end = |coverage: &Coverage| coverage.last.minus(origin).min(until.minus(origin));
    let describe = |a: &Coverage, b: &Coverage| {
        let [a, b] = [a, b].map(|Coverage { federate, first, last, .. }| {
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
        let has_ended_early = |coverage: &&Coverage| {
            let held = end(last_to_end) - end(coverage);
            held > (EARLY_END_GAPS * coverage.longest_gap).max(EARLY_END_SHARE * whole)
        };
        let early = coverages.iter().filter(has_ended_early);
        let early = early.min_by(|a, b| end(a).total_cmp(&end(b)))?;
        return Some(format!(
            "a recording ends early: {}; its last values count as held from then on, so give \
             `--until` if it had stopped",
            describe(early, last_to_end)
        ));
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
        let coverages = [("a", a), ("b", b)].map(|(federate, [first, last])| {
            let mut coverage = Coverage::new(federate, first.into());
            (1..=4).for_each(|row| {
                coverage.extend((first + (last - first) * f64::from(row) / 4.0).into());
            });
            coverage
        });
        warning(&coverages, until.into(), &Axis::new(None))
    }

    #[test]
    fn an_end_long_before_the_others_is_pointed_out() {
        let warning = warning_for([0.0, 60.0], [0.0, 100.0], 100.0).unwrap();
        assert!(warning.contains("ends early: `a` is recorded from 0 to 60"), "{warning}");
        assert_eq!(warning_for([0.0, 60.0], [0.0, 100.0], 60.0), None);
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
