mod exactness;
mod literal;
mod solver;

use std::sync::Arc;

use super::*;
use crate::model::Model;
use crate::scenario::Scenario;

fn model(overrides: &[&str]) -> Arc<Model> {
    Model::new(Scenario::preset("paper-receivers", overrides).unwrap()).into()
}

fn uncached() -> SolverOptions {
    SolverOptions { cache: None, ..SolverOptions::default() }
}
