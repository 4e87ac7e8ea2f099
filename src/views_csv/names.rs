//! The names that a file has in its cells, in whatever code page.

use std::collections::HashMap;

use federant_sdk::fom::decode_names;
use rustc_hash::FxHashMap;

use super::escape;

/// Names, numbered as they first come up. They are decoded at the end, when all of them can tell
/// their code page.
#[derive(Debug, Default)]
pub(super) struct Names(FxHashMap<Vec<u8>, u32>);

impl Names {
    pub fn number(&mut self, name: &[u8]) -> u32 {
        if let Some(&number) = self.0.get(name) {
            return number;
        }
        let number = self.0.len() as u32;
        self.0.insert(name.to_owned(), number);
        number
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn in_order(&self) -> Vec<&[u8]> {
        let mut names = Vec::from_iter(self.0.keys().map(Vec::as_slice));
        names.sort_by_cached_key(|&name| self.0[name]);
        names
    }
}

/// The names as text and, unless they are UTF-8, a warning that names the code page guessed.
pub(super) fn decode(names: &[&[u8]]) -> Result<(Vec<String>, Option<String>), String> {
    let Some(odd) = names.iter().find(|name| str::from_utf8(name).is_err()) else {
        let decoded = names.iter().map(|name| String::from_utf8_lossy(name).into_owned());
        return Ok((decoded.collect(), None));
    };
    let damaged = || {
        let odd = String::from_utf8_lossy(odd);
        format!("`{odd:.60}` is not UTF-8, though other names are; save the file as UTF-8")
    };
    // They come back line by line, so those with line breaks have to be joined again.
    let (lines, guess) = decode_names(names).ok_or_else(damaged)?;
    let mut lines = lines.into_iter();
    let join = |name: &&[u8]| {
        let count = name.split(|&byte| byte == b'\n').count();
        Vec::from_iter(lines.by_ref().take(count)).join("\n")
    };
    Ok((names.iter().map(join).collect(), Some(guess)))
}

/// A warning if two names differ only as a slip in typing, or another tool, would make them.
pub(super) fn lookalikes<'a>(
    names: impl IntoIterator<Item = &'a String>,
    what: &str,
) -> Option<String> {
    let mut seen = HashMap::new();
    names.into_iter().find_map(|name| {
        let other = seen.insert(simplified(name), name).filter(|other| *other != name)?;
        Some(format!("`{other}` and `{name}` count as two {what}"))
    })
}

fn simplified(name: &str) -> String {
    let name = escape::unescape(name).unwrap_or(name.into());
    let name = name.trim_end_matches(|last: char| last == '.' || last.is_control());
    let is_numeric = name.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
    if !is_numeric {
        return name.to_lowercase();
    }
    // A column of whole numbers gains `.0` in pandas as soon as one value is missing.
    match name.split_once('.') {
        Some((whole, zeros)) if zeros.bytes().all(|byte| byte == b'0') => whole,
        _ => name,
    }
    .trim_start_matches('0')
    .to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_look_alike_if_case_or_notation_is_all_that_differs() {
        let look_alike = |names: [&str; 2]| lookalikes(&names.map(String::from), "").is_some();
        for names in [["car", "Car."], ["7", "7.0"], ["007", "7"], ["'7", "7"]] {
            assert!(look_alike(names), "{names:?}");
        }
        for names in [["7", "70"], ["1.1", "1.10"], ["car", "car"]] {
            assert!(!look_alike(names), "{names:?}");
        }
    }
}
