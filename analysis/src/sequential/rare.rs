//! An upper bound on the probability of an event that has been seen seldom or never.

use statrs::distribution::{ContinuousCDF, Gamma};

use super::{Range, pool::Pool};

/// The correlation of events that have not been seen is unknown. So in a long run, this many
/// observations count as one independent trial at most.
const OBSERVATIONS_PER_TRIAL: f64 = 1000.0;

/// The upper bound on the probability of a value other than the only one that has been seen.
pub(super) fn unseen(pool: &Pool, confidence: f64) -> f64 {
    upper_bound(0.0, trials(pool), confidence)
}

/// A half-width that holds however skewed the observations are, if they range from 0 to 1. Zeros
/// and ones vary most among such observations, so they are taken for trials.
pub(super) fn half_width(pool: &Pool, confidence: f64) -> Option<f64> {
    if pool.is_quantile || pool.range != Range(0.0, 1.0) {
        return None;
    }
    let share = pool.mean.min(1.0 - pool.mean).max(0.0);
    // Events that come in long clusters have the variance of fewer trials.
    let trials = trials(pool).min(share * (1.0 - share) / (pool.error * pool.error));
    Some(upper_bound(share, trials, confidence) - share)
}

fn trials(pool: &Pool) -> f64 {
    pool.observations as f64 / if pool.is_independent { 1.0 } else { OBSERVATIONS_PER_TRIAL }
}

/// The upper end of the exact Poisson interval, which also bounds that of the binomial one.
fn upper_bound(share: f64, trials: f64, confidence: f64) -> f64 {
    let events = Gamma::new(share * trials + 1.0, 1.0);
    events.map_or(1.0, |events| (events.inverse_cdf(0.5 + confidence / 2.0) / trials).min(1.0))
}

#[test]
fn bounds_agree_with_the_table_of_poisson_limits() {
    for (events, limit) in [(0.0, 3.689), (1.0, 5.572), (10.0, 18.390), (100.0, 121.627)] {
        let found = 1e6 * upper_bound(events / 1e6, 1e6, 0.95);
        assert!((found - limit).abs() < 1e-3, "{events}: {found}");
    }
    assert!((1e6 * upper_bound(0.0, 1e6, 0.9999) + 0.00005f64.ln()).abs() < 1e-2);
    assert_eq!(upper_bound(0.0, 2.0, 0.95), 1.0);
}
