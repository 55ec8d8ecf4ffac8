//! Decides between an exact solve and a plan, by the memory and the time that there are.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::cache::Cache;
use super::key::{Entry, Key};
use super::options::{MEMORY_PERCENT, Request, SolveOptions, SolverOptions};
use super::solved::Solved;
use super::{gate, rate_budget, scope};
use crate::model::Model;
use crate::oracle::exact::{Graph, size};
use crate::oracle::shared::effort::{Budget, Effort};
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::{LossyPlan, Oracle, Planner, Solution, SolveError, TOLERANCE, Watch};
use crate::system::memory;

/// A limit that the user has set may take this much of what the rlimits leave. The rest is for pools and messages.
const MOST_MEMORY_PERCENT: u64 = 55;
/// An exact solve is quick if it needs no more than this.
const QUICK_MEMORY: u64 = 256 << 20;
const QUICK_WORK: u64 = 4_000_000_000;
/// How long a yardstick that nobody asked for may take.
const YARDSTICK_TIME: Duration = Duration::from_millis(4500);
const PLANNING_TIME: Duration = Duration::from_secs(60);
/// A time limit buys this much planning a second. Two ordinary cores do about twice that.
const WORK_A_SECOND: f64 = 6e8;
/// No machine enumerates more bytes of an exact solve in a second.
const BYTES_A_SECOND: f64 = 2e8;
/// An oracle for an agent or a regret has no tolerance that its user could raise. At large costs, this share will do.
const RELATIVE_TOLERANCE: f64 = 1e-9;

/// Solves scenarios, and remembers them.
///
/// At `max_solves`, a call for an oracle, a planner or a yardstick waits for its turn. A plain solve is refused.
///
/// ```
/// use aoii_gym::{Model, Scenario, Solver, SolverOptions};
///
/// let mut options = SolverOptions::default();
/// options.cache = None;
/// let model = Model::new(Scenario::preset("paper-receivers", &[])?).into();
/// let solution = Solver::new(options).solve(&model, 1e-6, &|_| true)?;
/// assert!((solution.cost - 0.852792).abs() < 2e-6);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Solver {
    options: SolverOptions,
    solved: Solved,
    shared: Arc<Budget>,
}

impl Solver {
    /// Returns a solver with these limits.
    pub fn new(mut options: SolverOptions) -> Self {
        options.max_memory = memory::attainable("max-memory", options.max_memory, MOST_MEMORY_PERCENT);
        Self {
            solved: Solved::new(&options),
            shared: Budget::new(options.max_memory.max(memory::share(MEMORY_PERCENT, u64::MAX))),
            options,
        }
    }

    /// Returns the oracle or a plan. At `max_solves`, it waits for its turn.
    pub(crate) fn find(
        &self,
        model: &Arc<Model>,
        request: Request,
        watch: Watch,
    ) -> Result<Planner, SolveError> {
        self.when_there_is_room(watch, || {
            let (start, effort) = (Instant::now(), self.effort(watch));
            let by = |time: Duration| (request == Request::Quick).then(|| start + time);
            let oracle = match request {
                Request::Oracle => Some(self.solved.exact(model, effort)?),
                Request::Approximate | Request::Fallback => None,
                _ => self.quick_oracle(model, Effort { deadline: by(YARDSTICK_TIME / 3 * 2), ..effort })?,
            };
            if let Some(oracle) = oracle {
                return Ok(Planner::Exact(oracle));
            }
            let work = planning_work(request);
            let takes_longer = matches!(request, Request::Best | Request::Quick);
            let longer = takes_longer.then(|| self.solved.longer_plan(model, work)).flatten();
            let effort = Effort {
                memory: self.solved.planning_memory(),
                work,
                deadline: by(YARDSTICK_TIME),
                ..effort
            };
            longer.map_or_else(|| self.solved.plan(model, effort), Ok).map(Planner::Approximate)
        })
    }

    /// Returns the plan of a scenario whose acknowledgements get lost. At `max_solves`, it waits for its turn.
    pub(super) fn find_lossy(
        &self,
        model: &Arc<Model>,
        request: Request,
        watch: Watch,
    ) -> Result<Arc<LossyPlan>, SolveError> {
        let (informed, work) = (self.find(&model.informed(), request, watch)?, planning_work(request));
        let takes_longer = matches!(request, Request::Best | Request::Quick);
        let work =
            takes_longer.then(|| self.solved.longer_works(model, work).next()).flatten().unwrap_or(work);
        self.when_there_is_room(watch, || {
            let deadline = (request == Request::Quick).then(|| Instant::now() + YARDSTICK_TIME);
            let effort =
                Effort { memory: self.solved.planning_memory(), work, deadline, ..self.effort(watch) };
            self.solved.lossy_plan(model, &informed, effort)
        })
    }

    /// Gives a third of any time limit to the scenario without losses, and the rest to beliefs.
    fn solve_lossy(
        &self,
        model: &Arc<Model>,
        options: &SolveOptions,
        watch: Watch,
    ) -> Result<Arc<LossyPlan>, SolveError> {
        let Some(limit) = options.time_limit else {
            return self.find_lossy(
                model,
                if options.approximate { Request::Approximate } else { Request::Planner },
                watch,
            );
        };
        let deadline = Instant::now().checked_add(limit);
        let informed = self.solve_with(
            &model.informed(),
            &SolveOptions { time_limit: Some(limit / 3), ..*options },
            watch,
        )?;
        let (memory, work) = (self.solved.planning_memory(), work_of(limit / 3 * 2));
        self.solved.lossy_plan(model, &informed, Effort { memory, work, deadline, ..self.effort(watch) })
    }

    /// Solves exactly if the memory and the time allow, and otherwise plans.
    pub fn solve_with(
        &self,
        model: &Arc<Model>,
        options: &SolveOptions,
        watch: Watch,
    ) -> Result<Planner, SolveError> {
        let exact = |effort: Effort| self.solved.exact(model, effort).map(Planner::Exact);
        let plan = |effort: Effort| self.solved.plan(model, effort).map(Planner::Approximate);
        self.exact_or_planned(options, watch, exact, plan)
    }

    /// Answers a user's solve of one scenario, with or without a budget on the rate.
    pub(super) fn solution_of_one(
        &self,
        model: &Arc<Model>,
        options: &SolveOptions,
        watch: Watch,
    ) -> Result<Solution, SolveError> {
        if model.scenario().loses_acknowledgements() {
            return match options.max_rate {
                Some(_) => Err(SolveError::Unsupported(
                    "a budget on the rate cannot be combined with channel.ack_loss".into(),
                )),
                None => Ok(self.solve_lossy(model, options, watch)?.solution().clone()),
            };
        }
        let Some(max_rate) = options.max_rate else {
            return Ok(self.solve_with(model, options, watch)?.solution().clone());
        };
        scope::check(model)?;
        let name = format!("{}-rate-{max_rate}", Key::of(model, Entry::Oracle));
        let turn = |effort: &Effort| self.solved.turns.wait_for(name.clone(), effort);
        let exact = |effort: Effort| {
            let solve = |graph: Graph, effort: &Effort| {
                let for_agents = Effort { deadline: effort.deadline, ..self.effort(effort.watch) };
                rate_budget::exact(&graph, max_rate, effort, &for_agents)
            };
            Ok(self.solved.enumerate(model, &mut turn(&effort)?, effort, solve)?.1)
        };
        let plan = |effort: Effort| {
            turn(&effort)?.solve(effort, |effort| rate_budget::planned(model, max_rate, effort))
        };
        let solution = self.exact_or_planned(options, watch, exact, plan)?;
        gate::check(&solution, model).map(|()| solution)
    }

    fn exact_or_planned<T>(
        &self,
        options: &SolveOptions,
        watch: Watch,
        exact: impl FnOnce(Effort) -> Result<T, SolveError>,
        plan: impl FnOnce(Effort) -> Result<T, SolveError>,
    ) -> Result<T, SolveError> {
        let SolveOptions { tolerance, time_limit, approximate, .. } = *options;
        SolveOptions { max_rate: None, ..*options }.check()?;
        let (start, effort) =
            (Instant::now(), Effort { tolerance, relative_tolerance: 0.0, ..self.effort(watch) });
        if !approximate {
            let memory = time_limit.map_or(u64::MAX, |limit| (limit.as_secs_f64() * BYTES_A_SECOND) as u64);
            let deadline = time_limit.and_then(|limit| start.checked_add(limit / 3 * 2));
            match exact(Effort { memory: memory.min(effort.memory), deadline, ..effort }) {
                Err(SolveError::TooLarge(_) | SolveError::OutOfTime) => {}
                outcome => return outcome,
            }
        }
        // An exact attempt that took long leaves less work, in whole thirds, so that most plans are equal.
        let time = time_limit
            .map_or(PLANNING_TIME, |limit| if start.elapsed() > limit / 3 { limit / 3 } else { limit });
        let deadline =
            time_limit.map_or(Some(Instant::now() + PLANNING_TIME), |limit| start.checked_add(limit));
        plan(Effort { memory: self.solved.planning_memory(), work: work_of(time), deadline, ..effort })
    }

    /// Returns the exact oracle, however long it takes.
    pub fn oracle(&self, model: &Arc<Model>, watch: Watch) -> Result<Arc<Oracle>, SolveError> {
        self.when_there_is_room(watch, || self.solved.exact(model, self.effort(watch)))
    }

    /// Returns the oracle if it is cached or quick, and otherwise [`Self::approximate_planner`].
    pub fn planner(&self, model: &Arc<Model>, watch: Watch) -> Result<Planner, SolveError> {
        self.find(model, Request::Planner, watch)
    }

    /// Returns the plan of `solve`'s default time limit. Its work is fixed, so no machine's speed changes it.
    pub fn approximate_planner(&self, model: &Arc<Model>, watch: Watch) -> Result<Planner, SolveError> {
        self.find(model, Request::Approximate, watch)
    }

    /// Returns whether an exact solve is expected to fit the memory, without making it.
    pub(crate) fn is_within_reach(&self, model: &Arc<Model>, watch: Watch) -> Result<bool, SolveError> {
        let (reduction, effort) = (Reduction::new(model.clone()), self.effort(watch));
        if size::at_least(&reduction) > effort.memory as f64 {
            return Ok(false);
        }
        match size::check(&reduction, &effort) {
            Err(SolveError::TooLarge(_)) => Ok(false),
            outcome => outcome.map(|()| true),
        }
    }

    pub(crate) fn options(&self) -> &SolverOptions {
        &self.options
    }

    /// Holds bytes of the memory that solves use, for other work.
    pub(crate) fn reserve(&self, bytes: u64) -> Result<Budget, SolveError> {
        let reservation = self.shared.part(u64::MAX);
        reservation.take(bytes).map(|()| reservation)
    }

    /// Returns the solves under way, and the bytes in the cache.
    pub(crate) fn usage(&self) -> (usize, u64) {
        (self.solved.turns.solving(), self.solved.cache.as_ref().map_or(0, Cache::bytes))
    }

    /// Frees the oracles and plans that nothing holds and nobody has asked for in this long.
    pub(crate) fn forget_unused(&self, time: Duration) {
        self.solved.forget_unused(time);
    }

    /// Makes an attempt again whenever other solves were in its way and one of them has ended.
    fn when_there_is_room<T>(
        &self,
        watch: Watch,
        attempt: impl Fn() -> Result<T, SolveError>,
    ) -> Result<T, SolveError> {
        let turns = &self.solved.turns;
        loop {
            let (outcome, others) = (attempt(), turns.solving());
            match outcome {
                Err(SolveError::Busy(limit)) if limit > 0 => {
                    turns.wait_for_fewer(limit, &self.effort(watch))?
                }
                Err(SolveError::Crowded(_)) if others > 0 => {
                    turns.wait_for_fewer(others, &self.effort(watch))?
                }
                outcome => return outcome,
            }
        }
    }

    fn effort<'a>(&'a self, watch: Watch<'a>) -> Effort<'a> {
        let SolverOptions { max_memory: memory, max_iterations: iterations, .. } = self.options;
        Effort {
            memory,
            shared: &self.shared,
            tolerance: TOLERANCE,
            relative_tolerance: RELATIVE_TOLERANCE,
            iterations,
            work: u64::MAX,
            deadline: None,
            watch,
        }
    }

    fn quick_oracle(&self, model: &Arc<Model>, effort: Effort) -> Result<Option<Arc<Oracle>>, SolveError> {
        match self
            .solved
            .exact(model, Effort { memory: effort.memory.min(QUICK_MEMORY), work: QUICK_WORK, ..effort })
        {
            Err(SolveError::TooLarge(_) | SolveError::OutOfTime) => Ok(None),
            Err(error) if error.is_unconverged() => Ok(None),
            outcome => outcome.map(Some),
        }
    }
}

fn planning_work(request: Request) -> u64 {
    work_of(if matches!(request, Request::Quick | Request::Fallback) {
        YARDSTICK_TIME / 3
    } else {
        PLANNING_TIME
    })
}

fn work_of(time: Duration) -> u64 {
    (time.as_secs_f64() * WORK_A_SECOND).min(1e18) as u64
}
