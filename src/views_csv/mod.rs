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
use federant_sdk::fom::{decode_names, suggestion};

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
    federates: Vec<String>,
    objects: Vec<String>,
    /// How names that are not UTF-8 were read.
    guess: Option<String>,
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

/// Names, numbered as they first come up. They are decoded at the end, when all of them can tell
/// their code page.
#[derive(Default)]
struct Names(HashMap<Vec<u8>, usize>);

impl Names {
    fn number(&mut self, name: &[u8]) -> usize {
        let next = self.0.len();
        self.0.get(name).copied().unwrap_or_else(|| *self.0.entry(name.to_owned()).or_insert(next))
    }

    fn in_order(&self) -> Vec<&[u8]> {
        let mut names = Vec::from_iter(self.0.keys().map(Vec::as_slice));
        names.sort_by_cached_key(|&name| self.0[name]);
        names
    }
}

fn decode(names: &[&[u8]]) -> Result<(Vec<String>, Option<String>)> {
    let Some(odd) = names.iter().find(|name| str::from_utf8(name).is_err()) else {
        return Ok((
            names.iter().map(|name| String::from_utf8_lossy(name).into_owned()).collect(),
            None,
        ));
    };
    let odd = String::from_utf8_lossy(odd);
    let damaged = || {
        Failure::Input(format!(
            "`{odd:.60}` is not UTF-8, though other names are; save the file as UTF-8"
        ))
    };
    decode_names(names).map(|(names, guess)| (names, Some(guess))).ok_or_else(damaged)
}

/// A warning if two names differ only as a slip in typing would make them.
fn lookalikes(names: &[String], what: &str) -> Option<String> {
    let mut seen = HashMap::new();
    names.iter().find_map(|name| {
        let bare = name.trim_end_matches(|c: char| c == '.' || c.is_control()).to_lowercase();
        let other = seen.insert(bare, name)?;
        Some(format!("`{other}` and `{name}` count as two {what}"))
    })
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
        let (mut federates, guess) =
            decode(&[table.federates.in_order(), table.objects.in_order()].concat())?;
        let objects = federates.split_off(table.federates.0.len());
        Ok(Self { federates, objects, guess, fields, first, last, rows })
    }

    fn bias(self, reference: Option<&str>, until: Option<f64>, detail: bool) -> Result<Bias> {
        let federates = Vec::from_iter(self.federates.iter().map(String::as_str));
        if let Some(name) = reference.filter(|name| !federates.contains(name)) {
            let hint = suggestion(name, federates);
            return Err(Failure::Input(format!("there is no federate `{name}`{hint}")));
        }
        let until = until.unwrap_or(self.last);
        let mut meter = Meter::new(Settings::default(), self.first, until).map_err(unmeasurable)?;
        let feed =
            |name| if reference == Some(name) { meter.reference() } else { meter.federate(name) };
        let feeds = Vec::from_iter(federates.into_iter().map(feed));
        let objects = Vec::from_iter(self.objects.iter().map(|it| meter.object(it, "")));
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
        bias.warnings.extend(self.guess);
        bias.warnings.extend(lookalikes(&self.federates, "federates"));
        bias.warnings.extend(lookalikes(&self.objects, "objects"));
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
