//! Views that any simulator has recorded as CSV: `time`, `federate`, `object` and numeric columns.

use std::{collections::BTreeMap, fmt::Display, fs, path::Path};

use csv::{ReaderBuilder, StringRecord, Trim};
use federant_analysis::bias::{Bias, Change, Meter, Settings};
use federant_sdk::fom::{decode_text, suggestion};

use crate::failure::{Failure, Result};

const KEYS: [&str; 3] = ["time", "federate", "object"];
/// How many lines of title may stand above the header.
const TITLE_LINES: usize = 20;

pub(crate) fn bias(
    path: &Path,
    reference: Option<&str>,
    until: Option<f64>,
    detail: bool,
) -> Result<Bias> {
    let in_file = |cause: &dyn Display| Failure::Input(format!("{}: {cause}", path.display()));
    let text = decode_text(&fs::read(path).map_err(|e| in_file(&e))?).map_err(|e| in_file(&e))?;
    let table = Table::find(&text).map_err(|cause| in_file(&cause))?;

    // The meter needs the span first, and two passes cost less than holding the rows twice.
    let (mut first, mut last) = (f64::INFINITY, f64::NEG_INFINITY);
    let span = |row: &Row<'_>| (first, last) = (first.min(row.time), last.max(row.time));
    table.read(span).map_err(|cause| in_file(&cause))?;
    if first > last {
        return Err(in_file(&"there are no rows below the header"));
    }
    let mut meter =
        Meter::new(Settings::default(), first, until.unwrap_or(last)).map_err(|e| in_file(&e))?;
    let fields = Vec::from_iter(table.numeric.iter().map(|(_, name)| meter.field(name)));
    let mut views = BTreeMap::<String, Vec<Change>>::new();
    let collect = |row: &Row<'_>| {
        let (time, object) = (row.time, meter.object(row.object, ""));
        let changes = views.entry(row.federate.to_owned()).or_default();
        // A row sets the whole view, so what it leaves empty is no longer known.
        changes.extend(row.values.contains(&None).then(|| Change::unknown(time, object)));
        let values = fields.iter().zip(row.values);
        changes.extend(
            values.filter_map(|(&field, &value)| Some(Change::set(time, object, field, value?))),
        );
    };
    table.read(collect).map_err(|cause| in_file(&cause))?;

    if let Some(name) = reference.filter(|&name| !views.contains_key(name)) {
        let hint = suggestion(name, views.keys().map(String::as_str));
        return Err(in_file(&format!("there is no federate `{name}`{hint}")));
    }
    let feed = |name: &String| {
        if reference == Some(name) { meter.reference() } else { meter.federate(name) }
    };
    for (feed, mut changes) in
        Vec::from_iter(views.keys().map(feed)).into_iter().zip(views.into_values())
    {
        changes.sort_by(|a, b| a.time().total_cmp(&b.time()));
        meter.push(feed, &changes, f64::INFINITY).map_err(Failure::run)?;
    }
    meter.finish(detail).map_err(Failure::run)
}

struct Table<'a> {
    /// The text from the header on, and how many lines are above it.
    text: &'a str,
    skipped: u64,
    delimiter: u8,
    keys: [usize; 3],
    numeric: Vec<(usize, String)>,
}

struct Row<'a> {
    time: f64,
    federate: &'a str,
    object: &'a str,
    values: &'a [Option<f64>],
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    builder.from_reader(text.as_bytes())
}

impl<'a> Table<'a> {
    /// Finds the header, and with it the delimiter.
    fn find(mut text: &'a str) -> Result<Self, String> {
        for skipped in 0..TITLE_LINES as u64 {
            let (line, rest) = text.split_once('\n').unwrap_or((text, ""));
            for delimiter in *b",;\t|" {
                let header = reader(line, delimiter)
                    .records()
                    .next()
                    .and_then(Result::ok)
                    .unwrap_or_default();
                let column =
                    |key: &str| header.iter().position(|name| name.eq_ignore_ascii_case(key));
                if let [Some(time), Some(federate), Some(object)] = KEYS.map(column) {
                    return Self::new(text, skipped, delimiter, [time, federate, object], &header);
                }
            }
            text = rest;
        }
        Err("no line names the columns `time`, `federate` and `object`".to_owned())
    }

    fn new(
        text: &'a str,
        skipped: u64,
        delimiter: u8,
        keys: [usize; 3],
        header: &StringRecord,
    ) -> Result<Self, String> {
        let named = Vec::from_iter(header.iter().enumerate().filter(|(_, name)| !name.is_empty()));
        let earlier = |&(at, name): &(usize, &str)| {
            header.iter().take(at).any(|it| it.eq_ignore_ascii_case(name))
        };
        if let Some((_, name)) = named.iter().find(|column| earlier(column)) {
            return Err(format!("line {}: two columns are named `{name}`", skipped + 1));
        }
        let numeric = named.into_iter().filter(|(at, _)| !keys.contains(at));
        let numeric = Vec::from_iter(numeric.map(|(at, name)| (at, name.to_owned())));
        if numeric.is_empty() {
            return Err(format!("line {}: there is no column of values", skipped + 1));
        }
        Ok(Self { text, skipped, delimiter, keys, numeric })
    }

    fn read(&self, mut visit: impl FnMut(&Row<'_>)) -> Result<(), String> {
        let (mut reader, mut record) = (reader(self.text, self.delimiter), StringRecord::new());
        let (mut numbers, mut values) = (Numbers::new(self.delimiter), Vec::new());
        let mut doubt = None;
        let columns = Vec::from_iter(self.numeric.iter().map(|it| it.0).chain(self.keys));
        reader.read_record(&mut record).map_err(|cause| cause.to_string())?;
        while reader.read_record(&mut record).map_err(|cause| cause.to_string())? {
            if record.iter().all(str::is_empty) {
                continue;
            }
            let line = self.line(&record);
            let stray =
                record.iter().enumerate().any(|(at, it)| !it.is_empty() && !columns.contains(&at));
            if stray || columns.iter().any(|&at| at >= record.len()) {
                return Err(format!(
                    "line {}: the values do not match the header's columns",
                    line()
                ));
            }
            let at = |column: &str, cause: String| {
                format!("line {}, column `{column}`: {cause}", line())
            };
            let keys @ [time, federate, object] = self.keys.map(|at| &record[at]);
            if let Some(empty) = keys.iter().position(|key| key.is_empty()) {
                return Err(at(KEYS[empty], "it is empty".to_owned()));
            }
            let time = numbers.parse(time).map_err(|cause| at(KEYS[0], cause))?;
            values.clear();
            for (column, name) in &self.numeric {
                let value =
                    Some(&record[*column]).filter(|it| !it.is_empty()).map(|it| numbers.parse(it));
                values.push(value.transpose().map_err(|cause| at(name, cause))?);
            }
            if doubt.is_none() && numbers.doubtful.is_some() {
                doubt = Some(line());
            }
            visit(&Row { time, federate, object, values: &values });
        }
        numbers.finish().map_err(|cause| format!("line {}: {cause}", doubt.unwrap_or_default()))
    }

    /// Worked out only for an error. A record's position is before the line ends that precede it.
    fn line(&self, record: &StringRecord) -> impl Fn() -> u64 {
        let start = record.position().map_or(0, |position| position.byte() as usize);
        move || {
            let ends =
                self.text.bytes().skip(start).take_while(|byte| matches!(byte, b'\r' | b'\n'));
            let before = self.text.bytes().take(start).chain(ends);
            self.skipped + 1 + before.filter(|&byte| byte == b'\n').count() as u64
        }
    }
}

/// Reads numbers with a decimal point or a decimal comma, but never guesses which a mark is.
struct Numbers {
    mark: Option<char>,
    /// Whether the mark is surely no thousands separator; and a number that could be read both ways.
    sure: bool,
    doubtful: Option<String>,
    delimiter: u8,
}

impl Numbers {
    fn new(delimiter: u8) -> Self {
        Self { mark: None, sure: false, doubtful: None, delimiter }
    }

    fn parse(&mut self, text: &str) -> Result<f64, String> {
        let mark = text.chars().find(|c| matches!(c, '.' | ','));
        let number = if mark == Some(',') { text.replace(',', ".").parse() } else { text.parse() };
        let number = number.ok().filter(|number: &f64| number.is_finite());
        let number = number.ok_or_else(|| format!("`{text}` is not a finite number"))?;
        if let Some((mark, (whole, fraction))) =
            mark.and_then(|it| Some((it, text.split_once(it)?)))
        {
            if *self.mark.get_or_insert(mark) != mark {
                return Err(format!(
                    "`{text}` has another decimal mark than the numbers before it"
                ));
            }
            let whole = whole.trim_start_matches(['-', '+']);
            let grouped =
                fraction.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0');
            // Where commas part the columns, a point is the decimal mark; semicolons go with commas.
            self.sure |= !grouped || (mark == '.') == (self.delimiter != b';');
            if !self.sure {
                self.doubtful.get_or_insert_with(|| text.to_owned());
            }
        }
        // Adding 0 turns -0 into 0, which would otherwise sort before it.
        Ok(number + 0.0)
    }

    fn finish(self) -> Result<(), String> {
        match self.doubtful.filter(|_| !self.sure) {
            Some(text) => {
                Err(format!("`{text}` may have a thousands separator; write numbers without"))
            }
            None => Ok(()),
        }
    }
}
