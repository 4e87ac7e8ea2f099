//! Taking in the federates' changes, and merging them by time.

use std::{cmp::Reverse, collections::BinaryHeap};

use serde::{Deserialize, Serialize};

use super::{Bias, Error, PairSoFar, Settings, fold::Fold, tally};
use crate::spool::Spool;

/// One stream of changes in order of time, from [`Meter::federate`] or [`Meter::reference`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Feed(usize);

/// An object, from [`Meter::object`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object(pub(super) u32);

/// A numeric field, from [`Meter::field`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Field(pub(super) u32);

/// A change to a view, which holds from its time on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Change {
    pub(super) time: f64,
    pub(super) object: Object,
    pub(super) field: Option<(Field, Option<f64>)>,
}

impl Change {
    /// A field has this value.
    pub fn set(time: f64, object: Object, field: Field, value: f64) -> Self {
        Self { time, object, field: Some((field, Some(value))) }
    }

    /// A field is unknown. The object is known for as long as it has another.
    pub fn unset(time: f64, object: Object, field: Field) -> Self {
        Self { time, object, field: Some((field, None)) }
    }

    /// The object is unknown, in all its fields.
    pub fn unknown(time: f64, object: Object) -> Self {
        Self { time, object, field: None }
    }

    /// When it takes effect.
    pub fn time(&self) -> f64 {
        self.time
    }
}

/// Measures bias over the times from `start` up to `until`, in memory that does not grow with them.
///
/// It works through the changes as far as every feed's watermark allows, and keeps those of a feed
/// that runs ahead in a temporary file. So make all feeds before any has its watermark raised.
#[derive(Debug)]
pub struct Meter {
    feeds: Vec<Queue>,
    fold: Fold,
    until: f64,
}

#[derive(Debug)]
struct Queue {
    holder: usize,
    changes: Spool<Change>,
    watermark: f64,
}

impl Meter {
    /// A meter without feeds.
    pub fn new(settings: Settings, start: f64, until: f64) -> Result<Self, Error> {
        settings.check()?;
        if !(0.0..=f64::MAX).contains(&(until - start)) {
            return Err(Error::Invalid(format!("cannot measure from {start} until {until}")));
        }
        Ok(Self { feeds: Vec::new(), fold: Fold::new(settings, start), until })
    }

    /// Measures from a later start, unless something has been compared already.
    pub fn postpone(&mut self, start: f64) {
        if self.fold.comparisons.is_empty() && (self.fold.start..self.until).contains(&start) {
            self.fold.start = start;
        }
    }

    /// A feed of this federate's views.
    pub fn federate(&mut self, name: &str) -> Feed {
        self.feed(Some(name))
    }

    /// A feed of the reference's views. There may be several, for different objects.
    pub fn reference(&mut self) -> Feed {
        self.feed(None)
    }

    fn feed(&mut self, federate: Option<&str>) -> Feed {
        let holder = self.fold.holder(federate);
        self.feeds.push(Queue { holder, changes: Spool::default(), watermark: self.fold.now });
        Feed(self.feeds.len() - 1)
    }

    /// The object of this name. Of the classes given for it, the most specific counts.
    pub fn object(&mut self, name: &str, class: &str) -> Object {
        self.fold.object(name, class)
    }

    /// The field of this name.
    pub fn field(&mut self, name: &str) -> Field {
        self.fold.field(name)
    }

    /// Adds changes in order of time, with the promise that no later one is before `watermark`.
    ///
    /// # Errors
    ///
    /// If they are out of order or not finite, or cannot be spilled.
    pub fn push(&mut self, feed: Feed, changes: &[Change], watermark: f64) -> Result<(), Error> {
        let foreign = || Error::Invalid("a feed, object or field is another meter's".into());
        let queue = self.feeds.get_mut(feed.0).ok_or_else(foreign)?;
        let mut last = queue.watermark;
        for change in changes {
            let (time, value) =
                (change.time, change.field.and_then(|(_, value)| value).unwrap_or(0.0));
            if !(time >= last && value.is_finite()) {
                return Err(Error::Invalid(format!(
                    "{value} at time {time} cannot follow time {last}"
                )));
            }
            if !self.fold.knows(change) {
                return Err(foreign());
            }
            last = time;
        }
        for &change in changes.iter().filter(|change| change.time < self.until) {
            queue.changes.push(change)?;
        }
        queue.watermark = last.max(watermark);
        self.merge(self.feeds.iter().map(|queue| queue.watermark).fold(f64::INFINITY, f64::min))
    }

    fn merge(&mut self, watermark: f64) -> Result<(), Error> {
        let mut heads = BinaryHeap::new();
        let head = |queue: &mut Queue, index: usize| {
            let due = queue.changes.first()?.filter(|change| change.time <= watermark);
            Ok::<_, Error>(due.map(|change| Reverse((rank(change.time), index))))
        };
        for (index, queue) in self.feeds.iter_mut().enumerate() {
            heads.extend(head(queue, index)?);
        }
        while let Some(Reverse((_, index))) = heads.pop() {
            let queue = &mut self.feeds[index];
            if let Some(change) = queue.changes.pop()? {
                self.fold.apply(queue.holder, change)?;
            }
            heads.extend(head(queue, index)?);
        }
        Ok(())
    }

    /// How far it has come, and each pair's bias up to there. Asking changes nothing.
    pub fn so_far(&self) -> (f64, Vec<PairSoFar>) {
        let (fold, now) = (&self.fold, self.fold.now.max(self.fold.start));
        let pair = |((a, b), comparisons): ((Option<String>, String), Vec<usize>)| {
            let mut sums = [0.0; 3];
            for it in comparisons {
                let ([bias, known], weight) =
                    (fold.comparisons[it].integrals(now), fold.weight_of(it));
                sums.iter_mut()
                    .zip([bias, known, now - fold.start])
                    .for_each(|(sum, it)| *sum += weight * it);
            }
            let [bias, known, whole] = sums;
            (whole > 0.0).then_some(PairSoFar {
                a: a?,
                b,
                mean: bias / whole,
                known: known / whole,
            })
        };
        (now, fold.pairs().into_iter().filter_map(pair).collect())
    }

    /// The bias, with every view holding its last value to the end. With `detail`, each measure
    /// has its series over time, and each pair its objects.
    ///
    /// # Errors
    ///
    /// If a measure is too large for an `f64`, or what was spilled cannot be read back.
    pub fn finish(mut self, detail: bool) -> Result<Bias, Error> {
        self.merge(f64::INFINITY)?;
        self.fold.settle()?;
        let span = self.fold.start..self.until;
        tally::tally(self.fold, span, detail)
    }
}

/// An integer in the same order as the float.
fn rank(time: f64) -> i64 {
    let bits = (time + 0.0).to_bits().cast_signed();
    if bits < 0 { bits ^ i64::MAX } else { bits }
}
