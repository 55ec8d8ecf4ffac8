//! Finds an oracle or a plan in memory or on disk, and otherwise has one caller make it for all.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use itertools::Itertools;

use super::cache::Cache;
use super::key::{Entry, Key};
use super::loaded::Loaded;
use super::options::SolverOptions;
use super::turns::{Turn, Turns};
use super::{gate, scope};
use crate::model::Model;
use crate::oracle::beliefs;
use crate::oracle::exact::{Graph, Table, explore, size};
use crate::oracle::planner::{self, Plan};
use crate::oracle::shared::effort::Effort;
use crate::oracle::shared::reduction::Reduction;
use crate::oracle::{LossyPlan, Oracle, Planner, Solution, SolveError, TOLERANCE};
use crate::system::{lock, memory};

/// Planning takes no more than this, so that machines with more make equal plans.
const PLANNING_MEMORY: u64 = 3 << 29;
const MOST_REFUSALS: usize = 1024;

pub struct Solved {
    max_memory: u64,
    pub cache: Option<Cache>,
    pub turns: Turns,
    loaded: Mutex<(Loaded<Oracle>, Loaded<Plan>)>,
    lossy: Mutex<Loaded<LossyPlan>>,
    /// The scenarios whose exact solve has failed lately, each with the memory and the work that it had.
    refusals: Mutex<HashMap<Key, (u64, u64)>>,
}

impl Solved {
    pub fn new(options: &SolverOptions) -> Self {
        Self {
            max_memory: options.max_memory,
            cache: options.cache.clone().map(|folder| Cache::new(folder, options.max_cache)),
            turns: Turns::new(options.max_solves, options.low_priority),
            loaded: Mutex::default(),
            lossy: Mutex::default(),
            refusals: Mutex::default(),
        }
    }

    pub fn planning_memory(&self) -> u64 {
        self.max_memory.min(PLANNING_MEMORY)
    }

    /// Returns the plan at hand that had the most work, if that is more than `work`.
    pub fn longer_plan(&self, model: &Arc<Model>, work: u64) -> Option<Arc<Plan>> {
        self.longer_works(model, work).find_map(|work| self.known_plan(model, work))
    }

    /// Returns the works of the plans at hand that are above `work`, greatest first.
    pub fn longer_works(&self, model: &Model, work: u64) -> impl Iterator<Item = u64> + use<> {
        let (ours, loaded) = (self.plan_key(model, work), lock(&self.loaded).1.keys());
        let loaded = loaded.into_iter().chain(lock(&self.lossy).keys());
        let longer = |Key { scenario, entry }| match entry {
            Entry::Plan { memory, work: other } if scenario == ours.scenario => {
                (memory == self.planning_memory() && other > work).then_some(other)
            }
            _ => None,
        };
        self.cache.iter().flat_map(Cache::keys).chain(loaded).filter_map(longer).sorted().rev()
    }

    /// Frees the oracles and plans that nothing holds and nobody has asked for in this long.
    pub fn forget_unused(&self, time: Duration) {
        let (oracles, plans) = &mut *lock(&self.loaded);
        oracles.release_unused(time);
        plans.release_unused(time);
        lock(&self.lossy).release_unused(time);
    }

    /// Returns the oracle from memory, from the disk or from an exact solve.
    pub fn exact(&self, model: &Arc<Model>, effort: Effort) -> Result<Arc<Oracle>, SolveError> {
        let key = Key::of(model, Entry::Oracle);
        let precise =
            |solution: &Solution| solution.upper.is_some_and(|upper| effort.accepts(solution.lower, upper));
        // A finer solve may never end, so nobody who needs less waits for it.
        let mut turn =
            self.turns.wait_for(format!("{key}-{:e}", effort.tolerance.min(TOLERANCE)), &effort)?;
        if let Some(oracle) = lock(&self.loaded).0.get(&key).filter(|oracle| precise(oracle.solution())) {
            return Ok(oracle);
        }
        let cache = self.cache.as_ref();
        let stored = cache.and_then(|cache| cache.load(&key, model, self.max_memory));
        let oracle = Arc::new(match stored.filter(|table| precise(&table.solution)) {
            Some(table) => Oracle::new(Reduction::new(model.clone()), table),
            None => {
                let (reduction, table) = self.enumerate(model, &mut turn, effort, Table::solve)?;
                gate::check(&table.solution, model)?;
                cache.iter().for_each(|cache| cache.save(&key, model, &table));
                Oracle::new(reduction, table)
            }
        });
        let bytes = oracle.footprint() + oracle.table_footprint();
        lock(&self.loaded).0.insert(&key, &oracle, bytes, self.max_memory / 8);
        Ok(oracle)
    }

    /// Hands a scenario's graph to `solve`, unless it is known or expected not to fit.
    pub fn enumerate<T: Send>(
        &self,
        model: &Arc<Model>,
        turn: &mut Turn,
        effort: Effort,
        solve: impl FnOnce(Graph, &Effort) -> Result<T, SolveError> + Send,
    ) -> Result<(Reduction, T), SolveError> {
        scope::check(model)?;
        let (key, cache) = (Key::of(model, Entry::Oracle), self.cache.as_ref());
        let covers = |&(memory, work): &(u64, u64)| memory >= effort.memory && work >= effort.work;
        let is_as_large = |other: Key| {
            other.scenario == key.scenario
                && matches!(other.entry, Entry::Unfit { memory } if memory >= effort.memory)
        };
        if lock(&self.refusals).get(&key).is_some_and(covers)
            || cache.into_iter().flat_map(Cache::keys).any(is_as_large)
        {
            return Err(SolveError::TooLarge(effort.memory));
        }
        let refuse = |work: u64| {
            let mut refusals = lock(&self.refusals);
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
        // The outer error is the enumeration's, and the inner one is that of `solve`.
        let solved = turn.solve(effort, |effort| Ok(solve(self.graph(&reduction, effort)?, effort)));
        memory::release_freed();
        match solved {
            Err(SolveError::TooLarge(_)) => {
                refuse(u64::MAX);
                let unfit = Key::of(model, Entry::Unfit { memory: effort.memory });
                cache.iter().for_each(|cache| cache.save(&unfit, model, &Table::default()));
            }
            Ok(Err(ref error)) if error.is_unconverged() && effort.work < u64::MAX => refuse(effort.work),
            _ => {}
        }
        Ok((reduction, solved??))
    }

    fn graph<'a>(&self, reduction: &'a Reduction, effort: &Effort) -> Result<Graph<'a>, SolveError> {
        if let Some(stored) = self.cache.as_ref().and_then(|cache| cache.load_graph(reduction, effort)) {
            return Ok(stored);
        }
        size::check(reduction, effort)?;
        let graph = explore(reduction, effort)?;
        // The enumeration's hash tables are gone, and their memory is needed for the iteration.
        memory::release_freed();
        self.cache.iter().for_each(|cache| cache.save_graph(&graph));
        Ok(graph)
    }

    /// Returns the plan for this much work, from memory, from the disk or from a search.
    pub fn plan(&self, model: &Arc<Model>, effort: Effort) -> Result<Arc<Plan>, SolveError> {
        let key = self.plan_key(model, effort.work);
        let mut turn = self.turns.wait_for(key.to_string(), &effort)?;
        let is_first_call = lock(&self.loaded).1.get(&key).is_none();
        if is_first_call && self.longer_works(model, effort.work).next().is_some() {
            tracing::warn!(
                "a plan from a longer time limit is cached, but equal limits give equal plans, so it is not used \
                 here; the agent planner:best takes the longest, and so does a score's default gap"
            );
        }
        if let Some(plan) = self.known_plan(model, effort.work) {
            return Ok(plan);
        }
        scope::check(model)?;
        let (plan, work) =
            turn.solve(effort, |effort| planner::search(Reduction::new(model.clone()), effort))?;
        gate::check(&plan.solution, model)?;
        let key = self.plan_key(model, work);
        self.cache.iter().for_each(|cache| cache.save_plan(&key, &plan));
        Ok(self.keep(&key, plan))
    }

    /// Returns the plan on beliefs for this much work, from memory, from the disk or from a search.
    pub fn lossy_plan(
        &self,
        model: &Arc<Model>,
        informed: &Planner,
        effort: Effort,
    ) -> Result<Arc<LossyPlan>, SolveError> {
        let key = self.plan_key(model, effort.work);
        let mut turn = self.turns.wait_for(key.to_string(), &effort)?;
        let loaded = lock(&self.lossy).get(&key);
        let known = match loaded {
            Some(plan) if plan.informed.identity() == informed.identity() => return Ok(plan),
            Some(plan) => Some(plan.beliefs.clone()),
            None => self
                .cache
                .as_ref()
                .and_then(|cache| cache.load_beliefs(&key, model, self.max_memory))
                .map(Arc::new),
        };
        let is_new = known.is_none();
        let (solved, lower) = (informed.model().clone(), informed.solution().lower);
        let search = || {
            turn.solve(effort, |effort| {
                beliefs::search(solved, model.ack_loss(), lower, effort).map(Arc::new)
            })
        };
        let beliefs = known.map_or_else(search, Ok)?;
        let plan = Arc::new(LossyPlan::new(model.ack_loss(), informed.clone(), beliefs));
        gate::check(plan.solution(), model)?;
        // Equal work must give equal plans, so one that a deadline has cut short is not kept.
        if plan.beliefs.summary.is_whole {
            self.cache.iter().filter(|_| is_new).for_each(|cache| cache.save_beliefs(&key, model, &plan));
            let bytes = plan.beliefs.footprint() + informed.footprint();
            lock(&self.lossy).insert(&key, &plan, bytes, self.max_memory / 8);
        }
        Ok(plan)
    }

    fn known_plan(&self, model: &Arc<Model>, work: u64) -> Option<Arc<Plan>> {
        let key = self.plan_key(model, work);
        let in_memory = lock(&self.loaded).1.get(&key);
        let stored = || self.cache.as_ref()?.load_plan(&key, model, self.planning_memory());
        in_memory.or_else(|| Some(self.keep(&key, stored()?)))
    }

    fn keep(&self, key: &Key, plan: Plan) -> Arc<Plan> {
        let plan = Arc::new(plan);
        lock(&self.loaded).1.insert(key, &plan, plan.policy.footprint(), self.max_memory / 8);
        plan
    }

    fn plan_key(&self, model: &Model, work: u64) -> Key {
        Key::of(model, Entry::Plan { memory: self.planning_memory(), work })
    }
}
