//! Sequential statistics on series whose truth is known.

use federant_analysis::{
    Interval,
    sequential::{Estimate, Replications, Rule, State, Statistic, SteadyState},
};

fn uniforms(seed: u64) -> impl FnMut() -> f64 {
    let mut state = seed.wrapping_mul(0xd134_2543_de82_ef95) | 1;
    move || {
        state = state.wrapping_mul(0xd134_2543_de82_ef95).wrapping_add(1);
        (state >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// The waits in an M/M/1 queue that starts with this much work.
fn waits(seed: u64, load: f64, mut wait: f64) -> impl FnMut() -> f64 {
    let mut uniform = uniforms(seed);
    move || {
        wait = (wait - (1.0 - uniform()).ln() + (1.0 - uniform()).ln() / load).max(0.0);
        wait
    }
}

fn analyse(rule: Rule, statistic: Statistic, engines: &mut [impl FnMut() -> f64]) -> Estimate {
    let mut analyzers = vec![SteadyState::new(statistic).unwrap(); engines.len()];
    let mut step = 200;
    loop {
        for (analyzer, next) in analyzers.iter_mut().zip(&mut *engines) {
            (0..step).for_each(|_| analyzer.observe(next()).unwrap());
        }
        let estimate = rule.judge(&Vec::from_iter(analyzers.iter().map(SteadyState::checkpoint)));
        if estimate.state.is_done() || estimate.state.is_hopeless() {
            return estimate;
        }
        step += step / 4;
    }
}

fn tenth() -> Rule {
    Rule::relative(0.1).unwrap()
}

#[test]
fn intervals_of_means_proportions_and_quantiles_cover_the_truth() {
    // At load 0.6, a wait exceeds t with probability 0.6 exp(-0.4 t).
    for (statistic, truth, runs) in [
        (Statistic::Mean, 1.5, 150),
        (Statistic::Above(2.0), 0.6 * (-0.8f64).exp(), 150),
        (Statistic::Quantile(0.9), 6f64.ln() / 0.4, 40),
    ] {
        let estimates = (0..runs).map(|run| {
            let engines = (0..1 + run % 3).map(|engine| waits(3 * run + engine, 0.6, 0.0));
            let estimate = analyse(tenth(), statistic, &mut Vec::from_iter(engines));
            (estimate.mean.unwrap(), estimate.half_width.unwrap())
        });
        let errors =
            Vec::from_iter(estimates.map(|(mean, half_width)| ((mean - truth) / half_width).abs()));
        let within =
            |share: f64| errors.iter().filter(|&&it| it <= share).count() as f64 / runs as f64;
        // Nor are the intervals much wider than they need be.
        assert!(within(1.0) >= 0.92 && within(0.33) < 0.75, "{statistic:?}: {errors:?}");
    }
}

#[test]
fn a_long_transient_is_discarded() {
    // The queue takes about 30,000 customers to work this off.
    let estimate = analyse(tenth(), Statistic::Mean, &mut [waits(1, 0.5, 30_000.0)]);
    assert!(
        estimate.discarded > 29_000 && (estimate.mean.unwrap() - 1.0).abs() < 0.1,
        "{estimate:?}"
    );
}

#[test]
fn a_quantile_is_exact_among_few_values_and_fine_far_from_zero() {
    let (mut dice, mut offset) = (uniforms(1), uniforms(2));
    let die = analyse(tenth(), Statistic::Quantile(0.75), &mut [|| (dice() * 6.0).ceil()]);
    assert_eq!(die.mean, Some(5.0));
    let rule = Rule::absolute(0.002).unwrap();
    let far = analyse(rule, Statistic::Quantile(0.3), &mut [|| 1e9 + offset()]);
    assert!((far.mean.unwrap() - 1e9 - 0.3).abs() < 0.002, "{far:?}");
}

#[test]
fn series_without_an_answer_are_told_apart() {
    let state = |rule: Rule, next: &mut dyn FnMut() -> f64| {
        let Estimate { state, half_width, .. } =
            analyse(rule.patience(2_000_000), Statistic::Mean, &mut [next]);
        (state, half_width.is_some())
    };
    let mut uniform = uniforms(1);
    assert_eq!(state(tenth(), &mut || 0.1), (State::Constant, true));
    assert_eq!(state(tenth(), &mut || uniform() - 0.5), (State::ZeroMean, true));
    assert_eq!(
        state(Rule::absolute(0.01).unwrap(), &mut || uniform() - 0.5),
        (State::Precise, true)
    );
    assert_eq!(state(tenth(), &mut waits(1, 1.02, 0.0)), (State::Unstable, false));
    assert_eq!(state(tenth(), &mut waits(1, 1.0, 0.0)), (State::Unstable, false));
    // A rare event is not taken for a constant.
    let rare = analyse(Rule::relative(0.5).unwrap(), Statistic::Above(0.99999), &mut [uniform]);
    assert!((rare.mean.unwrap() / 1e-5 - 1.0).abs() < 0.6, "{rare:?}");
    assert!(SteadyState::new(Statistic::Mean).unwrap().observe(f64::NAN).is_err());
}

#[test]
fn pooled_replications_give_students_interval_of_them_all() {
    let values = Vec::from_iter(std::iter::repeat_with(uniforms(1)).take(50));
    let checkpoints = [&values[..1], &values[1..20], &values[20..], &[]].map(|values| {
        let mut engine = Replications::default();
        values.iter().for_each(|&value| engine.observe(value).unwrap());
        engine.checkpoint()
    });
    let pooled = tenth().confidence(0.9).unwrap().judge(&checkpoints);
    let Interval { mean, half_width, .. } = Interval::of(&values, 0.9).unwrap();
    assert!(
        (pooled.mean.unwrap() - mean).abs() + (pooled.half_width.unwrap() - half_width).abs()
            < 1e-12
    );
    assert_eq!(tenth().judge(&checkpoints[1..2]).half_width, None);
}

#[test]
fn engines_that_each_have_a_state_of_their_own_get_no_interval() {
    let engine = |seed: u64, level: f64, noise: f64| {
        let mut uniform = uniforms(seed);
        move || level + noise * uniform()
    };
    for noise in [0.0, 1.0] {
        let mut engines = [engine(1, 2.0, noise), engine(2, 3.0, noise)];
        let estimate = analyse(tenth().patience(50_000), Statistic::Mean, &mut engines);
        assert_eq!((estimate.state, estimate.half_width), (State::Discordant, None));
    }
}
