//! Decides between memory, the disk, an exact solve and a plan, and lets callers share one solve.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::cache::{self, Cache};
use super::effort::{Budget, Effort};
use super::exact::{Graph, Table, explore, size};
use super::loaded::Loaded;
use super::planner::{self, Plan};
use super::reduction::Reduction;
use super::turns::{Turn, Turns};
use super::{Oracle, Planner, Solution, SolveError, TOLERANCE, Watch, Yardstick};
use crate::model::Model;
use crate::system::{self, memory};

/// Solves and trainings together get this much of the memory that there is.
const MEMORY_PERCENT: u64 = 40;
/// An exact solve is quick if it needs no more than this.
const QUICK_MEMORY: u64 = 256 << 20;
const QUICK_WORK: u64 = 4_000_000_000;
const MOST_REFUSALS: usize = 1024;
/// How long a yardstick that nobody asked for may take.
const YARDSTICK_TIME: Duration = Duration::from_millis(4500);
const PLANNING_TIME: Duration = Duration::from_secs(60);
/// Planning takes no more than this, so that machines with more make equal plans.
const PLANNING_MEMORY: u64 = 3 << 29;
/// A time limit buys this much planning a second. Two ordinary cores do about twice that.
const WORK_A_SECOND: f64 = 6e8;
/// No machine enumerates more bytes of an exact solve in a second.
const BYTES_A_SECOND: f64 = 2e8;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SolverOptions {
    /// Bytes for one solve. The default is 40% of the memory that there is, and at most 8 GiB.
    pub max_memory: u64,
    pub max_iterations: u64,
    /// Scenarios being solved at once.
    pub max_solves: usize,
    /// The folder of cached solutions: by default `AOII_GYM_CACHE`, or else in the user's cache folder.
    pub cache: Option<PathBuf>,
    /// Bytes in that folder.
    pub max_cache: u64,
    /// Whether solves give way to the rest of the process.
    pub(crate) low_priority: bool,
}

impl Default for SolverOptions {
    fn default() -> Self {
        let chosen = system::variable("AOII_GYM_CACHE");
        let cache = chosen.map(PathBuf::from).or_else(|| Some(dirs::cache_dir()?.join("aoii-gym")));
        Self {
            max_memory: memory::share(MEMORY_PERCENT, 8 << 30),
            max_iterations: 1_000_000,
            max_solves: 8,
            cache,
            max_cache: 16 << 30,
            low_priority: false,
        }
    }
}

/// What one solve is asked for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SolveOptions {
    /// The greatest distance between the bounds. Planning stops once its policy is this near its bound.
    pub tolerance: f64,
    /// Without one, an exact solve that fits in memory runs to its end, and planning gets a minute.
    pub time_limit: Option<Duration>,
    /// Whether to plan even where the exact optimum is within reach.
    pub approximate: bool,
}

impl Default for SolveOptions {
    fn default() -> Self {
        Self { tolerance: TOLERANCE, time_limit: None, approximate: false }
    }
}

/// Solves scenarios, and remembers them.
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
    cache: Option<Cache>,
    loaded: Mutex<(Loaded<Oracle>, Loaded<Plan>)>,
    /// The scenarios whose exact solve has failed lately, each with the memory and the work that it had.
    refusals: Mutex<HashMap<String, (u64, u64)>>,
    turns: Turns,
    shared: Arc<Budget>,
}

impl Solver {
    pub fn new(options: SolverOptions) -> Self {
        Self {
            cache: options.cache.clone().map(|folder| Cache { folder, max_bytes: options.max_cache }),
            loaded: Mutex::default(),
            refusals: Mutex::default(),
            turns: Turns::new(options.max_solves, options.low_priority),
            shared: Budget::new(options.max_memory.max(memory::share(MEMORY_PERCENT, u64::MAX))),
            options,
        }
    }

    /// Returns the optimum between bounds at most `tolerance` apart, or past exact reach a lower bound.
    pub fn solve(&self, model: &Arc<Model>, tolerance: f64, watch: Watch) -> Result<Solution, SolveError> {
        let options = SolveOptions { tolerance, ..SolveOptions::default() };
        Ok(self.solve_with(model, &options, watch)?.solution().clone())
    }

    /// Solves exactly if the memory and the time allow, and otherwise plans.
    pub fn solve_with(
        &self,
        model: &Arc<Model>,
        options: &SolveOptions,
        watch: Watch,
    ) -> Result<Planner, SolveError> {
        let SolveOptions { tolerance, time_limit, approximate } = *options;
        if !(tolerance > 0.0 && tolerance <= 1.0) {
            return Err(SolveError::Tolerance(tolerance));
        }
        let (start, effort) = (Instant::now(), Effort { tolerance, ..self.effort(watch) });
        if !approximate {
            let memory = time_limit.map_or(u64::MAX, |limit| (limit.as_secs_f64() * BYTES_A_SECOND) as u64);
            let deadline = time_limit.and_then(|limit| start.checked_add(limit / 3 * 2));
            match self.exact(model, Effort { memory: memory.min(effort.memory), deadline, ..effort }) {
                Err(SolveError::TooLarge(_) | SolveError::OutOfTime) => {}
                outcome => return outcome.map(Planner::Exact),
            }
        }
        // An exact attempt that took long leaves less work, in whole thirds, so that most plans are equal.
        let time = time_limit
            .map_or(PLANNING_TIME, |limit| if start.elapsed() > limit / 3 { limit / 3 } else { limit });
        let deadline =
            time_limit.map_or(Some(Instant::now() + PLANNING_TIME), |limit| start.checked_add(limit));
        self.plan(model, Effort { work: work_of(time), deadline, ..effort }).map(Planner::Approximate)
    }

    /// Returns the exact oracle, however long it takes.
    pub fn oracle(&self, model: &Arc<Model>, watch: Watch) -> Result<Arc<Oracle>, SolveError> {
        self.exact(model, self.effort(watch))
    }

    /// Returns the oracle if it is cached or quick, and otherwise [`Self::approximate_planner`].
    pub fn planner(&self, model: &Arc<Model>, watch: Watch) -> Result<Planner, SolveError> {
        match self.quick_oracle(model, self.effort(watch))? {
            Some(oracle) => Ok(Planner::Exact(oracle)),
            None => self.approximate_planner(model, watch),
        }
    }

    /// Returns the plan of `solve`'s default time limit. Its work is fixed, so no machine's speed changes it.
    pub fn approximate_planner(&self, model: &Arc<Model>, watch: Watch) -> Result<Planner, SolveError> {
        self.plan(model, Effort { work: work_of(PLANNING_TIME), ..self.effort(watch) })
            .map(Planner::Approximate)
    }

    /// Returns the best oracle or plan that is cached or takes less than five seconds.
    pub fn quick_yardstick(&self, model: &Arc<Model>, watch: Watch) -> Result<Yardstick, SolveError> {
        let (start, effort) = (Instant::now(), self.effort(watch));
        let find = || {
            if let Some(oracle) =
                self.quick_oracle(model, Effort { deadline: Some(start + YARDSTICK_TIME / 3 * 2), ..effort })?
            {
                return Ok(Yardstick::Oracle(oracle));
            }
            let prefix = self.plan_prefix(model);
            let cached = self.cache.iter().flat_map(|cache| cache.numbers(&prefix));
            let work =
                cached.chain(self.loaded().1.numbers(&prefix)).fold(work_of(YARDSTICK_TIME / 3), u64::max);
            self.plan(model, Effort { work, deadline: Some(start + YARDSTICK_TIME), ..effort })
                .map(Yardstick::Plan)
        };
        match find() {
            Err(SolveError::Busy(_) | SolveError::Crowded(_) | SolveError::OutOfTime) => Ok(Yardstick::None),
            outcome => outcome,
        }
    }

    /// As [`Self::quick_yardstick`], but gives only the bound of a plan, which is quicker to score against.
    pub fn yardstick(&self, model: &Arc<Model>, watch: Watch) -> Result<Yardstick, SolveError> {
        Ok(match self.quick_yardstick(model, watch)? {
            Yardstick::Plan(plan) => Yardstick::LowerBound(plan.solution.lower),
            other => other,
        })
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

    /// Returns the planner with this name as an agent, or `None` if that is no planner's name.
    pub(crate) fn named(
        &self,
        name: &str,
        model: &Arc<Model>,
        watch: Watch,
    ) -> Result<Option<Planner>, SolveError> {
        match name {
            "planner" => self.planner(model, watch).map(Some),
            "planner:approximate" => self.approximate_planner(model, watch).map(Some),
            _ => Ok(None),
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

    /// The solves under way, and the bytes in the cache.
    pub(crate) fn usage(&self) -> (usize, u64) {
        (self.turns.solving(), self.cache.as_ref().map_or(0, Cache::bytes))
    }

    /// Frees the oracles and plans that nothing holds and nobody has asked for in this long.
    pub(crate) fn forget_unused(&self, time: Duration) {
        let (oracles, plans) = &mut *self.loaded();
        oracles.release_unused(time);
        plans.release_unused(time);
    }

    fn effort<'a>(&'a self, watch: Watch<'a>) -> Effort<'a> {
        let SolverOptions { max_memory: memory, max_iterations: iterations, .. } = self.options;
        Effort {
            memory,
            shared: &self.shared,
            tolerance: TOLERANCE,
            iterations,
            work: u64::MAX,
            deadline: None,
            watch,
        }
    }

    fn quick_oracle(&self, model: &Arc<Model>, effort: Effort) -> Result<Option<Arc<Oracle>>, SolveError> {
        match self
            .exact(model, Effort { memory: effort.memory.min(QUICK_MEMORY), work: QUICK_WORK, ..effort })
        {
            Err(SolveError::TooLarge(_) | SolveError::Unconverged { .. } | SolveError::OutOfTime) => Ok(None),
            outcome => outcome.map(Some),
        }
    }

    fn exact(&self, model: &Arc<Model>, effort: Effort) -> Result<Arc<Oracle>, SolveError> {
        let key = cache::key(model.scenario());
        let precise = |solution: &Solution| {
            solution.upper.is_some_and(|upper| upper - solution.lower <= effort.tolerance)
        };
        // A finer solve may never end, so nobody who needs less waits for it.
        let mut turn =
            self.turns.wait_for(format!("{key}-{:e}", effort.tolerance.min(TOLERANCE)), &effort)?;
        if let Some(oracle) = self.loaded().0.get(&key).filter(|oracle| precise(oracle.solution())) {
            return Ok(oracle);
        }
        let cache = self.cache.as_ref();
        let stored = cache.and_then(|cache| cache.load(&key, model, self.options.max_memory));
        let oracle = Arc::new(match stored.filter(|table| precise(&table.solution)) {
            Some(table) => Oracle::new(Reduction::new(model.clone()), table),
            None => {
                let (reduction, table) = self.enumerate(model, &mut turn, effort, Table::solve)?;
                cache.iter().for_each(|cache| cache.save(&key, model, &table));
                Oracle::new(reduction, table)
            }
        });
        self.loaded().0.insert(&key, &oracle, oracle.footprint(), self.options.max_memory / 8);
        Ok(oracle)
    }

    /// Hands a scenario's graph to `solve`, unless it is known or expected not to fit.
    fn enumerate<T: Send>(
        &self,
        model: &Arc<Model>,
        turn: &mut Turn,
        effort: Effort,
        solve: impl FnOnce(Graph, &Effort) -> Result<T, SolveError> + Send,
    ) -> Result<(Reduction, T), SolveError> {
        let (key, cache) = (cache::key(model.scenario()), self.cache.as_ref());
        let covers = |&(memory, work): &(u64, u64)| memory >= effort.memory && work >= effort.work;
        // Such an entry records that the scenario does not fit in this many bytes.
        let beyond = format!("{key}-unfit-");
        let has_failed = |cache: &Cache| cache.numbers(&beyond).any(|bytes| bytes >= effort.memory);
        if self.refusals().get(&key).is_some_and(covers) || cache.is_some_and(has_failed) {
            return Err(SolveError::TooLarge(effort.memory));
        }
        let refuse = |work: u64| {
            let mut refusals = self.refusals();
            if refusals.len() >= MOST_REFUSALS {
                refusals.clear();
            }
            refusals.insert(key.clone(), (effort.memory, work));
        };
        let reduction = Reduction::new(model.clone());
        if size::at_least(&reduction) > effort.memory as f64 {
            refuse(u64::MAX);
            return Err(SolveError::TooLarge(effort.memory));
        }
        let solved = turn.solve(effort, |effort| solve(self.graph(&reduction, effort)?, effort));
        memory::release_freed();
        match solved {
            Err(SolveError::TooLarge(_)) => {
                refuse(u64::MAX);
                cache.iter().for_each(|cache| {
                    cache.save(&format!("{beyond}{}", effort.memory), model, &Table::default())
                });
            }
            Err(SolveError::Unconverged { .. }) if effort.work < u64::MAX => refuse(effort.work),
            _ => {}
        }
        Ok((reduction, solved?))
    }

    fn graph<'a>(&self, reduction: &'a Reduction, effort: &Effort) -> Result<Graph<'a>, SolveError> {
        if let Some(stored) = self.cache.as_ref().and_then(|cache| cache.load_graph(reduction, effort)) {
            return stored;
        }
        size::check(reduction, effort)?;
        let graph = explore(reduction, effort)?;
        // The enumeration's hash tables are gone, and their memory is needed for the iteration.
        memory::release_freed();
        self.cache.iter().for_each(|cache| cache.save_graph(&graph));
        Ok(graph)
    }

    fn plan(&self, model: &Arc<Model>, effort: Effort) -> Result<Arc<Plan>, SolveError> {
        let effort = Effort { memory: effort.memory.min(PLANNING_MEMORY), ..effort };
        let name = |work: u64| format!("{}{work}", self.plan_prefix(model));
        let mut turn = self.turns.wait_for(name(effort.work), &effort)?;
        if let Some(plan) = self.loaded().1.get(&name(effort.work)) {
            return Ok(plan);
        }
        let cache = self.cache.as_ref();
        let (plan, work) =
            match cache.and_then(|cache| cache.load_plan(&name(effort.work), model, effort.memory)) {
                Some(plan) => (plan, effort.work),
                None => {
                    let (plan, work) =
                        turn.solve(effort, |effort| planner::search(Reduction::new(model.clone()), effort))?;
                    cache.iter().for_each(|cache| cache.save_plan(&name(work), &plan));
                    (plan, work)
                }
            };
        let plan = Arc::new(plan);
        self.loaded().1.insert(&name(work), &plan, plan.policy.footprint(), self.options.max_memory / 8);
        Ok(plan)
    }

    /// A plan's name is this, and the work that it stands for. Little memory gives other plans.
    fn plan_prefix(&self, model: &Model) -> String {
        format!("{}-plan-{}-", cache::key(model.scenario()), self.options.max_memory.min(PLANNING_MEMORY))
    }

    fn refusals(&self) -> MutexGuard<'_, HashMap<String, (u64, u64)>> {
        self.refusals.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn loaded(&self) -> MutexGuard<'_, (Loaded<Oracle>, Loaded<Plan>)> {
        self.loaded.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn work_of(time: Duration) -> u64 {
    (time.as_secs_f64() * WORK_A_SECOND).min(1e18) as u64
}
