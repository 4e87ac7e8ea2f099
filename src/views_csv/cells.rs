//! What a cell of a field's column holds.

use std::borrow::Cow;

use super::{escape, numbers::Numeral};

/// How tools write a missing value, in any letter case.
const MISSING: [&str; 13] = [
    "NA", "N/A", "<NA>", "#N/A", "#NA", "#N/A N/A", "NaN", "-NaN", "+NaN", "NaT", "null", "\\N",
    "NA_real_",
];
/// These mean a missing value among numbers, but among texts they may be a state like any other.
const MISSING_AMONG_NUMBERS: [&str; 3] = ["None", "nil", "missing"];

pub(super) enum Cell<'a> {
    Empty,
    /// A word such as `NA`.
    Missing,
    /// A word such as `None`, which is a value only in a discrete field.
    MissingOrText,
    Number(Numeral<'a>),
    Boolean(bool),
    Text,
    /// A text that an apostrophe marks as one, whatever it looks like.
    Escaped(Cow<'a, str>),
}

impl<'a> Cell<'a> {
    /// The text must be trimmed.
    pub fn parse(text: &'a str) -> Self {
        let is = |word: &str| word.eq_ignore_ascii_case(text);
        if text.is_empty() {
            Self::Empty
        } else if let Some(numeral) = Numeral::parse(text) {
            Self::Number(numeral)
        } else if let Some(text) = escape::unescape(text) {
            Self::Escaped(text)
        } else if is("true") || is("false") {
            Self::Boolean(is("true"))
        } else if MISSING.into_iter().any(is) {
            Self::Missing
        } else if MISSING_AMONG_NUMBERS.into_iter().any(is) {
            Self::MissingOrText
        } else {
            Self::Text
        }
    }
}

/// Whether a text may be a number in a notation that is not read, such as `12 m`, `(12)`, `$5` or
/// `1,234.5`. Comparing those for equality would hide their distance.
pub(super) fn resembles_a_number(text: &str) -> bool {
    let from_digits = text.trim_start_matches(|character: char| !character.is_alphanumeric());
    let after_digits = from_digits
        .trim_start_matches(|character: char| !character.is_alphabetic() || character == 'e');
    // A unit may have one digit, as `m/s2` does. An identifier has more among its letters.
    from_digits.starts_with(char::is_numeric) && after_digits.matches(char::is_numeric).count() <= 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_other_notations_are_told_from_words() {
        for text in ["12 m", "(12)", "$5", "1,234.5", "12-", "１２", "9.8 m/s2", "[1.5, 2]", "5%"]
        {
            assert!(resembles_a_number(text), "{text}");
        }
        for text in ["moving", "A320", "3fa85f64", "-"] {
            assert!(!resembles_a_number(text), "{text}");
        }
    }
}
