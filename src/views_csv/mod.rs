//! Views that any simulator has recorded as CSV: `time`, `federate`, `object` and numeric columns.
//!
//! The file is read once and sorted on disk, so it may be a pipe, and of any length.

mod export;
mod numbers;
mod sorter;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::{collections::HashMap, fmt::Display, fs::File, io::Read, path::Path};

use federant_analysis::bias::{self, Bias, Change, Meter, Settings};
use federant_sdk::fom::suggestion;

pub(crate) use self::export::export;
use self::{sorter::Sorter, table::Table};
use crate::failure::{Failure, Result};

/// How many bytes of rows are sorted in memory at once.
const RUN: usize = 32 << 20;
/// How many changes go to the meter at once.
const BATCH: usize = 1 << 14;

pub(crate) fn bias(
    path: &Path,
    reference: Option<&str>,
    until: Option<f64>,
    detail: bool,
) -> Result<Bias> {
    let views = File::open(path).map_err(Failure::input).and_then(|file| Views::read(file, RUN));
    views.and_then(|views| views.bias(reference, until, detail)).map_err(|failure| match failure {
        Failure::Input(cause) => Failure::Input(format!("{}: {cause}", path.display())),
        other => other,
    })
}

/// A whole file: its names, the times it spans, and its rows.
struct Views {
    federates: Names,
    objects: Names,
    fields: Vec<String>,
    first: f64,
    last: f64,
    rows: Sorter,
}

/// One federate's whole view of one object, from a time on.
#[derive(Clone, Debug, Default)]
struct Row {
    time: f64,
    federate: usize,
    object: usize,
    values: Vec<Option<f64>>,
}

/// Names, numbered as they first come up.
#[derive(Default)]
struct Names(HashMap<String, usize>);

impl Names {
    fn number(&mut self, name: &str) -> usize {
        let next = self.0.len();
        self.0.get(name).copied().unwrap_or_else(|| *self.0.entry(name.to_owned()).or_insert(next))
    }

    fn in_order(&self) -> Vec<&str> {
        let mut names = Vec::from_iter(self.0.keys().map(String::as_str));
        names.sort_by_cached_key(|&name| self.0[name]);
        names
    }

    /// A warning if two names differ only as a slip in typing would make them.
    fn lookalikes(&self, what: &str) -> Option<String> {
        let mut seen = HashMap::new();
        self.in_order().into_iter().find_map(|name| {
            let bare = name.trim_end_matches(|c: char| c == '.' || c.is_control()).to_lowercase();
            let other = seen.insert(bare, name)?;
            Some(format!("`{other}` and `{name}` count as two {what}"))
        })
    }
}

impl Views {
    fn read(file: impl Read, run: usize) -> Result<Self> {
        let mut table = Table::find(file).map_err(Failure::Input)?;
        let fields = table.fields();
        let (mut row, mut rows) = (Row::default(), Sorter::new(fields.len(), run));
        let (mut first, mut last) = (f64::INFINITY, f64::NEG_INFINITY);
        while table.read(&mut row).map_err(Failure::Input)? {
            (first, last) = (first.min(row.time), last.max(row.time));
            rows.push(&row).map_err(on_disk)?;
        }
        if first > last {
            return Err(Failure::input("there are no rows below the header"));
        }
        let Table { federates, objects, .. } = table;
        Ok(Self { federates, objects, fields, first, last, rows })
    }

    fn bias(self, reference: Option<&str>, until: Option<f64>, detail: bool) -> Result<Bias> {
        let federates = self.federates.in_order();
        if let Some(name) = reference.filter(|name| !federates.contains(name)) {
            let hint = suggestion(name, federates);
            return Err(Failure::Input(format!("there is no federate `{name}`{hint}")));
        }
        let until = until.unwrap_or(self.last);
        let mut meter = Meter::new(Settings::default(), self.first, until).map_err(unmeasurable)?;
        let feed =
            |name| if reference == Some(name) { meter.reference() } else { meter.federate(name) };
        let feeds = Vec::from_iter(federates.into_iter().map(feed));
        let objects = Vec::from_iter(self.objects.in_order().iter().map(|it| meter.object(it, "")));
        let fields = Vec::from_iter(self.fields.iter().map(|name| meter.field(name)));

        let (mut batches, mut batched) = (vec![Vec::new(); feeds.len()], 0);
        let mut push = |batches: &mut [Vec<Change>], watermark| {
            let mut batches = feeds.iter().zip(batches);
            batches.try_for_each(|(&feed, it)| meter.push(feed, &std::mem::take(it), watermark))
        };
        let (mut row, mut rows) = (Row::default(), self.rows.sorted().map_err(on_disk)?);
        while rows.read(&mut row).map_err(on_disk)? {
            let (time, object, batch) = (row.time, objects[row.object], &mut batches[row.federate]);
            // A row sets the whole view, so what it leaves empty is no longer known.
            batch.extend(row.values.contains(&None).then(|| Change::unknown(time, object)));
            let set =
                |(&field, &value): (_, &Option<_>)| Some(Change::set(time, object, field, value?));
            batch.extend(fields.iter().zip(&row.values).filter_map(set));
            batched += fields.len();
            if batched >= BATCH {
                push(&mut batches, time).map_err(unmeasurable)?;
                batched = 0;
            }
        }
        push(&mut batches, f64::INFINITY).map_err(unmeasurable)?;

        let mut bias = meter.finish(detail).map_err(unmeasurable)?;
        bias.warnings.extend(self.federates.lookalikes("federates"));
        bias.warnings.extend(self.objects.lookalikes("objects"));
        if until == self.first {
            bias.warnings.push(format!("no time passes from {until}; give a later `--until`"));
        }
        Ok(bias)
    }
}

fn on_disk(cause: impl Display) -> Failure {
    Failure::Run(format!("cannot sort the rows in a temporary file: {cause}"))
}

fn unmeasurable(error: bias::Error) -> Failure {
    match error {
        bias::Error::Invalid(cause) => Failure::Input(cause),
        other => Failure::run(other),
    }
}
