//! What the tests of several modules share.

use std::sync::Arc;

use crate::model::Model;
use crate::oracle::SolverOptions;
use crate::scenario::{DEFAULT_PRESET, Scenario};

/// Returns the default scenario, with overrides.
pub fn model(overrides: &[&str]) -> Arc<Model> {
    Model::new(Scenario::preset(DEFAULT_PRESET, overrides).unwrap()).into()
}

pub fn uncached() -> SolverOptions {
    SolverOptions { cache: None, ..SolverOptions::default() }
}
