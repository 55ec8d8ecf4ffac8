//! What a pool is asked to give beside states and rewards.

use std::sync::Arc;

use super::Episodes;
use crate::model::Model;
use crate::oracle::{Request, SolveError, Solver, Watch, Yardstick};

/// Says how the environments of a pool behave. The default has endless episodes, and no extras.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct PoolOptions {
    /// Says when episodes end, and what follows.
    pub episodes: Episodes,
    /// If this is true, steps give their regret. Making the pool then waits for the oracle.
    pub regret: bool,
    /// If this is true, steps give the planner's regret, which exists at any size. Its long-run mean is the
    /// cost less a lower bound. It takes the place of `regret`.
    pub bound_regret: bool,
    /// If this is true, steps give the terms of their cost.
    pub cost_parts: bool,
    /// If this is true, steps and resets give the true states beside the sender's view of them.
    pub true_state: bool,
}

impl PoolOptions {
    /// Returns which regret the two flags ask for.
    #[doc(hidden)]
    pub fn which_regret(&self) -> Regret {
        Regret::from_flags(Some(self.regret), self.bound_regret)
    }
}

/// Says what regret is measured against. Released options and messages spell it as two flags.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Regret {
    /// No regret is measured.
    Off,
    /// The best oracle or plan is used that is cached or takes only seconds.
    #[default]
    Quick,
    /// The oracle is used, however long it takes.
    Exact,
    /// The oracle is used if it is cached or quick, and otherwise the full plan.
    Bound,
}

impl Regret {
    /// Reads the flags `regret` and `bound_regret`.
    pub fn from_flags(regret: Option<bool>, bound_regret: bool) -> Self {
        match (regret, bound_regret) {
            (_, true) => Self::Bound,
            (Some(true), _) => Self::Exact,
            (Some(false), _) => Self::Off,
            (None, _) => Self::Quick,
        }
    }

    /// Returns the flags `regret` and `bound_regret`.
    pub fn flags(self) -> (Option<bool>, bool) {
        ((self != Self::Quick).then_some(self == Self::Exact), self == Self::Bound)
    }

    /// Returns the name under which a run records this choice.
    pub fn name(self) -> &'static str {
        match self {
            Self::Off => "none",
            Self::Quick => "quick",
            Self::Exact => "exact",
            Self::Bound => "bound",
        }
    }

    /// Solves or plans for a score.
    pub fn yardstick(
        self,
        model: &Arc<Model>,
        solver: &Solver,
        watch: Watch,
    ) -> Result<Yardstick, SolveError> {
        match self {
            Self::Off => Ok(Yardstick::None),
            Self::Quick => solver.quick_yardstick(model, watch),
            Self::Exact => solver.find_yardstick(model, Request::Oracle, watch),
            Self::Bound => solver.find_yardstick(model, Request::Planner, watch),
        }
    }

    /// Solves or plans for a pool. Its exact regret is against the informed optimum, and needs no bound on losses.
    pub fn of_steps(
        self,
        model: &Arc<Model>,
        solver: &Solver,
        watch: Watch,
    ) -> Result<Yardstick, SolveError> {
        match self {
            Self::Exact => solver
                .by_member(model, |member| solver.oracle(&member.informed(), watch).map(Yardstick::Oracle)),
            _ => self.yardstick(model, solver, watch),
        }
    }
}
