//! The engines' reports, pooled; and whether they are enough. There is no I/O here.

use std::collections::{BTreeMap, VecDeque};

use federant_analysis::sequential::{Checkpoint, Estimate, Rule, State};
use federant_sdk::fom::suggestion;

use super::{Horizon, plan::Plan, wire::Round};

/// After this many runs of one engine, a measure that has not come is taken to be misspelt.
const RUNS_FOR_A_NAME: u64 = 10;
/// So many equal observations of two engines are no chance.
const LEAST_FOR_A_COPY: u64 = 100;

#[derive(Debug, Default)]
pub(super) struct Engine {
    pub name: String,
    pub pid: Option<u32>,
    pub latest: Round,
    /// Rounds grow geometrically, so these are few.
    ahead: VecDeque<Round>,
    /// Its digest at each count so far.
    digests: BTreeMap<u64, u64>,
    /// Whether it has ended by itself, or else why it was lost.
    pub end: Option<Result<(), String>>,
}

pub(super) struct Pool<'a> {
    pub plan: &'a Plan,
    pub rule: Rule,
    pub is_repeatable: bool,
    pub max_observations: Option<u64>,
    pub patience: u64,
    pub engines: BTreeMap<u32, Engine>,
    pub estimates: BTreeMap<String, Estimate>,
}

impl Engine {
    pub fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub fn is_silent(&self) -> bool {
        self.latest.count == 0 && self.ahead.is_empty() && self.end.is_none()
    }

    pub fn add(&mut self, round: Round) {
        self.digests.insert(round.count, round.digest);
        self.ahead.push_back(round);
    }
}

impl Pool<'_> {
    pub fn count(&self) -> u64 {
        self.engines.values().map(|engine| engine.latest.count).fold(0, u64::saturating_add)
    }

    /// Pools what has come. Returns whether all is precise, or else why the run must end, if it must.
    pub fn advance(&mut self) -> Option<Result<(), String>> {
        while self.take_round() {
            let mut checkpoints = BTreeMap::<&str, Vec<&Checkpoint>>::new();
            checkpoints
                .extend(self.plan.settings.measures.iter().map(|it| (&*it.title, Vec::new())));
            for (title, checkpoint) in self.engines.values().flat_map(|it| &it.latest.checkpoints) {
                checkpoints.entry(title).or_default().push(checkpoint);
            }
            self.estimates = checkpoints
                .into_iter()
                .map(|(title, it)| (title.into(), self.rule.judge(it)))
                .collect();
            if let Some(verdict) = self.verdict() {
                if let Err(reason) = self.check_independence() {
                    for it in self.estimates.values_mut() {
                        (it.half_width, it.state) = (None, State::Settling);
                    }
                    return Some(Err(reason));
                }
                return Some(verdict);
            }
        }
        let is_over = !self.engines.is_empty() && self.engines.values().all(|it| it.end.is_some());
        is_over.then(|| Err(self.why_none_is_left()))
    }

    fn take_round(&mut self) -> bool {
        let is_behind = |it: &Engine| it.ahead.is_empty() && it.end.is_none();
        if self.is_repeatable && self.engines.values().any(is_behind) {
            return false;
        }
        let take = |it: &mut Engine| it.ahead.pop_front().map(|round| it.latest = round);
        self.engines.values_mut().filter_map(take).count() > 0
    }

    fn verdict(&self) -> Option<Result<(), String>> {
        if !self.estimates.is_empty() && self.estimates.values().all(|it| it.state.is_done()) {
            return Some(Ok(()));
        }
        let hopeless = self.estimates.iter().find_map(|(title, it)| match it.state {
            State::ZeroMean => Some(format!(
                "the mean of `{title}` cannot be told from 0, so it has no relative precision; give --absolute"
            )),
            State::Unstable => Some(format!(
                "`{title}` has not settled after {} observations, so the system seems unstable; if it is only slow, raise --patience",
                self.patience
            )),
            _ => None,
        });
        let patience =
            if self.plan.horizon == Horizon::Finite { RUNS_FOR_A_NAME } else { self.patience };
        let is_late = self.engines.values().any(|it| it.latest.count > patience);
        let limit = self.max_observations.filter(|&most| self.count() >= most);
        let limit = limit
            .map(|most| self.shortfall(&format!("the limit of {most} observations was reached")));
        hopeless.or_else(|| self.missing().filter(|_| is_late)).or(limit).map(Err)
    }

    /// Engines that repeat each other make an interval too narrow, so there is none then.
    fn check_independence(&self) -> Result<(), String> {
        let is_copy = |(a, b): &(&Engine, &Engine)| {
            // One that has only just begun may well agree by chance, and weighs little.
            let Round { count, digest, .. } = &a.latest;
            *count > b.latest.count / 10 && b.digests.get(count) == Some(digest)
        };
        let engines = || self.engines.values().filter(|it| it.latest.count >= LEAST_FOR_A_COPY);
        let pairs = engines().flat_map(|a| engines().map(move |b| (a, b)));
        let varies = self.estimates.values().any(|it| it.state != State::Constant);
        pairs.filter(|(a, b)| varies && a.name != b.name).find(is_copy).map_or(Ok(()), |(a, b)| {
            Err(format!(
                "`{}` and `{}` have made the same observations; each must use its FEDERANT_SEED",
                a.name, b.name
            ))
        })
    }

    fn missing(&self) -> Option<String> {
        let rounds = || self.engines.values().map(|it| &it.latest);
        let has_come = |title: &String| {
            rounds().any(|round| round.checkpoints.iter().any(|it| it.0 == *title))
        };
        let measure = self.plan.settings.measures.iter().find(|it| !has_come(&it.title))?;
        let hint =
            suggestion(&measure.series, rounds().flat_map(|it| &it.others).map(String::as_str));
        Some(format!("no observation of `{}` has come{hint}", measure.series))
    }

    /// Says that something has happened too early.
    pub fn shortfall(&self, cause: &str) -> String {
        let mut open = self.estimates.iter().filter(|(_, it)| !it.state.is_done());
        let Some((title, estimate)) = open.next() else {
            return format!("{cause} before any observation had come");
        };
        let others = match open.count() {
            0 => String::new(),
            more => format!(", and {more} more"),
        };
        match self.missing() {
            Some(missing) => format!("{cause}, and {missing}"),
            None if estimate.half_width.is_some() => {
                format!("{cause} before `{title}` was precise{others}")
            }
            None => format!(
                "{cause} before `{title}` had settled{others}: it may be too short, constant or unstable"
            ),
        }
    }

    fn why_none_is_left(&self) -> String {
        match self.engines.values().find_map(|it| it.end.clone()?.err()) {
            Some(loss) => format!("no engine is left; {loss}"),
            None => {
                self.shortfall("every engine's run ended")
                    + ". If each run is one replication, give --horizon finite"
            }
        }
    }
}
