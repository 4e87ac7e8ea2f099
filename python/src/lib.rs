//! `federant._native`: the SDK's blocking handle, spoken to by name and in Python's values.
//!
//! Doc comments on what Python sees become its docstrings. `federant/_native.pyi` has the types.

#![allow(unexpected_cfgs, reason = "`pymethods` expands to a target that newer compilers know")]

mod arguments;
mod callbacks;
mod errors;
mod federate;
mod module;
mod reckoning;
mod rti;
mod values;
mod views;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::{
        callbacks::{Receipt, Retraction},
        federate::{Federate, Region},
        module::Module,
        reckoning::{Owner, Pose, Replica, Spatial, Thresholds},
        rti::{Embedded, Link},
        views::Recorder,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `federant` command, which `invocation` starts again, and returns its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, invocation: Vec<OsString>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| federant::hosted_main(federant::Registry::builtin(), invocation, arguments))
    }
}
