//! The header and the rows of a file of views. Every error names its place.

use std::io::{BufRead, Read};

use csv::{ByteRecord, Reader, ReaderBuilder};

use super::{Names, Row, numbers::Numbers, text::Text};

const KEYS: [&str; 3] = ["time", "federate", "object"];
/// How many lines of title may stand above the header.
const TITLE_LINES: u64 = 20;
/// A longer line is no header, and is not held in memory to find that out.
const LONGEST_TITLE: u64 = 1 << 20;
/// How many characters of a bad value a message shows.
const SHOWN: usize = 60;
const UNDECODABLE: &str = "it is not text; save the file as UTF-8";

pub(super) struct Table<R> {
    pub federates: Names,
    pub objects: Names,
    header: Header,
    reader: Reader<Text<R>>,
    record: ByteRecord,
    numbers: Numbers,
    /// The complaint about the first ambiguous number, unless a later one settles the matter.
    doubt: Option<String>,
}

struct Header {
    line: u64,
    /// Each column's name, which is empty for one that must stay empty.
    names: Vec<String>,
    keys: [usize; 3],
    numeric: Vec<usize>,
}

fn reader<R: Read>(text: R, delimiter: u8) -> Reader<R> {
    ReaderBuilder::new().delimiter(delimiter).has_headers(false).flexible(true).from_reader(text)
}

impl Header {
    /// The header, if this line is one when split at `delimiter`.
    fn parse(text: &[u8], line: u64, delimiter: u8) -> Result<Option<Self>, String> {
        let Some(Ok(record)) = reader(text, delimiter).byte_records().next() else {
            return Ok(None);
        };
        // These only have to stay distinct, so they need no code page.
        let name = |name: &[u8]| {
            str::from_utf8(name)
                .map_or(name.trim_ascii().escape_ascii().to_string(), |it| it.trim().into())
        };
        let names = record.iter().map(name);
        let names = Vec::from_iter(names);
        let column = |key: &str| names.iter().position(|name| name.eq_ignore_ascii_case(key));
        let [Some(time), Some(federate), Some(object)] = KEYS.map(column) else { return Ok(None) };
        let keys = [time, federate, object];

        let mut named = (0..names.len()).filter(|&at| !names[at].is_empty());
        let numeric = Vec::from_iter(named.clone().filter(|at| !keys.contains(at)));
        if let Some(at) = named.find(|&at| column(&names[at]) != Some(at)) {
            Err(format!("line {line}: two columns are named `{}`", names[at]))
        } else if numeric.is_empty() {
            Err(format!("line {line}: there is no column of values"))
        } else {
            Ok(Some(Self { line, names, keys, numeric }))
        }
    }

    /// Whether a record has a cell for every named column, and nothing in any other.
    fn fits(&self, record: &ByteRecord) -> bool {
        (0..record.len().max(self.names.len())).all(|at| {
            let named = self.names.get(at).is_some_and(|name| !name.is_empty());
            record.get(at).map_or(!named, |cell| named || cell.trim_ascii().is_empty())
        })
    }
}

impl<R: Read> Table<R> {
    /// Finds the header, and with it the delimiter.
    pub fn find(file: R) -> Result<Self, String> {
        let mut text = Text::new(file).map_err(|cause| cause.to_string())?;
        for line in 1..=TITLE_LINES + 1 {
            let mut bytes = Vec::new();
            text.by_ref()
                .take(LONGEST_TITLE)
                .read_until(b'\n', &mut bytes)
                .map_err(|cause| cause.to_string())?;
            for delimiter in *b",;\t|" {
                let Some(header) = Header::parse(&bytes, line, delimiter)? else { continue };
                return Ok(Self {
                    federates: Names::default(),
                    objects: Names::default(),
                    header,
                    reader: reader(text, delimiter),
                    record: ByteRecord::new(),
                    numbers: Numbers::new(delimiter),
                    doubt: None,
                });
            }
        }
        Err("no line names the columns `time`, `federate` and `object`".to_owned())
    }

    /// The names of a row's values.
    pub fn fields(&self) -> Vec<String> {
        self.header.numeric.iter().map(|&at| self.header.names[at].clone()).collect()
    }

    /// Fills in the next row, if there is one.
    pub fn read(&mut self, row: &mut Row) -> Result<bool, String> {
        while self.reader.read_byte_record(&mut self.record).map_err(|cause| cause.to_string())? {
            if !self.record.as_slice().trim_ascii().is_empty() {
                return self.parse(row).map(|()| true);
            }
        }
        self.doubt.take().filter(|_| self.numbers.in_doubt()).map_or(Ok(false), Err)
    }

    fn parse(&mut self, row: &mut Row) -> Result<(), String> {
        let Self { header, record, numbers, doubt, .. } = self;
        // Counted back from the record's end, since its position is before any blank lines.
        let line = header.line + self.reader.position().line() - 1;
        if record.as_slice().contains(&b'\n') {
            // Such a cell may have swallowed any number of rows.
            let line = line + 1 - BufRead::split(record.as_slice(), b'\n').count() as u64;
            return Err(format!("line {line}: a quotation mark is not closed on its line"));
        }
        if !header.fits(record) {
            return Err(format!("line {line}: the values do not match the header's columns"));
        }

        let fault =
            |at: usize, cause: &str| format!("line {line}, column `{}`: {cause}", header.names[at]);
        let cell =
            |at| str::from_utf8(&record[at]).map(str::trim).map_err(|_| fault(at, UNDECODABLE));
        let key = |at| match cell(at)? {
            "" => Err(fault(at, "it is empty")),
            text => Ok(text),
        };
        let mut number = |at, text: &str| {
            let number = numbers.parse(text);
            if doubt.is_none() && numbers.in_doubt() {
                let cause = "may have a thousands separator; write numbers without";
                *doubt = Some(format!("line {line}: `{text}` {cause}"));
            }
            number.map_err(|cause| fault(at, &format!("`{text:.SHOWN$}` {cause}")))
        };

        let [time, federate, object] = header.keys;
        row.time = number(time, key(time)?)?;
        let is_unicode = self.reader.get_ref().is_unicode();
        let name = |at| match str::from_utf8(&record[at]) {
            Err(_) if !is_unicode => Ok(record[at].trim_ascii()),
            _ => key(at).map(str::as_bytes),
        };
        row.federate = self.federates.number(name(federate)?);
        row.object = self.objects.number(name(object)?);
        row.values.clear();
        for &at in &header.numeric {
            let text = Some(cell(at)?).filter(|text| !text.is_empty());
            row.values.push(text.map(|text| number(at, text)).transpose()?);
        }
        Ok(())
    }
}
