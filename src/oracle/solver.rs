//! Decides between memory, the disk, a solve and a bound, and lets callers share one solve.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::cache::{self, Cache};
use super::effort::{Budget, Effort};
use super::loaded::Loaded;
use super::reduction::Reduction;
use super::table::Table;
use super::{Oracle, Solution, SolveError, SolveProgress, TOLERANCE, Watch, bound, size};
use crate::model::Model;
use crate::system::{self, memory, priority};

/// Solves and trainings together get this much of the memory that there is.
const MEMORY_PERCENT: u64 = 40;
/// What "only seconds" means for a solve that nobody asked for.
const QUICK_MEMORY: u64 = 256 << 20;
const QUICK_VISITS: u64 = 4_000_000_000;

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

/// The best that an agent can be measured against.
#[derive(Clone, Default)]
#[non_exhaustive]
pub enum Yardstick {
    Oracle(Arc<Oracle>),
    /// No policy costs less.
    LowerBound(f64),
    #[default]
    None,
}

enum Answer {
    Exact(Arc<Oracle>),
    Bound(Solution),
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
    memory: Mutex<Memory>,
    turn_ended: Condvar,
    shared: Arc<Budget>,
}

#[derive(Default)]
struct Memory {
    /// The scenarios that some caller is loading or solving.
    turns: HashMap<String, SolveProgress>,
    solving: usize,
    loaded: Loaded,
}

impl Solver {
    pub fn new(options: SolverOptions) -> Self {
        let cache = options.cache.clone().map(|folder| Cache { folder, max_bytes: options.max_cache });
        let shared = Budget::new(options.max_memory.max(memory::share(MEMORY_PERCENT, u64::MAX)));
        Self { options, cache, memory: Mutex::default(), turn_ended: Condvar::new(), shared }
    }

    /// The optimum between bounds at most `tolerance` apart, or past the memory budget a lower bound.
    pub fn solve(&self, model: &Arc<Model>, tolerance: f64, watch: Watch) -> Result<Solution, SolveError> {
        if !(tolerance > 0.0 && tolerance <= 1.0) {
            return Err(SolveError::Tolerance(tolerance));
        }
        Ok(match self.answer(model, Effort { tolerance, ..self.effort(watch) }, true)? {
            Answer::Exact(oracle) => oracle.solution().clone(),
            Answer::Bound(solution) => solution,
        })
    }

    /// The exact oracle, however long it takes.
    pub fn oracle(&self, model: &Arc<Model>, watch: Watch) -> Result<Arc<Oracle>, SolveError> {
        match self.answer(model, self.effort(watch), false)? {
            Answer::Exact(oracle) => Ok(oracle),
            Answer::Bound(_) => Err(SolveError::TooLarge(self.options.max_memory)),
        }
    }

    /// The oracle if it is cached or takes only seconds, and otherwise a bound if that does.
    pub fn yardstick(&self, model: &Arc<Model>, watch: Watch) -> Result<Yardstick, SolveError> {
        let memory = self.options.max_memory.min(QUICK_MEMORY);
        match self.answer(model, Effort { memory, visits: QUICK_VISITS, ..self.effort(watch) }, true) {
            Ok(Answer::Exact(oracle)) => Ok(Yardstick::Oracle(oracle)),
            Ok(Answer::Bound(solution)) => Ok(Yardstick::LowerBound(solution.lower)),
            Err(
                SolveError::TooLarge(_)
                | SolveError::Unconverged { .. }
                | SolveError::Busy(_)
                | SolveError::Crowded(_),
            ) => Ok(Yardstick::None),
            Err(other) => Err(other),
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
        let solving = self.memory().solving;
        (solving, self.cache.as_ref().map_or(0, Cache::bytes))
    }

    /// Frees the oracles that nothing holds and nobody has asked for in this long.
    pub(crate) fn forget_unused(&self, time: Duration) {
        self.memory().loaded.release_unused(time);
    }

    fn effort<'a>(&'a self, watch: Watch<'a>) -> Effort<'a> {
        let SolverOptions { max_memory: memory, max_iterations: iterations, .. } = self.options;
        Effort { memory, shared: &self.shared, tolerance: TOLERANCE, iterations, visits: u64::MAX, watch }
    }

    fn answer(&self, model: &Arc<Model>, effort: Effort, wants_bound: bool) -> Result<Answer, SolveError> {
        let key = cache::key(model.scenario());
        let precise = |solution: &Solution| {
            solution.upper.is_some_and(|upper| upper - solution.lower <= effort.tolerance)
        };
        // A finer solve may never end, so nobody who needs less waits for it.
        let turn_key = format!("{key}-{:e}", effort.tolerance.min(TOLERANCE));
        let mut turn = self.wait_for_turn(&turn_key, &effort)?;
        if let Some(oracle) = self.recall(&key).filter(|oracle| precise(oracle.solution())) {
            return Ok(Answer::Exact(oracle));
        }
        let load = |name: &str| self.cache.as_ref()?.load(name, model, self.options.max_memory);
        let save =
            |name: &str, table: &Table| self.cache.iter().for_each(|cache| cache.save(name, model, table));
        let reduction = Reduction::new(model.clone());
        if let Some(table) = load(&key).filter(|table| precise(&table.solution)) {
            return Ok(Answer::Exact(self.remember(&key, Oracle::new(reduction, table))));
        }
        // Such an entry also records that the scenario does not fit this budget.
        let bound_key = format!("{key}-bound-{}", effort.memory);
        if let Some(table) = load(&bound_key) {
            return Ok(Answer::Bound(table.solution));
        }
        let is_hopeless = size::is_hopeless(&reduction, &effort);
        if is_hopeless && !wants_bound {
            return Err(SolveError::TooLarge(effort.memory));
        }

        let threads = turn.start_solving()?;
        let shared_watch = |progress| {
            self.memory().turns.insert(turn_key.clone(), progress);
            (effort.watch)(progress)
        };
        let effort = Effort { watch: &shared_watch, ..effort };
        let solved = match is_hopeless {
            true => Err(SolveError::TooLarge(effort.memory)),
            false => threads.install(|| Table::solve(&reduction, &effort)),
        };
        match solved {
            Ok(table) => {
                save(&key, &table);
                Ok(Answer::Exact(self.remember(&key, Oracle::new(reduction, table))))
            }
            Err(SolveError::TooLarge(_)) => {
                let effort = Effort { tolerance: TOLERANCE, ..effort };
                let solution = threads.install(|| bound::lower_bound(&reduction, &effort))?;
                let table = Table { solution, states: Vec::new(), values: Vec::new(), regrets: Vec::new() };
                save(&bound_key, &table);
                Ok(Answer::Bound(table.solution))
            }
            Err(other) => Err(other),
        }
    }

    /// Shows the caller the progress of whoever is ahead. If that one cancels, this one takes over.
    fn wait_for_turn<'a>(&'a self, key: &'a str, effort: &Effort) -> Result<Turn<'a>, SolveError> {
        loop {
            let mut memory = self.memory();
            let Some(&progress) = memory.turns.get(key) else {
                memory.turns.insert(key.to_owned(), SolveProgress::default());
                return Ok(Turn { solver: self, key, solving: false });
            };
            drop(self.turn_ended.wait_timeout(memory, Duration::from_millis(100)));
            effort.report(progress)?;
        }
    }

    fn recall(&self, key: &str) -> Option<Arc<Oracle>> {
        self.memory().loaded.get(key)
    }

    fn remember(&self, key: &str, oracle: Oracle) -> Arc<Oracle> {
        let oracle = Arc::new(oracle);
        self.memory().loaded.insert(key, &oracle, self.options.max_memory / 4);
        oracle
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The sole right to load or solve one scenario.
struct Turn<'a> {
    solver: &'a Solver,
    key: &'a str,
    solving: bool,
}

impl Turn<'_> {
    /// A solve has threads of its own, so that steps never queue behind it.
    fn start_solving(&mut self) -> Result<rayon::ThreadPool, SolveError> {
        match &mut self.solver.memory().solving {
            solving if *solving >= self.solver.options.max_solves => return Err(SolveError::Busy(*solving)),
            solving => *solving += 1,
        }
        self.solving = true;
        let mut threads = rayon::ThreadPoolBuilder::new();
        if self.solver.options.low_priority {
            threads = threads.start_handler(|_| priority::yield_to_steps());
        }
        threads.build().map_err(|cause| SolveError::Threads(cause.to_string()))
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut memory = self.solver.memory();
        memory.turns.remove(self.key);
        memory.solving -= usize::from(self.solving);
        self.solver.turn_ended.notify_all();
    }
}
