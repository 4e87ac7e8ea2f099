//! What a sweep compares: a mode, and perhaps a value of one knob.

use std::{fmt, str::FromStr};

use federant_sdk::SyncMode;

use crate::scenario::{Mode, Overrides};

pub(super) const STRICT: Mode = Mode::Federated(SyncMode::Timestamp);
pub(super) const TIME_WARP: Mode = Mode::Federated(SyncMode::Optimistic);
const AUTO: &str = "tolerant:auto";

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variant {
    pub mode: Mode,
    pub knob: Option<KnobValue>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct KnobValue {
    pub name: String,
    pub value: String,
    /// Its position in `--vary`. The first is the reference's, and later ones count as less exact.
    pub position: usize,
}

impl Variant {
    pub fn overrides(&self, base: &Overrides, seed: u64) -> Overrides {
        let mut overrides = Overrides { sync: Some(self.mode), seed, ..base.clone() };
        overrides.set.extend(self.knob.iter().map(|knob| format!("{}={}", knob.name, knob.value)));
        overrides
    }

    pub fn in_mode(&self, mode: Mode) -> Self {
        Self { mode, knob: self.knob.clone() }
    }

    pub fn knob_position(&self) -> usize {
        self.knob.as_ref().map_or(0, |knob| knob.position)
    }

    pub fn tolerance(&self) -> Option<f64> {
        match self.mode {
            Mode::Federated(SyncMode::Tolerant(tolerance)) => Some(tolerance.as_f64()),
            _ => None,
        }
    }

    pub fn is_statistical(&self) -> bool {
        matches!(self.mode, Mode::Federated(SyncMode::Statistical(_)))
    }

    /// Whether its mode promises the sequential results.
    pub fn has_exact_mode(&self) -> bool {
        [STRICT, TIME_WARP, Mode::Sequential].contains(&self.mode)
    }
}

impl fmt::Display for Variant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.mode.fmt(f)?;
        self.knob.iter().try_for_each(|knob| write!(f, " with {}={}", knob.name, knob.value))
    }
}

/// An entry of `--sync`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Choice {
    Fixed(Mode),
    /// The widest tolerance that keeps the limits.
    Auto,
}

impl FromStr for Choice {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            AUTO => Ok(Self::Auto),
            _ => text.parse().map(Self::Fixed).map_err(|cause| format!("{cause}; or {AUTO}")),
        }
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(mode) => mode.fmt(f),
            Self::Auto => f.write_str(AUTO),
        }
    }
}

/// The argument of `--vary`.
#[derive(Clone, Debug)]
pub(super) struct Vary(pub Vec<KnobValue>);

impl FromStr for Vary {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, values) = text.split_once('=').ok_or("write KNOB=A,B,…")?;
        let values = Vec::from_iter(values.split(',').map(str::trim));
        if values.len() < 2 {
            return Err("give the reference's value, and at least one to compare with it".into());
        }
        if let Some(twice) = repeated(&values) {
            return Err(format!("the value `{twice}` is listed twice"));
        }
        let knob = |(position, value): (usize, &str)| KnobValue {
            name: name.into(),
            value: value.into(),
            position,
        };
        Ok(Self(values.into_iter().enumerate().map(knob).collect()))
    }
}

pub(super) fn repeated<T: PartialEq>(items: &[T]) -> Option<&T> {
    items
        .iter()
        .enumerate()
        .find(|&(index, item)| items[..index].contains(item))
        .map(|(_, item)| item)
}
