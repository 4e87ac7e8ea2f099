//! From the journal of distances to means, maxima and series.

use std::ops::Range;

use super::{
    Bias, Error, Measure, ObjectBias, PairBias, ReferenceBias,
    fold::{Entry, Fold},
    unmatched,
};

/// How many equal stretches of time a series has.
const SERIES: usize = 200;

/// A weighted sum whose terms change. It keeps its rounding error, and is exactly 0 without terms.
#[derive(Clone, Copy, Debug, Default)]
struct Sum {
    high: f64,
    low: f64,
    terms: usize,
}

impl Sum {
    fn replace(&mut self, old: f64, new: f64) {
        self.terms = self.terms + usize::from(new != 0.0) - usize::from(old != 0.0);
        if self.terms == 0 {
            *self = Self::default();
            return;
        }
        for term in [-old, new] {
            let sum = self.high + term;
            let part = sum - self.high;
            self.low += (self.high - (sum - part)) + (term - part);
            self.high = sum;
        }
    }

    fn value(self) -> f64 {
        // Unlike `max`, this keeps the NaN that an overflow leaves.
        (self.high + self.low).clamp(0.0, f64::INFINITY)
    }
}

/// The weighted mean of some distances, and the share of them that is known, over time.
#[derive(Clone, Debug)]
struct Track {
    weight: f64,
    bias: Sum,
    known: Sum,
    since: f64,
    /// The integrals so far, not yet divided by weight or by time.
    measure: Measure,
}

impl Track {
    fn new(start: f64, detail: bool) -> Self {
        let measure =
            Measure { series: vec![0.0; if detail { SERIES } else { 0 }], ..Measure::default() };
        Self { weight: 0.0, bias: Sum::default(), known: Sum::default(), since: start, measure }
    }

    fn advance(&mut self, time: f64, span: &Range<f64>) {
        let (since, bias, measure) = (self.since, self.bias.value(), &mut self.measure);
        if time <= since {
            return;
        }
        measure.mean += bias * (time - since);
        measure.known += self.known.value() * (time - since);
        measure.max = measure.max.max(bias);
        let slot = |time: f64| (time - span.start) / (span.end - span.start) * SERIES as f64;
        let (from, to) = (slot(since), slot(time));
        let slots =
            measure.series.iter_mut().enumerate().take(to.ceil() as usize).skip(from as usize);
        for (index, mean) in slots {
            *mean += bias * (to.min(index as f64 + 1.0) - from.max(index as f64));
        }
        self.since = time;
    }

    fn finish(mut self, span: &Range<f64>) -> Result<Measure, Error> {
        self.advance(span.end, span);
        let share = |part: f64, whole: f64| if whole > 0.0 { part / whole } else { 0.0 };
        let Measure { mean, max, known, series } = self.measure;
        let whole = self.weight * (span.end - span.start);
        if !(mean.is_finite() && whole.is_finite()) {
            let cause = "the bias overflows a 64-bit float; use smaller values, scales or weights";
            return Err(Error::Invalid(cause.into()));
        }
        Ok(Measure {
            mean: share(mean, whole),
            max: share(max, self.weight),
            known: share(known, whole).min(1.0),
            series: series.into_iter().map(|mean| share(mean, self.weight)).collect(),
        })
    }
}

pub(super) fn tally(mut fold: Fold, span: Range<f64>, detail: bool) -> Result<Bias, Error> {
    let warnings = unmatched::warnings(&fold);
    let (settings, track) = (&fold.settings, || Track::new(span.start, detail));

    let pairs = fold.pairs();

    // Each comparison counts, with some weight, in its own track, its pair's and a model's.
    const OF_PAIRS: usize = 0;
    const OF_REFERENCE: usize = 1;
    let mut tracks = vec![track(); 2];
    let mut shares = vec![Vec::new(); fold.comparisons.len()];
    for ((a, b), comparisons) in &pairs {
        let (model, share) = match a {
            Some(a) => (OF_PAIRS, settings.pair_weight(a, b)),
            None => (OF_REFERENCE, settings.federates.get(b).copied().unwrap_or(1.0)),
        };
        let (pair, weight) = (tracks.len(), comparisons.iter().map(|&it| fold.weight_of(it)).sum());
        tracks[model].weight += share;
        tracks.push(Track { weight, ..track() });
        for &comparison in comparisons {
            let own = fold.weight_of(comparison);
            if own > 0.0 {
                shares[comparison].extend([(pair, own), (model, share * (own / weight))]);
            }
            if detail {
                shares[comparison].push((tracks.len(), 1.0));
                tracks.push(Track { weight: 1.0, ..track() });
            }
        }
    }

    let mut distances = vec![None; shares.len()];
    while let Some(Entry { time, comparison, distance: new }) = fold.journal.pop()? {
        let old: Option<f64> = std::mem::replace(&mut distances[comparison], new);
        for &(track, weight) in &shares[comparison] {
            let track = &mut tracks[track];
            track.advance(time, &span);
            track.bias.replace(weight * old.unwrap_or(0.0), weight * new.unwrap_or(0.0));
            track.known.replace(old.map_or(0.0, |_| weight), new.map_or(0.0, |_| weight));
        }
    }

    let measures = tracks.into_iter().map(|track| track.finish(&span));
    let mut measures = measures.collect::<Result<Vec<_>, _>>()?.into_iter();
    let mut next = || measures.next().unwrap_or_default();
    let (over_pairs, over_reference) = (next(), next());
    let has_reference = fold.holders.contains(&None);
    let mut bias = Bias {
        model: over_pairs.mean,
        over_pairs,
        pairs: Vec::new(),
        over_reference: has_reference.then_some(over_reference),
        reference: has_reference.then(Vec::new),
        warnings,
    };
    for ((a, b), comparisons) in pairs {
        let measure = next();
        let object =
            |it: usize| ObjectBias { object: fold.object_of(it).name.clone(), measure: next() };
        let mut objects = Vec::from_iter(comparisons.into_iter().filter(|_| detail).map(object));
        objects.sort_by(|x, y| x.object.cmp(&y.object));
        match a {
            Some(a) => bias.pairs.push(PairBias { a, b, measure, objects }),
            None => bias.reference.get_or_insert_default().push(ReferenceBias {
                federate: b,
                measure,
                objects,
            }),
        }
    }
    Ok(bias)
}
