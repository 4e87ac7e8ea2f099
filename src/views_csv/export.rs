//! Writing a run's views in the form that this module reads.

use std::{
    collections::{BTreeMap, BTreeSet},
    io::{self, Write},
    path::Path,
};

use federant_federates::recording;

/// One federate's objects with their current values, and the column of each of its fields.
#[derive(Default)]
struct Holder {
    objects: Vec<(String, Vec<Option<f64>>)>,
    columns: Vec<usize>,
}

/// Writes a row whenever a view changes. The rows are in order of time for each federate.
pub(crate) fn export(recording: &Path, file: &mut dyn Write) -> io::Result<()> {
    let mut fields = BTreeSet::new();
    for batch in recording::read(recording)? {
        fields.extend(batch?.fields);
    }
    let (fields, mut csv) = (Vec::from_iter(fields), csv::Writer::from_writer(file));
    let keys = ["time", "federate", "object"].map(str::to_owned);
    // A field may have the name of one of those columns.
    let heading = |field: &String| match keys.iter().any(|key| key.eq_ignore_ascii_case(field)) {
        true => format!("{field} value"),
        false => as_text(field),
    };
    csv.write_record(keys.iter().cloned().chain(fields.iter().map(heading)))?;

    let mut holders = BTreeMap::<_, Holder>::new();
    for batch in recording::read(recording)? {
        let (batch, blank) = (batch?, vec![None; fields.len()]);
        let (holder, federate) =
            (holders.entry(batch.federate.clone()).or_default(), as_text(&batch.federate));
        let mut row = |time: f64, (object, values): &(String, Vec<Option<f64>>)| {
            let values =
                values.iter().map(|value| value.map(|it| it.to_string()).unwrap_or_default());
            csv.write_record(
                [time.to_string(), federate.clone(), object.clone()].into_iter().chain(values),
            )
        };
        for object in &batch.objects {
            // So that means run from time 0, as they do in the run.
            row(0.0, holder.objects.push_mut((as_text(&object.name), blank.clone())))?;
        }
        holder
            .columns
            .extend(batch.fields.iter().map(|it| fields.partition_point(|field| field < it)));
        for changes in batch.changes.chunk_by(|a, b| (a.time, a.object) == (b.time, b.object)) {
            let Some(object) = holder.objects.get_mut(changes[0].object as usize) else { continue };
            for change in changes {
                match change
                    .field
                    .and_then(|(it, value)| Some((holder.columns.get(it as usize)?, value)))
                {
                    Some((&column, value)) => object.1[column] = value.is_finite().then_some(value),
                    None => object.1.fill(None),
                }
            }
            row(changes[0].time, object)?;
        }
    }
    csv.flush()
}

/// A spreadsheet takes a cell that begins with one of these signs for a formula, and one that
/// begins with a digit for a number or a date, unless an apostrophe comes first.
/// That is doubled too, so that distinct names stay distinct.
fn as_text(name: &str) -> String {
    let escaped =
        name.trim_start().starts_with(|c: char| c.is_ascii_digit() || "=+-@.'".contains(c));
    if escaped { format!("'{name}") } else { name.to_owned() }
}
