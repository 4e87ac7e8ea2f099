//! A stream of text as UTF-8 with `\n` after every line, however it was saved.

use std::io::{self, BufRead, Read};

/// How many bytes are decoded at once. It is even, so that no UTF-16 unit is split.
const CHUNK: u64 = if cfg!(test) { 6 } else { 1 << 16 };
/// Stands for what cannot be decoded. It is not UTF-8, so the line that has it is refused.
const INVALID: u8 = 0xff;

pub(super) struct Text<R> {
    source: R,
    /// How two bytes make a unit, if the text is UTF-16.
    unit: Option<fn([u8; 2]) -> u16>,
    marked: bool,
    undecoded: Vec<u8>,
    decoded: Vec<u8>,
    consumed: usize,
    /// The last byte decoded, before line ends were rewritten.
    previous: u8,
}

impl<R: Read> Text<R> {
    pub fn new(mut source: R) -> io::Result<Self> {
        let mut undecoded = Vec::new();
        source.by_ref().take(CHUNK).read_to_end(&mut undecoded)?;
        let (unit, mark): (Option<fn(_) -> _>, _) = match undecoded[..] {
            [0xef, 0xbb, 0xbf, ..] => (None, 3),
            [0xff, 0xfe, ..] => (Some(u16::from_le_bytes), 2),
            [0xfe, 0xff, ..] => (Some(u16::from_be_bytes), 2),
            [1..=127, 0, ..] => (Some(u16::from_le_bytes), 0),
            [0, 1..=127, ..] => (Some(u16::from_be_bytes), 0),
            _ => (None, 0),
        };
        undecoded.drain(..mark);
        Ok(Self {
            source,
            unit,
            marked: mark > 0 || unit.is_some(),
            undecoded,
            decoded: Vec::new(),
            consumed: 0,
            previous: b'\n',
        })
    }

    /// Whether the file has said that it is Unicode, so that no part of it can be in a code page.
    pub fn is_unicode(&self) -> bool {
        self.marked
    }

    /// Decodes one more chunk, and tells whether it was the last.
    fn decode(&mut self) -> io::Result<bool> {
        let ended = self.source.by_ref().take(CHUNK).read_to_end(&mut self.undecoded)? == 0;
        self.consumed = 0;
        self.decoded.clear();
        match self.unit {
            Some(unit) => self.decode_utf16(unit, ended),
            None => self.decoded.append(&mut self.undecoded),
        }
        self.decoded.retain_mut(|byte| {
            let previous = std::mem::replace(&mut self.previous, *byte);
            if *byte == b'\r' {
                *byte = b'\n';
            }
            (previous, self.previous) != (b'\r', b'\n')
        });
        if ended && !matches!(std::mem::replace(&mut self.previous, b'\n'), b'\r' | b'\n') {
            self.decoded.push(b'\n');
        }
        Ok(ended)
    }

    fn decode_utf16(&mut self, unit: fn([u8; 2]) -> u16, ended: bool) {
        let (mut units, odd) = self.undecoded.as_chunks();
        // The first half of a surrogate pair waits for the second.
        if let [whole @ .., last] = units
            && (0xd800..0xdc00).contains(&unit(*last))
            && !ended
        {
            units = whole;
        }
        for character in char::decode_utf16(units.iter().copied().map(unit)) {
            match character {
                Ok(it) => self.decoded.extend(it.encode_utf8(&mut [0; 4]).bytes()),
                Err(_) => self.decoded.push(INVALID),
            }
        }
        self.decoded.extend((ended && !odd.is_empty()).then_some(INVALID));
        let used = if ended { self.undecoded.len() } else { size_of_val(units) };
        self.undecoded.drain(..used);
    }
}

impl<R: Read> BufRead for Text<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.consumed == self.decoded.len() && !self.decode()? {}
        Ok(&self.decoded[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.consumed += count;
    }
}

impl<R: Read> Read for Text<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(buffer).inspect(|&count| self.consume(count))
    }
}
