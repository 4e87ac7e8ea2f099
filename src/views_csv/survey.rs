//! What a column has held, from which its kind is decided once every file has been read.

use std::collections::BTreeSet;

use super::{cells::resembles_a_number, numbers::Precise, shortened, times::Time};

/// How many of a column's distinct texts are kept, to look for misspellings among them.
const KEPT_TEXTS: usize = 32;

/// The cells of one kind: how many there are, and the first.
#[derive(Debug, Default)]
pub(super) struct Sample {
    pub count: u64,
    pub line: u64,
    pub text: String,
}

impl Sample {
    pub fn add(&mut self, text: &str, line: u64) {
        if self.count == 0 {
            self.line = line;
            self.text = shortened(text);
        }
        self.count += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }
}

#[derive(Debug, Default)]
pub(super) struct Survey {
    pub numbers: Sample,
    pub booleans: Sample,
    pub texts: Sample,
    /// Words such as `NA`.
    pub missing: Sample,
    /// Whether it has a word such as `None`, which is a value only in a discrete field.
    pub has_none: bool,
    /// The least and the greatest number.
    pub range: Option<[f64; 2]>,
    has_fractions: bool,
    /// Whether a number has more digits than an `f64` holds.
    pub has_long_numbers: bool,
    /// Whether some text is neither a date-time nor a duration.
    has_text_besides_times: bool,
    /// Whether some text is surely no number in another notation.
    pub has_words: bool,
    pub distinct_texts: BTreeSet<String>,
}

impl Survey {
    pub fn add_number(&mut self, number: Precise, text: &str, line: u64) {
        let Precise { rounded, rest } = number;
        let [least, greatest] = self.range.unwrap_or([rounded; 2]);
        self.range = Some([least.min(rounded), greatest.max(rounded)]);
        self.has_fractions = self.has_fractions || rounded.fract() != 0.0;
        self.has_long_numbers |= rest != 0.0;
        self.numbers.add(text, line);
    }

    /// An escaped text is known to be one, whatever it looks like.
    pub fn add_text(&mut self, text: &str, is_escaped: bool, line: u64) {
        self.has_text_besides_times =
            self.has_text_besides_times || is_escaped || Time::parse(text).is_none();
        self.has_words = self.has_words || is_escaped || !resembles_a_number(text);
        if self.distinct_texts.len() < KEPT_TEXTS && !self.distinct_texts.contains(text) {
            self.distinct_texts.insert(shortened(text));
        }
        self.texts.add(text, line);
    }

    pub fn has_values(&self) -> bool {
        !(self.numbers.is_empty() && self.booleans.is_empty() && self.texts.is_empty())
    }

    pub fn has_several_values(&self) -> bool {
        self.distinct_texts.len() > 1
            || self.range.is_some_and(|[least, greatest]| least < greatest)
    }

    /// Whether its values are all date-times or durations.
    pub fn has_only_times(&self) -> bool {
        !self.texts.is_empty() && !self.has_text_besides_times && self.numbers.is_empty()
    }

    /// Whether its numbers could all stand for false and true.
    pub fn has_only_bits(&self) -> bool {
        !self.has_fractions
            && self.range.is_none_or(|[least, greatest]| least >= 0.0 && greatest <= 1.0)
    }
}
