//! The embedded RTI, and impaired links.

use std::{path::PathBuf, time::Duration};

use federant_rti::{Limits, Saves};
use pyo3::prelude::*;

use crate::{
    arguments::{Items, items},
    errors::{Result, invalid},
};

/// An RTI for the threads of this process.
#[pyclass(module = "federant._native", frozen, subclass)]
pub struct Embedded(pub federant_rti::Embedded);

#[pymethods]
impl Embedded {
    #[new]
    #[pyo3(signature = (*, limits=None, saves=None))]
    fn new(limits: Option<Items<Bound<'_, PyAny>>>, saves: Option<PathBuf>) -> Result<Self> {
        let limits = items(limits).try_fold(Limits::default(), |limits, (name, value)| {
            limits.with(&name, value.str()?.to_str()?).map_err(invalid)
        })?;
        let saves = saves.map(Saves::in_folder).transpose()?.unwrap_or_default();
        Ok(Self(federant_rti::Embedded::within(limits).saves(saves)))
    }

    /// Stops the RTI. Every call that is waiting, and every later one, raises `NotConnected`.
    #[pyo3(signature = (reason="it was told to"))]
    fn shut_down(&self, reason: &str) {
        self.0.shut_down(reason);
    }
}

/// An impaired link from one federate to another.
///
/// Every message comes `delay` later, and up to `jitter` later still. The share `loss` of the
/// best-effort ones is lost.
#[pyclass(module = "federant", frozen, from_py_object)]
#[derive(Clone, Copy)]
pub struct Link(pub federant_sdk::Link);

#[pymethods]
impl Link {
    #[new]
    #[pyo3(signature = (*, delay=Duration::ZERO, jitter=Duration::ZERO, loss=0.0))]
    fn new(delay: Duration, jitter: Duration, loss: f64) -> Result<Self> {
        Ok(Self(federant_sdk::Link::new().delay(delay).jitter(jitter).loss(loss).check()?))
    }
}
