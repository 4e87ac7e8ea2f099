//! What every reader of users' files needs: their text, and help with misspelt names.

use std::{collections::BTreeSet, fmt};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Result, error};

/// The text of a file in UTF-8 or UTF-16, with or without a byte order mark.
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    decode_declared(bytes, UTF_8).map_err(|cause| error!(Malformed, "line {}: {cause}", cause.line))
}

/// Where bytes stop being text.
pub(crate) struct Undecodable {
    pub line: u32,
    encoding: &'static Encoding,
}

impl fmt::Display for Undecodable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "this is not valid {}; save the file as UTF-8", self.encoding.name())
    }
}

/// The text of a file that says it is in `declared` unless its first bytes show otherwise.
pub(crate) fn decode_declared(
    bytes: &[u8],
    declared: &'static Encoding,
) -> Result<String, Undecodable> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (declared, 0),
    });
    let (bytes, mut decoder) = (&bytes[mark..], encoding.new_decoder_without_bom_handling());
    let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
    let mut text = String::with_capacity(room.unwrap_or_default());
    match decoder.decode_to_string_without_replacement(bytes, &mut text, true).0 {
        DecoderResult::InputEmpty => Ok(text),
        _ => Err(Undecodable { line: line_ends(text.as_bytes()) + 1, encoding }),
    }
}

/// How many lines end in a text: with a line feed, a carriage return or both.
pub(crate) fn line_ends(text: &[u8]) -> u32 {
    let lone_return = |at: usize| text[at] == b'\r' && text.get(at + 1) != Some(&b'\n');
    (0..text.len()).filter(|&at| text[at] == b'\n' || lone_return(at)).count() as u32
}

/// The candidate that `name` is most likely a misspelling of, if any is close enough.
pub fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let tolerance = name.chars().count().div_ceil(3).max(2);
    closest(name, candidates).filter(|&(distance, _)| distance <= tolerance).map(|(_, it)| it)
}

/// The end of a message about an unknown name: the nearest spelling, or else the few there are.
pub fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let candidates = Vec::from_iter(BTreeSet::from_iter(candidates));
    if let Some(nearest) = nearest(name, candidates.iter().copied()) {
        return format!("; did you mean `{nearest}`?");
    }
    match closest(name, candidates.iter().copied()) {
        Some(_) if candidates.len() <= 12 => format!("; there are `{}`", candidates.join("`, `")),
        Some((_, closest)) => format!("; the nearest is `{closest}`"),
        None => "; there are none".to_owned(),
    }
}

/// Ties go by the alphabet, so that the candidates' order does not matter.
fn closest<'a>(
    name: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<(usize, &'a str)> {
    // The distance takes quadratic time.
    let folded = |name: &str| format!("{name:.200}").to_lowercase();
    let name = folded(name);
    candidates.into_iter().map(|it| (strsim::osa_distance(&name, &folded(it)), it)).min()
}
