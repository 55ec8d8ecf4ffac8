//! Long-run averages of a policy, built in or not.
//!
//! Independent environments each give one mean, so the interval needs no guess at autocorrelation.
//! Each is scored over a window that opens after a burn-in and a random delay. The delay matters for
//! a periodic source: without it all windows would open in the same phase, and share a bias that no
//! interval shows.
//!
//! In a family the members take turns over the environments, and each environment keeps its member.

use std::ops::Range;
use std::sync::Arc;

use itertools::{Itertools, izip};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Score;
use super::map::PolicyMap;
use super::summary::{Account, Stratum};
use crate::agent::{Agent, AgentError, reference};
use crate::env::{Pool, PoolError, Step};
use crate::model::{Model, StateError, split};
use crate::oracle::Yardstick;

/// A score is taken over this many slots, unless another number is given.
pub const DEFAULT_STEPS: u64 = 1_000_000;
const ENVIRONMENTS: u64 = 256;
/// A member of a large family gets this many, so that its own interval means something.
const LEAST_ENVIRONMENTS: u64 = 4;
/// A burn-in lasts this many of the longest mean dwells, after every age has had time to reach its cap.
const BURN_IN_DWELLS: f64 = 20.0;
const MAX_BURN_IN: u64 = 100_000;
/// Costs follow changes of the source, and the mean of fewer than this is far from normal.
const LEAST_CHANGES: u64 = 100;
/// A plan remembers its own cost in this many evaluations.
const MOST_REMEMBERED: usize = 256;
/// Keeps the integer sums of an [`Account`] from overflowing.
const MAX_STEPS: u64 = 1 << 44;

/// Says why an agent could not be scored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EvaluationError {
    /// This number of steps is out of range.
    #[error("steps must be from 2 to {MAX_STEPS}, but is {0}")]
    Steps(u64),
    /// These steps are too few for a family with this many members.
    #[error("a family of {1} members needs at least 2 steps for each, but steps is {0}")]
    Members(u64, usize),
    /// The yardstick belongs to another scenario.
    #[error("the oracle is of another scenario")]
    OtherScenario,
    /// The agent's actions do not fit the scenario.
    #[error(transparent)]
    State(#[from] StateError),
    /// The agent failed.
    #[error(transparent)]
    Agent(#[from] AgentError),
    /// The caller cancelled the evaluation.
    #[error("the evaluation was cancelled")]
    Cancelled,
}

impl From<PoolError> for EvaluationError {
    fn from(error: PoolError) -> Self {
        // An evaluation's pool has been reset, and its episodes never end.
        if let PoolError::State(error) = error { Self::State(error) } else { Self::OtherScenario }
    }
}

/// Scores an agent over `steps` slots in all. Equal seeds give equal source paths.
///
/// ```
/// use aoii_gym::{Baseline, Model, Scenario, Yardstick, evaluate};
///
/// let model = std::sync::Arc::new(Model::new(Scenario::preset("paper-receivers", &[])?));
/// let mut tbp = Baseline::new("tbp", model.clone(), 0)?;
/// let score = evaluate(&mut tbp, model, Yardstick::None, 1_000_000, 0)?;
/// assert!((score.cost - 1.03).abs() < 0.02);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn evaluate(
    agent: &mut dyn Agent,
    model: Arc<Model>,
    yardstick: Yardstick,
    steps: u64,
    seed: u64,
) -> Result<Score, EvaluationError> {
    Evaluation::new(model, yardstick, steps, seed)?.run(agent, |_| true)
}

/// An evaluation that is driven from outside: read the states, then step with their actions.
pub struct Evaluation {
    pool: Pool,
    yardstick: Yardstick,
    /// These states, as the sender sees them, await actions.
    states: Vec<u8>,
    members: Vec<u16>,
    step: Step,
    windows: Vec<Range<u64>>,
    accounts: Vec<Account>,
    slot: u64,
    slots: u64,
    mixing_time: f64,
    /// The changes of the source that have been scored.
    changes: u64,
    /// The steps and the seed, which decide the source paths.
    paths: (u64, u64),
    map: Option<PolicyMap>,
}

impl Evaluation {
    pub fn new(
        model: Arc<Model>,
        yardstick: Yardstick,
        steps: u64,
        seed: u64,
    ) -> Result<Self, EvaluationError> {
        Self::check(&model, steps)?;
        // A pool takes the informed optimum for its regret, but a score must not call that the optimum.
        if izip!(model.members(), yardstick.members())
            .any(|(model, own)| own.has_other_losses(model.ack_loss()))
        {
            return Err(EvaluationError::OtherScenario);
        }
        let sources = || model.members().iter().map(|member| &member.source);
        let caps =
            u64::from(model.source.age_cap) + u64::from(model.update_age_cap) + u64::from(model.aoii_cap);
        let mixing_time = sources().map(|source| source.mixing_time()).fold(0.0, f64::max);
        let dwell = sources().map(|source| source.longest_mean_dwell()).fold(0.0, f64::max);
        let usual = (100 + caps).saturating_add((BURN_IN_DWELLS * dwell) as u64);
        let burn_in = usual.max(mixing_time as u64).min(MAX_BURN_IN);
        let delays = sources().map(|source| burn_in.next_multiple_of(source.period() as u64)).collect_vec();

        // Seeds s + i would make the evaluations with seeds s and s + 1 share all paths but one.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let environments = Self::environments(&model, steps);
        let (seeds, windows): (Vec<u64>, Vec<Range<u64>>) = izip!(0..environments, delays.iter().cycle())
            .map(|(index, delays)| {
                let (seed, start) = (rng.next_u64(), burn_in + rng.next_u64() % delays);
                (seed, start..start + steps / environments + u64::from(index < steps % environments))
            })
            .unzip();
        let pool = Pool::seeded(model, &seeds).measuring(&yardstick, false)?;
        let slots = windows.iter().map(|window| window.end).max().unwrap_or(0);
        let accounts = vec![Account::default(); seeds.len()];
        Ok(Self {
            states: pool.observe()?,
            members: pool.model().members_in_turn(seeds.len()),
            step: Step::default(),
            pool,
            yardstick,
            windows,
            accounts,
            slot: 0,
            slots,
            mixing_time,
            changes: 0,
            paths: (steps, seed),
            map: None,
        })
    }

    /// Says whether the score is to hold a map of the policy.
    pub fn mapping(self, is_wanted: bool) -> Self {
        Self { map: is_wanted.then(PolicyMap::default), ..self }
    }

    pub fn check_steps(steps: u64) -> Result<(), EvaluationError> {
        if (2..=MAX_STEPS).contains(&steps) { Ok(()) } else { Err(EvaluationError::Steps(steps)) }
    }

    /// Checks that these steps are enough for every member too.
    pub fn check(model: &Model, steps: u64) -> Result<(), EvaluationError> {
        Self::check_steps(steps)?;
        let members = model.member_count();
        if steps >= 2 * members as u64 { Ok(()) } else { Err(EvaluationError::Members(steps, members)) }
    }

    pub fn environments(model: &Model, steps: u64) -> u64 {
        let members = model.member_count() as u64;
        members * ENVIRONMENTS.div_ceil(members).max(LEAST_ENVIRONMENTS).min(steps / members)
    }

    /// Returns the member of each row.
    pub fn members(&self) -> &[u16] {
        &self.members
    }

    /// Returns the states that await actions, or `None` at the end.
    pub fn states(&self) -> Option<&[u8]> {
        (self.slot < self.slots).then_some(&self.states)
    }

    pub fn step(&mut self, actions: &[u16]) -> Result<(), EvaluationError> {
        let Self { pool, yardstick, states, members, step, windows, accounts, slot, .. } = self;
        let is_open = |index: usize| windows[index].contains(slot);
        let truth = pool.model().scenario().loses_acknowledgements().then(|| pool.batch().states());
        pool.step_scoring(actions, step, &is_open)?;
        let (model, yardsticks) = (pool.model(), yardstick.members());
        let rows = truth.as_ref().unwrap_or(states).chunks(model.state_length());
        for (index, state) in rows.enumerate().filter(|row| is_open(row.0)) {
            let ((source, receivers), action) = (split(state), model.action(actions[index]));
            let (account, regret) = (&mut accounts[index], step.regrets.get(index).copied().unwrap_or(0.0));
            let yardstick = yardsticks.get(usize::from(members[index])).unwrap_or(yardstick);
            self.changes += u64::from(source.age == 0);
            account.record(&model.member(members[index]).costs, receivers, action);
            match yardstick {
                Yardstick::Oracle(oracle) if regret != 0.0 => {
                    account.regret[action.kind()][oracle.best_kind(state)] += f64::from(regret)
                }
                _ => account.bound_regret += f64::from(regret),
            }
            self.map.iter_mut().try_for_each(|map| map.record(yardstick, state, action))?;
        }
        std::mem::swap(states, &mut step.states);
        *slot += 1;
        Ok(())
    }

    /// Returns the score. Where the optimum is not known, it first plays the planner on the same paths.
    pub fn score(&self, may_go_on: &mut dyn FnMut() -> bool) -> Result<Score, EvaluationError> {
        let (model, planner_costs) = (self.pool.model(), self.planner_costs(may_go_on)?);
        let stratum = |(member, own)| Stratum {
            accounts: self.accounts[member..].iter().step_by(model.member_count()).collect(),
            model: own,
            yardstick: self.yardstick.members().get(member).unwrap_or(&self.yardstick),
            planner_cost: planner_costs.get(member).copied(),
        };
        let strata = model.members().iter().map(Arc::as_ref).enumerate().map(stratum).collect_vec();
        let by_member = model.scenario().is_family().then(|| strata.chunks(1).map(Score::new).collect());
        let (warning, map) = (self.warning(), self.map.clone());
        Ok(Score { warning, map, by_member: by_member.unwrap_or_default(), ..Score::new(&strata) })
    }

    /// Returns the cost of each member's own planner on the same paths, if the score is to be a range.
    fn planner_costs(&self, may_go_on: &mut dyn FnMut() -> bool) -> Result<Vec<f64>, EvaluationError> {
        let (model, yardstick, (steps, seed)) = (self.pool.model(), &self.yardstick, self.paths);
        if let Some(cost) = yardstick.scored().and_then(|scored| scored.get(&self.paths).copied()) {
            return Ok(vec![cost]);
        }
        let Some(mut planner) = reference(model, yardstick).filter(|_| !yardstick.is_exact()) else {
            return Ok(Vec::new());
        };
        let watch: &mut dyn FnMut(f64) -> bool = &mut |_| may_go_on();
        let score = Self::new(model.clone(), Yardstick::None, steps, seed)?.run(&mut *planner, watch)?;
        if let Some(mut scored) = yardstick.scored().filter(|scored| scored.len() < MOST_REMEMBERED) {
            scored.insert(self.paths, score.cost);
        }
        Ok(score.members().iter().map(|member| member.cost).collect())
    }

    fn warning(&self) -> Option<String> {
        let Self { mixing_time, changes, .. } = *self;
        let cause = if mixing_time > MAX_BURN_IN as f64 {
            format!(
                "the source needs about {mixing_time:.0} slots to forget its start, and the burn-in has \
                 {MAX_BURN_IN}; use longer slots"
            )
        } else if changes < LEAST_CHANGES {
            format!("the source changed only {changes} times in the scored slots; score more steps")
        } else {
            return None;
        };
        Some(format!("the intervals of this score cannot be trusted: {cause}"))
    }

    /// `watch` is told the share that is done, and cancels by returning false.
    pub fn run(
        mut self,
        agent: &mut dyn Agent,
        mut watch: impl FnMut(f64) -> bool,
    ) -> Result<Score, EvaluationError> {
        agent.reset(None);
        agent.reveal_members(&self.members);
        while let Some(states) = self.states() {
            let actions = agent.act(states)?;
            self.step(&actions)?;
            if !watch(self.slot as f64 / self.slots as f64) {
                return Err(EvaluationError::Cancelled);
            }
        }
        Ok(Score { tuned_as: agent.tuned_as(), ..self.score(&mut || watch(1.0))? })
    }
}
