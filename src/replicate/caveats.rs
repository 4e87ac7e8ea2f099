//! Why an estimate has no interval, or why its interval needs care, in words.

use federant_analysis::sequential::{Caveat, Estimate};

use super::outcome::digits;

/// A sentence about the measure of this title, if its estimate has a caveat.
pub(super) fn explain(title: &str, estimate: &Estimate) -> Option<String> {
    let count = estimate.observations;
    Some(match estimate.caveat? {
        Caveat::TooShort if count == 0 => {
            format!("`{title}` has not got past its transient: it may be too short or unstable")
        }
        Caveat::TooShort => {
            format!("`{title}` has only {count} observations, too few for an interval")
        }
        Caveat::Correlated => format!(
            "`{title}` is too strongly correlated for an interval: it may be too short or unstable"
        ),
        Caveat::Discordant => format!("the engines' estimates of `{title}` lie far apart"),
        Caveat::Copied => {
            format!("`{title}` has no interval, since engines have repeated each other")
        }
        Caveat::Skewed => format!(
            "the estimate of `{title}` is too skewed for an interval: it rests on a few rare or large values"
        ),
        Caveat::HeavyTail => heavy_tail(title, estimate),
        Caveat::FewEvents => format!(
            "`{title}` rests on few events, so its interval is a bound that holds for values from 0 to 1"
        ),
        Caveat::Constant => constant(title, estimate),
        _ => return None,
    })
}

fn heavy_tail(title: &str, estimate: &Estimate) -> String {
    let index = estimate.tail_index.unwrap_or(f64::NAN);
    let consequence = match estimate.half_width {
        Some(_) => "its interval may be too narrow",
        None => "no interval for its mean can be trusted",
    };
    format!(
        "`{title}` has a heavy tail, of index about {index:.1}, so {consequence}; a quantile or a proportion is safer"
    )
}

fn constant(title: &str, estimate: &Estimate) -> String {
    let count = estimate.observations;
    let [_, bound] = digits(0.0, estimate.upper_bound);
    let reach = match estimate.half_width {
        Some(half_width) if half_width > 0.0 => {
            "which is its half-width if its values lie from 0 to 1"
        }
        _ => "and is not in its interval",
    };
    format!(
        "`{title}` was constant for {count} observations; any other value has a probability of at most {bound}, {reach}. A command must use FEDERANT_SEED"
    )
}
