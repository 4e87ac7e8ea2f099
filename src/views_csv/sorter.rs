//! A stable sort of rows by time, for more of them than fit in memory.

use std::{
    cmp::Ordering,
    collections::{BinaryHeap, binary_heap::PeekMut},
    io::{self, BufRead, BufReader, BufWriter, Read, Seek, Write},
};

use tempfile::SpooledTempFile;

use super::Row;

/// A stored row is its time, federate and object, then its values, with NaN for an empty one.
type Word = [u8; 8];
const KEYS: usize = 3;
/// A run of up to this many bytes needs no file.
const SMALL_RUN: usize = 1 << 20;

fn time(row: &[Word]) -> f64 {
    f64::from_ne_bytes(row[0])
}

/// Gathers rows, and sets them aside in sorted runs.
pub(super) struct Sorter {
    width: usize,
    run_bytes: usize,
    unsorted: Vec<Word>,
    runs: BinaryHeap<Run>,
}

impl Sorter {
    pub fn new(values: usize, run_bytes: usize) -> Self {
        Self { width: KEYS + values, run_bytes, unsorted: Vec::new(), runs: BinaryHeap::new() }
    }

    pub fn push(&mut self, row: &Row) -> io::Result<()> {
        if size_of_val(self.unsorted.as_slice()) >= self.run_bytes {
            self.end_run()?;
        }
        self.unsorted.push(row.time.to_ne_bytes());
        self.unsorted.extend([row.federate, row.object].map(|it| (it as u64).to_ne_bytes()));
        self.unsorted.extend(row.values.iter().map(|it| it.unwrap_or(f64::NAN).to_ne_bytes()));
        Ok(())
    }

    pub fn sorted(mut self) -> io::Result<Sorted> {
        self.end_run()?;
        Ok(Sorted(self.runs))
    }

    fn end_run(&mut self) -> io::Result<()> {
        let mut rows = Vec::from_iter(self.unsorted.chunks(self.width));
        rows.sort_by(|a, b| time(a).total_cmp(&time(b)));
        let mut file = BufWriter::new(SpooledTempFile::new(SMALL_RUN));
        rows.iter().try_for_each(|row| file.write_all(row.as_flattened()))?;
        self.unsorted.clear();

        let mut file = file.into_inner()?;
        file.rewind()?;
        let (head, rest) = (vec![Word::default(); self.width], BufReader::new(file));
        let mut run = Run { head, rest, number: self.runs.len() };
        if run.advance()? {
            self.runs.push(run);
        }
        Ok(())
    }
}

/// The rows in order of time, and those of one time in the order they were pushed.
pub(super) struct Sorted(BinaryHeap<Run>);

impl Sorted {
    /// Fills in the next row, if there is one.
    pub fn read(&mut self, row: &mut Row) -> io::Result<bool> {
        let Some(mut run) = self.0.peek_mut() else { return Ok(false) };
        let value = |&word| Some(f64::from_ne_bytes(word)).filter(|it| !it.is_nan());
        row.time = time(&run.head);
        [row.federate, row.object] = [1, 2].map(|at| u64::from_ne_bytes(run.head[at]) as usize);
        row.values.clear();
        row.values.extend(run.head[KEYS..].iter().map(value));
        if !run.advance()? {
            PeekMut::pop(run);
        }
        Ok(true)
    }
}

/// Sorted rows. The run whose head is due first is the greatest, and so tops a heap.
struct Run {
    head: Vec<Word>,
    rest: BufReader<SpooledTempFile>,
    number: usize,
}

impl Run {
    fn advance(&mut self) -> io::Result<bool> {
        if self.rest.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.rest.read_exact(self.head.as_flattened_mut()).map(|()| true)
    }
}

impl Ord for Run {
    fn cmp(&self, other: &Self) -> Ordering {
        time(&other.head).total_cmp(&time(&self.head)).then(other.number.cmp(&self.number))
    }
}

impl PartialOrd for Run {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Run {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Run {}
