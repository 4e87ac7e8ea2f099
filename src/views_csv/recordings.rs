//! Reading the files: each once, header by header and row by row.

use std::{collections::HashMap, io::Read};

use csv::ByteRecord;

use super::{
    Options, escape,
    header::{self, Found, Header},
    layout::Layout,
    names,
    numbers::Precise,
    on_disk,
    records::{Records, Split, is_blank},
    sorter::{Row, Sorter},
    table::{FileNames, Table},
    times::Axis,
};
use crate::failure::{Failure, Result};

/// Each different header is kept in memory with all that is known about its columns.
const MOST_HEADERS_IN_A_FILE: usize = 10_000;

/// All that has been read.
pub(super) struct Recordings<'a> {
    options: &'a Options,
    pub files: Vec<File>,
    pub tables: Vec<Table>,
    pub axis: Axis,
    /// The first and the last time of any row.
    pub span: Option<[Precise; 2]>,
    pub rows: Sorter,
    pub warnings: Vec<String>,
}

/// The names that a file's rows refer to by number.
#[derive(Debug)]
pub(super) struct File {
    pub federates: Vec<String>,
    pub objects: Vec<String>,
    pub texts: Vec<String>,
}

/// The state of reading one file.
struct Reader<'a, R> {
    label: &'a str,
    federate: &'a str,
    records: Records<R>,
    names: FileNames,
    /// The index of the table of each header that it has had.
    tables: HashMap<Header, usize>,
    /// The warnings that name a header's code page, and the first lines that were left out.
    guess: Option<String>,
    omission: Option<String>,
}

impl<'a> Recordings<'a> {
    /// `run_bytes` is how many bytes of rows are sorted in memory at once.
    pub fn new(options: &'a Options, run_bytes: usize) -> Self {
        Self {
            options,
            files: Vec::new(),
            tables: Vec::new(),
            axis: Axis::new(options.utc_offset),
            span: None,
            rows: Sorter::new(run_bytes),
            warnings: Vec::new(),
        }
    }

    /// Reads a file. `federate` is its federate's name if it does not name any.
    pub fn read(&mut self, file: impl Read, label: &str, federate: &str) -> Result<()> {
        let read = || {
            let records = Records::new(file).map_err(Failure::Input)?;
            let names = FileNames { is_unicode: records.is_unicode(), ..FileNames::default() };
            let tables = HashMap::new();
            let mut reader =
                Reader { label, federate, records, names, tables, guess: None, omission: None };
            self.read_rows(&mut reader)?;
            self.finish_file(reader).map_err(Failure::Input)
        };
        read().map_err(|failure| match failure {
            Failure::Input(_) => failure.within(label),
            other => other,
        })
    }

    fn read_rows(&mut self, reader: &mut Reader<impl Read>) -> Result<()> {
        let mut row =
            Row { table: self.first_table(reader).map_err(Failure::Input)?, ..Row::default() };
        let mut record = ByteRecord::new();
        while self.next_row(reader, &mut record, &mut row).map_err(Failure::Input)? {
            let [first, last] = self.span.get_or_insert([row.time; 2]);
            if row.time < *first {
                *first = row.time;
            } else if row.time > *last {
                *last = row.time;
            }
            self.rows.push(&row).map_err(on_disk)?;
        }
        Ok(())
    }

    fn first_table(&mut self, reader: &mut Reader<impl Read>) -> Result<usize, String> {
        let Some(found) = header::find(&mut reader.records, self.options, None)? else {
            return Err(header::complaint(&mut reader.records)?);
        };
        let mut record = ByteRecord::new();
        for offset in 0..found.title_lines {
            reader.records.split(offset, found.header.delimiter, &mut record)?;
            if found.header.has_row(&record) {
                let line = offset + 1;
                reader.omission.get_or_insert(format!(
                    "line {line} looks like a row, but is left out with the title above the header"
                ));
            }
        }
        self.begin_table(reader, found)
    }

    /// Fills in the next row, if there is one. `row` has the table of the one before.
    fn next_row(
        &mut self,
        reader: &mut Reader<impl Read>,
        record: &mut ByteRecord,
        row: &mut Row,
    ) -> Result<bool, String> {
        loop {
            let table = &mut self.tables[row.table];
            let line = reader.records.line();
            let split = reader.records.split(0, table.header.delimiter, record)?;
            match split {
                Split::End => return Ok(false),
                Split::Record { lines } if is_blank(record) => {
                    reader.records.skip(lines);
                    continue;
                }
                Split::Record { lines } => {
                    if let Some((time, text)) = table.time_of(record) {
                        row.time = table.place(&time, text, line, &mut self.axis)?;
                        table.parse(record, line, &mut reader.names, row)?;
                        reader.records.skip(lines);
                        return Ok(true);
                    }
                }
                Split::UnclosedQuote => {}
            }

            // What is no row may begin the next of several concatenated files.
            let Some(found) = header::find(&mut reader.records, self.options, Some(&table.header))?
            else {
                return Err(match split {
                    Split::UnclosedQuote => {
                        format!("line {line}: a quotation mark is not closed in its row")
                    }
                    _ => table.complaint(record, line),
                });
            };
            if found.title_lines > 0 {
                let header_line = line + found.title_lines as u64;
                reader.omission.get_or_insert(format!(
                    "line {line} is left out, as a title above the header in line {header_line}"
                ));
            }
            row.table = self.begin_table(reader, found)?;
        }
    }

    /// Moves past a header, and gives the index of its table.
    fn begin_table(
        &mut self,
        reader: &mut Reader<impl Read>,
        found: Found,
    ) -> Result<usize, String> {
        let Found { header, title_lines, lines, guess, .. } = found;
        let line = reader.records.line() + title_lines as u64;
        reader.records.skip(title_lines + lines);
        reader.guess = reader.guess.take().or(guess);
        if let Some(&index) = reader.tables.get(&header) {
            self.tables[index].restart();
            return Ok(index);
        }
        if reader.tables.len() >= MOST_HEADERS_IN_A_FILE {
            return Err(format!("line {line}: more than {MOST_HEADERS_IN_A_FILE} headers differ"));
        }
        let is_alone = self.options.files.len() <= 1;
        let layout = Layout::new(&header, reader.federate, is_alone, self.options)
            .map_err(|cause| format!("line {line}: {cause}"))?;
        reader.tables.insert(header.clone(), self.tables.len());
        let label = reader.label.to_owned();
        self.tables.push(Table::new(self.files.len(), label, header, layout, self.options));
        Ok(self.tables.len() - 1)
    }

    fn finish_file(&mut self, reader: Reader<impl Read>) -> Result<(), String> {
        let tables = &self.tables[self.tables.len() - reader.tables.len()..];
        tables.iter().try_for_each(Table::finish)?;
        if tables.iter().all(|table| table.rows == 0) {
            return Err("there are no rows below the header".to_owned());
        }

        let FileNames { federates, objects, undecoded_texts, .. } = &reader.names;
        let all = [federates, objects, undecoded_texts].map(|names| names.in_order()).concat();
        let (decoded, guess) = names::decode(&all)?;
        let mut decoded = decoded.into_iter().map(|name| escape::from_json(&name).unwrap_or(name));
        self.files.push(File {
            federates: decoded.by_ref().take(federates.len()).collect(),
            objects: decoded.by_ref().take(objects.len()).collect(),
            texts: decoded.collect(),
        });
        let warnings = [guess.or(reader.guess), reader.omission].into_iter().flatten();
        self.warnings.extend(warnings.map(|warning| format!("{}: {warning}", reader.label)));
        Ok(())
    }
}
