//! Parsing the rows under one header. Every error names its place.

use csv::ByteRecord;

use super::{
    Options,
    cells::Cell,
    header::Header,
    layout::Layout,
    names::Names,
    numbers::{Marks, Precise},
    row_numbers::Counter,
    shortened,
    sorter::{Row, Value},
    survey::Survey,
    times::{Axis, NOT_A_TIME, Scale, Time},
};

const UNDECODABLE: &str = "it is not text; save the file as UTF-8";
/// Texts in a code page are held in memory until the code page is known, so there is a limit.
const MOST_UNDECODED_TEXTS: usize = 1 << 16;

/// The rows of one file that have the same header.
#[derive(Debug)]
pub(super) struct Table {
    /// The index of its file, and what messages call that.
    pub file: usize,
    pub label: String,
    pub header: Header,
    pub layout: Layout,
    /// One of each for each of the layout's columns.
    pub surveys: Vec<Survey>,
    pub counters: Vec<Option<Counter>>,
    /// Whether each of the layout's ignored columns has had a value.
    pub ignored_values: Vec<bool>,
    pub rows: u64,
    marks: Marks,
    scale: Option<Scale>,
}

/// The names in a file's cells, which its tables share.
#[derive(Debug, Default)]
pub(super) struct FileNames {
    /// Whether the file has said that it is Unicode, so that no name can be in a code page.
    pub is_unicode: bool,
    pub federates: Names,
    pub objects: Names,
    pub undecoded_texts: Names,
}

impl Table {
    pub fn new(
        file: usize,
        label: String,
        header: Header,
        layout: Layout,
        options: &Options,
    ) -> Self {
        let counter = |column| Counter::new(column, &header, layout.shape);
        Self {
            file,
            label,
            surveys: layout.columns.iter().map(|_| Survey::default()).collect(),
            counters: layout.columns.iter().map(counter).collect(),
            ignored_values: vec![false; layout.ignored.len()],
            rows: 0,
            marks: Marks::new(header.delimiter, options.decimal),
            scale: None,
            header,
            layout,
        }
    }

    /// The header has come again, as it does where files were concatenated.
    pub fn restart(&mut self) {
        self.counters.iter_mut().flatten().for_each(Counter::restart);
    }

    /// Fails if its numbers have stayed ambiguous.
    pub fn finish(&self) -> Result<(), String> {
        self.marks.finish()
    }

    /// The record's time, unless it is no row of this table. Then [`Self::complaint`] says why.
    pub fn time_of<'a>(&self, record: &'a ByteRecord) -> Option<(Time<'a>, &'a str)> {
        let text = text_at(record, self.header.time).filter(|_| self.header.fits(record))?;
        Some((Time::parse(text)?, text))
    }

    pub fn complaint(&self, record: &ByteRecord, line: u64) -> String {
        let fault = |cause: &str| self.fault(line, self.header.time, cause);
        match text_at(record, self.header.time) {
            _ if !self.header.fits(record) => mismatch(line),
            None => fault(UNDECODABLE),
            Some("") => fault("it is empty"),
            Some(text) => fault(&format!("`{}` {NOT_A_TIME}", shortened(text))),
        }
    }

    /// Puts a row's time on the axis.
    pub fn place(
        &mut self,
        time: &Time,
        text: &str,
        line: u64,
        axis: &mut Axis,
    ) -> Result<Precise, String> {
        let mut place = || {
            if matches!(time, Time::Number(_)) {
                self.marks.check(text, line)?;
            }
            let scale = match self.scale {
                Some(scale) => scale,
                None => axis.add(time, self.layout.time_unit.as_deref(), &self.label)?,
            };
            axis.place(time, *self.scale.insert(scale))
        };
        place().map_err(|cause| self.bad_cell(line, self.header.time, text, &cause))
    }

    /// Fills in a row's federate, object and values. It must have its time.
    pub fn parse(
        &mut self,
        record: &ByteRecord,
        line: u64,
        names: &mut FileNames,
        row: &mut Row,
    ) -> Result<(), String> {
        let name = |position: usize| match text_at(record, position) {
            Some("") => Err(self.fault(line, position, "it is empty")),
            Some(text) => Ok(text.as_bytes()),
            None if names.is_unicode => Err(self.fault(line, position, UNDECODABLE)),
            None => Ok(record[position].trim_ascii()),
        };
        let federate = self.header.federate.map(name).transpose()?;
        let object = self.header.object.map(name).transpose()?;
        row.federate = federate.map_or(0, |name| names.federates.number(name));
        row.object = object.map_or(0, |name| names.objects.number(name));

        for (ignored, has_value) in self.layout.ignored.iter().zip(&mut self.ignored_values) {
            *has_value |= text_at(record, ignored.position) != Some("");
            if *has_value && ignored.reason.is_none() {
                return Err(mismatch(line));
            }
        }
        row.values.clear();
        for index in 0..self.layout.columns.len() {
            let position = self.layout.columns[index].position;
            let value = match text_at(record, position) {
                Some("") => None,
                Some(text) => self.value(index, text, line)?,
                None => {
                    Some(self.undecoded_text(index, record[position].trim_ascii(), line, names)?)
                }
            };
            let number = if let Some(Value::Number(number)) = value { Some(number) } else { None };
            self.counters[index]
                .take_if(|counter| !counter.add(number, row.federate, row.time.rounded));
            row.values.extend(value.map(|value| (index, value)));
        }
        self.rows += 1;
        Ok(())
    }

    fn value(&mut self, index: usize, text: &str, line: u64) -> Result<Option<Value>, String> {
        let column = &self.layout.columns[index];
        let position = column.position;
        let cell = Cell::parse(text);
        if let Some(described) = column.unit_of
            && !matches!(cell, Cell::Number(_))
        {
            let unit = if let Cell::Escaped(unit) = &cell { unit } else { text };
            let noted = self.layout.note_unit(described, unit);
            return noted
                .map(|()| None)
                .map_err(|cause| self.bad_cell(line, position, text, &cause));
        }
        let survey = &mut self.surveys[index];
        Ok(Some(match cell {
            Cell::Empty => return Ok(None),
            Cell::Missing if !column.is_discrete => {
                survey.missing.add(text, line);
                return Ok(None);
            }
            Cell::MissingOrText if !column.is_discrete => {
                survey.has_none = true;
                Value::Text(text.to_owned())
            }
            Cell::Number(numeral) if numeral.rounded.is_finite() => {
                let number = numeral.value();
                survey.add_number(number, text, line);
                if !column.is_discrete {
                    let checked = self.marks.check(text, line);
                    checked.map_err(|cause| self.bad_cell(line, position, text, cause))?;
                }
                if number.rest == 0.0 {
                    Value::Number(number.rounded)
                } else {
                    Value::LongNumber(number)
                }
            }
            Cell::Number(_) if !column.is_discrete => {
                let cause = "is not a finite number; empty the cell if the value is unknown, \
                             or leave the field out with `--columns`";
                return Err(self.bad_cell(line, position, text, cause));
            }
            Cell::Boolean(boolean) => {
                survey.booleans.add(text, line);
                Value::Text(boolean.to_string())
            }
            Cell::Escaped(text) => {
                survey.add_text(&text, true, line);
                Value::Text(text.into_owned())
            }
            Cell::Text | Cell::Missing | Cell::MissingOrText | Cell::Number(_) => {
                survey.add_text(text, false, line);
                Value::Text(text.to_owned())
            }
        }))
    }

    fn undecoded_text(
        &mut self,
        index: usize,
        text: &[u8],
        line: u64,
        names: &mut FileNames,
    ) -> Result<Value, String> {
        if names.is_unicode || names.undecoded_texts.len() >= MOST_UNDECODED_TEXTS {
            return Err(self.fault(line, self.layout.columns[index].position, UNDECODABLE));
        }
        self.surveys[index].add_text(&String::from_utf8_lossy(text), false, line);
        Ok(Value::UndecodedText(names.undecoded_texts.number(text)))
    }

    pub fn bad_cell(&self, line: u64, position: usize, text: &str, cause: &str) -> String {
        self.fault(line, position, &format!("`{}` {cause}", shortened(text)))
    }

    fn fault(&self, line: u64, position: usize, cause: &str) -> String {
        format!("line {line}, {}: {cause}", self.header.label(position))
    }
}

/// The trimmed cell, if it is UTF-8. One beyond the record's end is empty.
fn text_at(record: &ByteRecord, position: usize) -> Option<&str> {
    str::from_utf8(record.get(position).unwrap_or_default()).ok().map(str::trim)
}

fn mismatch(line: u64) -> String {
    format!("line {line}: the values do not match the header's columns")
}
