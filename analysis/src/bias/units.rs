//! Units, as object models and headers spell them.

use std::f64::consts::TAU;

/// Symbols, and other spellings of each in the singular and in lower case.
const SPELLINGS: [(&str, &[&str]); 14] = [
    ("rad", &["rad", "radian"]),
    ("deg", &["deg", "degree", "°", "decimal degree", "deg true", "degree true", "degrees true"]),
    ("m", &["meter", "metre"]),
    ("km", &["kilometer", "kilometre"]),
    ("s", &["sec", "second"]),
    ("ms", &["msec", "millisecond"]),
    ("us", &["µs", "μs", "microsecond"]),
    ("ns", &["nanosecond"]),
    ("min", &["min", "minute"]),
    ("h", &["hr", "hour"]),
    ("kg", &["kilogram"]),
    ("W", &["watt"]),
    ("K", &["kelvin"]),
    ("%", &["percent"]),
];

const NO_UNIT: [&str; 8] = ["", "-", "1", "na", "n/a", "none", "unitless", "dimensionless"];

/// One spelling for the ways to write a unit, such as `m` for `Meters` and for `meter (m)`; or
/// `None` for the ways to say that there is none. What it does not know stays as it is.
pub fn canonical_unit(text: &str) -> Option<String> {
    let text = text.trim();
    if NO_UNIT.contains(&text.to_lowercase().as_str()) {
        return None;
    }
    // RPR and others give the name, and then the symbol in parentheses.
    let (name, symbol) = match text.strip_suffix(')').and_then(|rest| rest.split_once(" (")) {
        Some((name, symbol)) if !name.ends_with('/') => (name.trim(), symbol.trim()),
        _ => (text, text),
    };
    let known = match symbol_of(name) {
        // `degrees (Celsius)` is no angle.
        Some("deg") if is_temperature(symbol) => None,
        known => known.or_else(|| symbol_of(symbol)),
    };
    Some(known.unwrap_or(symbol).to_owned())
}

fn symbol_of(name: &str) -> Option<&'static str> {
    let name = name.to_lowercase();
    let singular = name.strip_suffix('s').unwrap_or(&name);
    let is_spelt =
        |spellings: &[&str]| spellings.contains(&&*name) || spellings.contains(&singular);
    SPELLINGS.iter().find(|(_, spellings)| is_spelt(spellings)).map(|&(symbol, _)| symbol)
}

fn is_temperature(symbol: &str) -> bool {
    let scale = symbol.trim_start_matches('°').to_lowercase();
    ["c", "f", "k", "celsius", "centigrade", "fahrenheit", "kelvin"].contains(&scale.as_str())
}

/// A full turn in a canonical unit, if that is one of angle.
pub(super) fn period(unit: &str) -> Option<f64> {
    match unit {
        "rad" => Some(TAU),
        "deg" => Some(360.0),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_one_unit_agree_and_only_angles_wrap() {
        for (text, unit, wraps) in [
            ("Meters", "m", false),
            ("meter (m)", "m", false),
            ("radian (r)", "rad", true),
            ("Degree", "deg", true),
            ("degrees (0..360)", "deg", true),
            ("degree Celsius (C)", "C", false),
            ("degrees (Celsius)", "Celsius", false),
            ("Degrees/second", "Degrees/second", false),
            ("radian per second (rad/s)", "rad/s", false),
            ("meter per second squared (m/(s^2))", "m/(s^2)", false),
            ("ms", "ms", false),
        ] {
            assert_eq!(canonical_unit(text).as_deref(), Some(unit));
            assert_eq!(period(unit).is_some(), wraps, "{text}");
        }
        assert_eq!(canonical_unit(" NA "), None);
    }
}
