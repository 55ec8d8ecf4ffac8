//! Tries the relaxations that count the wrong receivers, which matter most on a slow source.

use std::sync::Arc;

use itertools::Itertools;

use super::shares::{self, LEAST_SWEEPS, SETTLING_SWEEPS};
use super::standing::Search;
use crate::oracle::planner::bound::{
    Climb, Cohorts, Grouping, OldCohort, Part, PositionGraph, Relaxation, Space, Stage,
};
use crate::oracle::planner::policy::{MOST_CELLS, Pricing};
use crate::oracle::{BoundMethod, SolveError};

/// Up to this many kinds of receiver are counted as they are.
const MOST_KINDS: usize = 12;
/// More are merged into this many groups, since small groups gain little from being counted.
const MERGED_GROUPS: usize = 6;
/// Teams lose track of receivers that predict, unless the source stays for this many slots.
const LONG_DWELL: f64 = 8.0;
/// A plan keeps the values of two cohorts, so they are limited to 64 MiB.
const MOST_COHORT_STATES: u64 = 1 << 23;

/// Two ways to count the same groups. Prices that are climbed for the small teams hold for the large ones too.
#[derive(Clone, Copy)]
struct Counting {
    small: Grouping,
    large: Grouping,
}

#[derive(Default)]
pub struct Counted {
    /// Rounding has beaten plain prices, which it does only on a slow source.
    pub is_slow: bool,
    /// The grouping whose prices were all climbed, with its bound.
    pub climbed: Option<(Grouping, f64)>,
}

impl Search<'_> {
    /// Tries the ways of counting that suit the scenario. `warm` holds plain prices for this many groups.
    pub fn try_counting(
        &mut self,
        space: &Arc<Space>,
        graph: &PositionGraph,
        groups: usize,
        hottest: f64,
        warm: &Stage,
    ) -> Result<Counted, SolveError> {
        let (model, is_merged) = (&space.reduction.model, groups > MOST_KINDS);
        let Some(counting) = self.counting(space, if is_merged { MERGED_GROUPS } else { groups }) else {
            return Ok(Counted::default());
        };
        let is_one_team = counting.large.apply(model).teams.len() == 1;
        // Where senders pick their counts, rounding loses too much to be worth climbing, unless nothing else counts.
        let picks = space.positions.leave_a_choice();
        if is_one_team || is_merged || !picks {
            self.round(space, graph, counting, hottest)?;
        }
        let mut counted =
            Counted { is_slow: self.solution.method == Some(BoundMethod::Rounding), climbed: None };
        if counted.is_slow {
            self.round_to_cohorts(space)?;
        }
        let is_tracked = !model.estimator.predicts || model.source.longest_mean_dwell() >= LONG_DWELL;
        let may_gain = is_one_team || is_tracked && (picks || !counted.is_slow);
        if !is_merged && may_gain && !self.is_done() {
            counted.climbed = Some((counting.small, self.count(space, graph, counting, warm)?));
        } else if !counted.is_slow {
            // Plain prices have had only enough work to start the others.
            self.refine(
                &mut Relaxation::of(space, graph, Grouping::uncounted(groups)),
                warm,
                BoundMethod::Prices,
            )?;
        }
        Ok(counted)
    }

    /// Returns the teams that the work and the memory allow, if there are any.
    fn counting(&self, space: &Space, groups: usize) -> Option<Counting> {
        let largest = |sweep_work: u64| {
            let cells =
                std::iter::successors(Some(MOST_CELLS), |&cells| (cells > 1).then_some(cells * 3 / 4));
            let teams =
                |cells| Grouping { cells, has_teams: true, has_tolls: true, ..Grouping::uncounted(groups) };
            cells.map(teams).find(|grouping| {
                let teams = grouping.apply(&space.reduction.model);
                space.count_work(&teams) <= sweep_work && space.count_bytes(&teams) <= self.effort.memory / 4
            })
        };
        let large = largest(self.effort.work / shares::SETTLING / SETTLING_SWEEPS)?;
        let small = largest(self.effort.work / shares::CELLS / LEAST_SWEEPS);
        Some(Counting { small: small.unwrap_or(Grouping { cells: 1, ..large }), large })
    }

    /// Rounds each AoII down and counts. Only the prices between several teams have to be climbed.
    fn round(
        &mut self,
        space: &Arc<Space>,
        graph: &PositionGraph,
        Counting { small, large }: Counting,
        temperature: f64,
    ) -> Result<(), SolveError> {
        let (least, teams) = (Grouping { cells: 1, ..small }, |grouping: &Grouping| {
            grouping.apply(&space.reduction.model).teams
        });
        let prices = Relaxation::of(space, graph, least).rounding_prices();
        let mut stage = Stage { prices, temperature, lower: self.solution.lower };
        // Prices have far to go at first, and the least teams take them there for the least work.
        let sizes = [least, small].into_iter().dedup_by(|a, b| teams(a) == teams(b));
        for grouping in sizes.filter(|_| teams(&large).len() > 1) {
            let _memory = self.reserve(space.count_bytes(&grouping.apply(&space.reduction.model)))?;
            let mut relaxation = Relaxation::of(space, graph, grouping);
            relaxation.holds_singles = true;
            let mut stages = self.anneal(
                &mut relaxation,
                &stage,
                self.effort.work / shares::TEAMS,
                BoundMethod::Rounding,
            )?;
            let temperature = stages[stages.len().saturating_sub(3)].temperature;
            stage = Stage { temperature, ..stages.pop().unwrap_or(stage) };
        }
        self.settle(space, graph, large, stage.prices, BoundMethod::Rounding)
    }

    /// Climbs all the prices of counted groups, from those of the same groups without counts.
    fn count(
        &mut self,
        space: &Arc<Space>,
        graph: &PositionGraph,
        Counting { small, large }: Counting,
        uncounted: &Stage,
    ) -> Result<f64, SolveError> {
        let _memory = self.reserve(space.count_bytes(&small.apply(&space.reduction.model)))?;
        let mut relaxation = Relaxation::of(space, graph, small);
        let first = Stage { prices: relaxation.prices_like(&uncounted.prices), ..*uncounted };
        let work = (self.effort.work / shares::COUNTS).min(self.left() / 2);
        let stages = self.anneal(&mut relaxation, &first, work, BoundMethod::Counts)?;
        drop(relaxation);
        let (last, teams) =
            (&stages[stages.len() - 1], |grouping: Grouping| grouping.apply(&space.reduction.model).teams);
        if teams(large) != teams(small) {
            self.settle(space, graph, large, last.prices.clone(), BoundMethod::Counts)?;
        }
        self.try_policies(space, small, &stages)?;
        Ok(last.lower)
    }

    /// Proves the bound of fixed prices, and tries their policy.
    fn settle(
        &mut self,
        space: &Arc<Space>,
        graph: &PositionGraph,
        grouping: Grouping,
        mut numbers: Vec<f64>,
        method: BoundMethod,
    ) -> Result<(), SolveError> {
        let teams = grouping.apply(&space.reduction.model);
        let affordable = self.left() >= space.count_work(&teams) * SETTLING_SWEEPS / 2;
        if self.is_done() || !affordable {
            return Ok(());
        }
        let _memory = self.reserve(2 * space.count_bytes(&teams))?;
        let mut relaxation = Relaxation::of(space, graph, grouping);
        // A lone team has no arbiter to pay.
        numbers.truncate(relaxation.lengths().iter().sum());
        let (sweep_work, states) = (space.count_work(&teams), relaxation.states());
        self.prove(sweep_work, states, method, |accuracy| {
            (relaxation.certify(&numbers, accuracy), relaxation.work())
        })?;
        numbers.extend(relaxation.ends().map(|value| *value));
        drop(relaxation);
        self.try_settled(space, Pricing { grouping, numbers, ..Pricing::default() })
    }

    /// Rounds each AoII down to one of two cohorts, as finely as the work allows.
    fn round_to_cohorts(&mut self, space: &Arc<Space>) -> Result<(), SolveError> {
        let model = &space.reduction.model;
        let affordable = self.left().min(self.effort.work / shares::COHORTS)
            / SETTLING_SWEEPS
            / OldCohort::state_work(model.receivers());
        let most = affordable.min(MOST_COHORT_STATES).min(self.effort.memory / 2 / OldCohort::STATE_BYTES);
        let Some(old) =
            OldCohort::all(model).find(|old| old.states(space) <= most).filter(|_| !self.is_done())
        else {
            return Ok(());
        };
        let _memory = self.reserve(old.states(space) * OldCohort::STATE_BYTES)?;
        let mut part = Part::new(Cohorts::new(space, old, self.ceiling), &space.layers);
        let (sweep_work, states) = (part.sweep_work(), part.states());
        self.prove(sweep_work, states, BoundMethod::Rounding, |accuracy| {
            (part.certify(&space.layers, accuracy), part.work)
        })?;
        let numbers = part.ends(&space.layers).map(|value| *value).collect();
        drop(part);
        self.try_settled(space, Pricing { old_cohort: Some(old), numbers, ..Pricing::default() })
    }
}
