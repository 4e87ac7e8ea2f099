//! Splitting lines into cells.
//!
//! The `csv` crate's reader fixes its delimiter and cannot look ahead. Finding a header takes both:
//! the lines that follow decide what it is, and each of several concatenated files has its own.

use std::{
    collections::VecDeque,
    io::{BufRead, Read},
};

use csv::ByteRecord;
use memchr::memchr;

use super::text::Text;

/// A record of more bytes or lines than these is refused, so that a stray quotation mark cannot
/// draw the rest of the file into memory.
const LONGEST_RECORD: usize = 16 << 20;
const MOST_LINES: usize = 1 << 14;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// What stands at some line.
#[derive(Debug, PartialEq)]
pub(super) enum Split {
    /// A record, which takes this many lines since quoted cells may have line breaks.
    Record {
        lines: usize,
    },
    /// A quotation mark that is never closed, or only in a later row.
    UnclosedQuote,
    End,
}

pub(super) struct Records<R> {
    text: Text<R>,
    /// The lines that have been read but not skipped, without their ends.
    ahead: VecDeque<Vec<u8>>,
    /// The buffer of a skipped line, kept to save an allocation for each row.
    spare: Vec<u8>,
    quoted: Vec<u8>,
    skipped: u64,
}

impl<R: Read> Records<R> {
    pub fn new(file: R) -> Result<Self, String> {
        let text = Text::new(file).map_err(|cause| cause.to_string())?;
        Ok(Self { text, ahead: VecDeque::new(), spare: Vec::new(), quoted: Vec::new(), skipped: 0 })
    }

    /// The number of the first line that has not been skipped, from 1.
    pub fn line(&self) -> u64 {
        self.skipped + 1
    }

    /// Whether the file has said that it is Unicode.
    pub fn is_unicode(&self) -> bool {
        self.text.is_unicode()
    }

    /// Moves past lines that [`Self::split`] has looked at.
    pub fn skip(&mut self, lines: usize) {
        for _ in 0..lines {
            self.spare = self.ahead.pop_front().unwrap_or_default();
            self.skipped += 1;
        }
    }

    /// Fills in the record that begins `offset` lines ahead, without moving past it.
    pub fn split(
        &mut self,
        offset: usize,
        delimiter: u8,
        record: &mut ByteRecord,
    ) -> Result<Split, String> {
        record.clear();
        if !self.read_up_to(offset)? {
            return Ok(Split::End);
        }
        let mut index = offset;
        let mut position = 0;
        loop {
            let rest = &self.ahead[index][position..];
            let blanks = rest.iter().take_while(|&&byte| byte == b' ').count();
            let is_quoted = rest.get(blanks) == Some(&b'"');
            if is_quoted {
                position += blanks + 1;
                if record.as_slice().len() > LONGEST_RECORD
                    || !self.read_quoted(offset, &mut index, &mut position)?
                {
                    return Ok(Split::UnclosedQuote);
                }
            } else if delimiter == b' ' {
                position += blanks;
            }

            let rest = &self.ahead[index][position..];
            let length = cell_length(rest, delimiter);
            if is_quoted {
                self.quoted.extend(&rest[..length]);
                record.push_field(&self.quoted);
            } else {
                record.push_field(&rest[..length]);
            }
            if length == rest.len() {
                break;
            }
            position += length + 1;
        }
        let lines = index - offset + 1;
        if lines > 1 && has_swallowed_a_row(record, delimiter) {
            return Ok(Split::UnclosedQuote);
        }
        Ok(Split::Record { lines })
    }

    /// Reads a cell into `quoted`, up to its closing mark. Tells whether there is one.
    fn read_quoted(
        &mut self,
        first_line: usize,
        index: &mut usize,
        position: &mut usize,
    ) -> Result<bool, String> {
        self.quoted.clear();
        loop {
            let rest = &self.ahead[*index][*position..];
            if let Some(mark) = memchr(b'"', rest) {
                self.quoted.extend(&rest[..mark]);
                *position += mark + 1;
                if rest.get(mark + 1) != Some(&b'"') {
                    return Ok(true);
                }
                self.quoted.push(b'"');
                *position += 1;
            } else {
                self.quoted.extend(rest);
                self.quoted.push(b'\n');
                *index += 1;
                *position = 0;
                let too_long =
                    *index - first_line >= MOST_LINES || self.quoted.len() > LONGEST_RECORD;
                if too_long || !self.read_up_to(*index)? {
                    return Ok(false);
                }
            }
        }
    }

    /// Tells whether the file has a line that far ahead.
    fn read_up_to(&mut self, index: usize) -> Result<bool, String> {
        while self.ahead.len() <= index {
            let mut line = std::mem::take(&mut self.spare);
            line.clear();
            let mut text = self.text.by_ref().take(LONGEST_RECORD as u64);
            text.read_until(b'\n', &mut line).map_err(|cause| cause.to_string())?;
            match line.pop() {
                None => return Ok(false),
                Some(b'\n') => {}
                Some(_) => {
                    let number = self.line() + self.ahead.len() as u64;
                    return Err(format!("line {number} is longer than {LONGEST_RECORD} bytes"));
                }
            }
            // Each of several concatenated files may begin with one.
            if line.starts_with(BYTE_ORDER_MARK) {
                line.drain(..BYTE_ORDER_MARK.len());
            }
            self.ahead.push_back(line);
        }
        Ok(true)
    }
}

pub(super) fn is_blank(record: &ByteRecord) -> bool {
    record.as_slice().trim_ascii().is_empty()
}

fn cell_length(rest: &[u8], delimiter: u8) -> usize {
    // R's `write.table` separates by spaces, yet does not quote the space in a date-time.
    let start = match rest {
        [_, _, _, _, b'-', _, _, b'-', _, _, b' ', _, _, b':', ..] if delimiter == b' ' => 11,
        _ => 0,
    };
    let end = rest[start..].iter().position(|&byte| byte == delimiter);
    end.map_or(rest.len(), |end| start + end)
}

/// Two stray quotation marks make one cell of all between them, which has a whole row's delimiters.
fn has_swallowed_a_row(record: &ByteRecord, delimiter: u8) -> bool {
    record.iter().any(|cell| {
        let delimiters = cell.iter().filter(|&&byte| byte == delimiter).count();
        cell.contains(&b'\n') && delimiters + 1 >= record.len()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(text: &str, delimiter: u8) -> (Split, ByteRecord) {
        let mut record = ByteRecord::new();
        let mut records = Records::new(text.as_bytes()).unwrap();
        (records.split(0, delimiter, &mut record).unwrap(), record)
    }

    #[test]
    fn quoted_cells_keep_their_delimiters_marks_and_line_breaks() {
        let (found, record) = split("1, \"a,\"\"b\"\"\",\"c\nd\",5\" disk,\n2", b',');
        assert_eq!(found, Split::Record { lines: 2 });
        assert_eq!(record, vec!["1", "a,\"b\"", "c\nd", "5\" disk", ""]);
    }

    #[test]
    fn spaces_separate_cells_but_not_a_date_from_its_time() {
        let (_, record) = split("  \"a b\"   2026-03-01 12:00:00 7", b' ');
        assert_eq!(record, vec!["a b", "2026-03-01 12:00:00", "7"]);
    }

    #[test]
    fn stray_quotation_marks_swallow_no_rows() {
        assert_eq!(split("1,\"a,5\n2,b,6\n", b',').0, Split::UnclosedQuote);
        assert_eq!(split("1,\"a,5\n2,b\",6\n", b',').0, Split::UnclosedQuote);
    }
}
