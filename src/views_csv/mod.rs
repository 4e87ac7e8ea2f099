//! Views as CSV: measuring the bias of any simulator's recordings, and exporting those of a run.
//!
//! Each file is read once, so it may be a pipe, and the rows are sorted on disk, so there may be
//! any number of them. A figure is right or says what it left out, and what is ambiguous is
//! refused. The steps are:
//!
//! 1. From bytes to cells: `sources`, `text` and `records`.
//! 2. What each column is for: `header` and `layout`.
//! 3. From cells to sorted rows: `recordings` drives `table`, which parses with `cells`, `numbers`,
//!    `times` and `names`, and fills the `sorter`.
//! 4. Once all is read, what there is to compare: `selection` and `fields` decide by each column's
//!    `survey` and `row_numbers`, and `roster` numbers the federates and objects.
//! 5. From rows to bias: `replay`, with `views` and `coverage`.

mod cells;
mod coverage;
mod escape;
mod export;
mod fields;
mod header;
mod layout;
mod names;
mod numbers;
mod options;
mod recordings;
mod records;
mod replay;
mod roster;
mod row_numbers;
mod selection;
mod sorter;
mod sources;
mod survey;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod times;
mod views;

use std::fmt::Display;

use federant_analysis::bias::{self, Bias, Meter, Settings, list as listed};
use federant_sdk::fom::suggestion;

pub(crate) use self::{export::export, options::Options};
use self::{
    fields::Fields,
    numbers::LARGE,
    recordings::Recordings,
    replay::{Context, Replay, Replayed},
    roster::Roster,
    sources::Source,
    table::Table,
    views::Views,
};
use crate::failure::{Failure, Result};

/// How many bytes of rows are sorted in memory at once.
const RUN: usize = 16 << 20;
/// How many characters of a cell a message shows.
const SHOWN: usize = 60;

pub(crate) fn bias(options: &Options) -> Result<Bias> {
    let mut recordings = Recordings::new(options, RUN);
    for source in Source::list(&options.files).map_err(Failure::Input)? {
        let label = source.label();
        let file = source.open().map_err(|cause| Failure::Input(format!("{label}: {cause}")))?;
        recordings.read(file, &label, &source.federate)?;
    }
    measure(recordings, options)
}

fn measure(recordings: Recordings, options: &Options) -> Result<Bias> {
    let Recordings { files, tables, axis, span, rows, mut warnings, .. } = recordings;
    check_named_columns(&tables, options).map_err(Failure::Input)?;
    let fields = Fields::decide(&tables, options).map_err(Failure::Input)?;
    let roster = Roster::new(&files, &tables).map_err(Failure::Input)?;
    let reference = options.reference.as_deref().map(|name| roster.federate(name));
    let reference = reference.transpose().map_err(Failure::Input)?;

    let [first, last] = span.unwrap_or_default();
    let until = options.until.as_deref().map_or(Ok(last), |text| axis.until(text));
    let until = until.map_err(Failure::Input)?;
    if until < first {
        let [first, until] = [first, until].map(|time| axis.show(time));
        return Err(Failure::Input(format!(
            "cannot measure from {first} until {until}; give a later `--until`"
        )));
    }
    let origin = if first.rounded.abs() >= LARGE { first.rounded.trunc() } else { 0.0 };
    let mut meter = Meter::new(Settings::default(), first.minus(origin), until.minus(origin))
        .map_err(unmeasurable)?;
    meter.expect_same_objects();
    meter.skip_progress();

    let context =
        Context { files: &files, tables: &tables, fields: &fields, roster: &roster, origin };
    let mut replay =
        Replay::new(context, meter, Views::new(tables.len(), options.empty), reference);
    let mut rows = rows.sorted().map_err(on_disk)?;
    while let Some(row) = rows.next_row().map_err(on_disk)? {
        replay.add(&row).map_err(unmeasurable)?;
    }
    drop(rows);
    let Replayed { meter, views, coverages } = replay.finish().map_err(unmeasurable)?;

    warnings.extend_from_slice(&fields.warnings);
    warnings.extend(tables.iter().find(|table| table.layout.could_be_wide).map(|table| {
        format!(
            "{} counts as one federate; if its columns are FEDERATE.FIELD, give `--wide`",
            table.label
        )
    }));
    warnings.extend(roster.warnings());
    warnings.extend(views.finish(&tables).map_err(Failure::Input)?);
    warnings.extend(axis.warning());
    warnings.extend(coverage::warning(&coverages, until, &axis));
    if until == first {
        warnings.push(format!("no time passes from {}; give a later `--until`", axis.show(until)));
    }
    let mut bias = meter.finish(options.detail).map_err(unmeasurable)?;
    bias.warnings.splice(..0, warnings);
    Ok(bias)
}

/// Fails if a flag names a column that no file has.
fn check_named_columns(tables: &[Table], options: &Options) -> Result<(), String> {
    let names = || tables.iter().flat_map(|table| &table.layout.names);
    match options.named_columns().find(|(_, named)| names().all(|name| name != *named)) {
        Some((flag, named)) => {
            let hint = suggestion(named, names().map(String::as_str));
            Err(format!("`{flag}` names the column `{named}`, which no file has{hint}"))
        }
        None => Ok(()),
    }
}

fn shortened(text: &str) -> String {
    format!("{text:.SHOWN$}")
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
