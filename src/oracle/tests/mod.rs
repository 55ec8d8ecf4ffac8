//! Tests the exact oracle and the solver around it.

mod budgets;
pub(super) mod exactness;
mod extremes;
mod literal;
mod solver;
mod stored;
mod whole_range;

use std::sync::Arc;

use super::*;
use crate::model::Model;
use crate::testing::{model, uncached};
