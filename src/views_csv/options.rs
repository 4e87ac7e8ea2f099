//! The arguments of `federant bias`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::times::utc_offset;

#[derive(Clone, Debug, Default, Args)]
pub(crate) struct Options {
    /// CSV with the columns time, federate, object and one for each field; `-` is standard input
    ///
    /// Without a federate column, each of several files is one federate, named as the file, and
    /// the columns of a single file are FEDERATE.FIELD. Without an object column there is one
    /// object.
    #[arg(value_name = "FILE")]
    pub(super) files: Vec<PathBuf>,
    /// The federate that the others are measured against, and that is in no pair
    #[arg(long, value_name = "NAME")]
    pub(super) reference: Option<String>,
    /// The end of the time measured, written as the files write times [default: the last row's]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub(super) until: Option<String>,
    /// Gives each bias as a series over time, and object by object, in the JSON
    #[arg(long)]
    pub(super) detail: bool,
    /// The column of times, by name or by position from 1; repeat it if the files differ
    #[arg(long, value_name = "COLUMN")]
    pub(super) time: Vec<String>,
    /// The column that names the federates, likewise
    #[arg(long, value_name = "COLUMN")]
    pub(super) federate: Vec<String>,
    /// The column that names the objects, likewise
    #[arg(long, value_name = "COLUMN")]
    pub(super) object: Vec<String>,
    /// The fields to compare [default: every other column but row numbers]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(super) columns: Vec<String>,
    /// Fields to compare for equality, even if they hold numbers
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(super) discrete: Vec<String>,
    /// The unit of a column whose header gives none, such as heading=deg or replica.time=ms
    #[arg(long, value_name = "COLUMN=UNIT", value_parser = column_unit)]
    pub(super) unit: Vec<ColumnUnit>,
    /// Reads the columns as FEDERATE.FIELD, even if there are several files
    #[arg(long)]
    pub(super) wide: bool,
    /// What an empty cell or NA says about a field [default: unknown]
    #[arg(long, value_name = "MEANING")]
    pub(super) empty: Option<Empty>,
    /// The decimal mark, where 1.500 or 1,500 could have a thousands separator
    #[arg(long, value_name = "MARK")]
    pub(super) decimal: Option<DecimalMark>,
    /// The offset from UTC of date-times that give none, such as +01:00 or Z
    #[arg(long, value_name = "OFFSET", allow_hyphen_values = true, value_parser = utc_offset)]
    pub(super) utc_offset: Option<i32>,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(super) enum Empty {
    Unknown,
    Unchanged,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(super) enum DecimalMark {
    Point,
    Comma,
}

#[derive(Clone, Debug)]
pub(super) struct ColumnUnit {
    pub column: String,
    pub unit: String,
}

fn column_unit(text: &str) -> Result<ColumnUnit, &'static str> {
    match text.rsplit_once('=') {
        Some((column, unit)) if !unit.is_empty() => {
            Ok(ColumnUnit { column: column.to_owned(), unit: unit.to_owned() })
        }
        _ => Err("write COLUMN=UNIT"),
    }
}

impl Options {
    /// The unit that `--unit` gives to a column with these names. The last name has precedence.
    pub(super) fn unit_of(&self, names: &[String]) -> Option<String> {
        let given = |name| self.unit.iter().find(|given| &given.column == name);
        names.iter().rev().find_map(given).map(|given| given.unit.clone())
    }

    /// Every column that a flag names, with that flag.
    pub(super) fn named_columns(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let lists = [
            ("--time", &self.time),
            ("--federate", &self.federate),
            ("--object", &self.object),
            ("--columns", &self.columns),
            ("--discrete", &self.discrete),
        ];
        let listed =
            lists.into_iter().flat_map(|(flag, names)| names.iter().map(move |name| (flag, name)));
        listed.chain(self.unit.iter().map(|given| ("--unit", &given.column)))
    }
}
