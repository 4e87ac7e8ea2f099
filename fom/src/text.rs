//! What every reader of users' files needs: their text, and help with misspelt names.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Result, error};

/// The text of a file in UTF-8 or UTF-16, with or without a byte order mark.
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    decode_declared(bytes, UTF_8)
}

/// The same, for a file that says it is in `declared` unless its first bytes show otherwise.
pub(crate) fn decode_declared(bytes: &[u8], declared: &'static Encoding) -> Result<String> {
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
        _ => {
            let (line, name) = (text.matches('\n').count() + 1, encoding.name());
            Err(error!(Malformed, "line {line} is not valid {name}; save the file as UTF-8"))
        }
    }
}

/// The end of a message about an unknown name: the nearest spelling, or else the few there are.
pub fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let mut candidates = Vec::from_iter(candidates);
    candidates.sort_unstable();
    candidates.dedup();
    let name = name.chars().take(200).collect::<String>().to_lowercase();
    let distance = |candidate: &str| strsim::osa_distance(&name, &candidate.to_lowercase());
    match candidates.iter().min_by_key(|candidate| distance(candidate)) {
        Some(nearest) if distance(nearest) <= name.len().div_ceil(3).max(2) => {
            format!("; did you mean `{nearest}`?")
        }
        Some(_) if candidates.len() <= 12 => format!("; there are `{}`", candidates.join("`, `")),
        Some(nearest) => format!("; the nearest is `{nearest}`"),
        None => "; there are none".to_owned(),
    }
}
