//! The skewness of a mean, which says how far its distribution still is from the normal one.

use super::mean;

/// The skewness of the mean of these batch means, whose neighbours have this correlation.
pub(super) fn of_mean(batch_means: &[f64], correlation: f64) -> f64 {
    let centre = mean(batch_means);
    let deviations = || batch_means.iter().map(|value| value - centre);
    // Scaled, the cubes of tiny and of huge values stay in range.
    let scale = deviations().map(f64::abs).fold(0.0, f64::max);
    if scale == 0.0 {
        return 0.0;
    }
    let sum = |power| deviations().map(|deviation| (deviation / scale).powi(power)).sum::<f64>();
    sum(3) / sum(2).sqrt().powi(3) * inflation(correlation).sqrt()
}

/// How many batches with this correlation count as one, as in a first-order autoregression.
pub(super) fn inflation(correlation: f64) -> f64 {
    let correlation = correlation.clamp(0.0, 0.99);
    (1.0 + correlation) / (1.0 - correlation)
}

#[test]
fn independent_trials_give_the_skewness_of_a_binomial_share() {
    let trials = Vec::from_iter((0..200).map(|trial| if trial % 10 == 0 { 6.0 } else { 5.0 }));
    let expected = 0.8 / (200.0 * 0.1 * 0.9f64).sqrt();
    assert!((of_mean(&trials, 0.0) - expected).abs() < 1e-12);
    assert!((of_mean(&trials, 0.6) - 2.0 * expected).abs() < 1e-12);
    assert_eq!(of_mean(&[5.0; 100], 0.0), 0.0);
}
