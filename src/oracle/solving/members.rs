//! Solves a family, member by member, and gives the yardstick of any kind of scenario.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::options::{Request, SolveOptions};
use super::solver::Solver;
use crate::model::Model;
use crate::oracle::{Solution, SolveError, Watch, Yardstick};

/// A yardstick that nobody asked for may take this long over all the members of a family.
const FAMILY_TIME: Duration = Duration::from_secs(60);

impl Solver {
    /// Returns the optimum between bounds at most `tolerance` apart, or past exact reach a lower bound.
    pub fn solve(&self, model: &Arc<Model>, tolerance: f64, watch: Watch) -> Result<Solution, SolveError> {
        self.solution(model, &SolveOptions { tolerance, ..SolveOptions::default() }, watch)
    }

    /// Returns the least cost of any policy that transmits in at most a share `max_rate` of the slots.
    ///
    /// Past exact reach it returns a lower bound on that.
    pub fn solve_budgeted(
        &self,
        model: &Arc<Model>,
        max_rate: f64,
        options: &SolveOptions,
        watch: Watch,
    ) -> Result<Solution, SolveError> {
        self.solution(model, &SolveOptions { max_rate: Some(max_rate), ..*options }, watch)
    }

    /// Answers a user's solve. A family's members share the time limit, and each keeps to the budget on the rate.
    pub(crate) fn solution(
        &self,
        model: &Arc<Model>,
        options: &SolveOptions,
        watch: Watch,
    ) -> Result<Solution, SolveError> {
        options.check()?;
        if !model.scenario().is_family() {
            return self.solution_of_one(model, options, watch);
        }
        let time_limit = options.time_limit.map(|limit| limit / model.member_count() as u32);
        let solve = |(index, member)| {
            let solution = self.solution_of_one(member, &SolveOptions { time_limit, ..*options }, watch);
            solution.map_err(|cause| in_member(index, cause))
        };
        model.members().iter().enumerate().map(solve).collect::<Result<_, _>>().map(Solution::of_members)
    }

    /// Returns the best oracle or plan that is cached or takes less than five seconds. A family gets one for each
    /// member, if that takes less than a minute in all.
    pub fn quick_yardstick(&self, model: &Arc<Model>, watch: Watch) -> Result<Yardstick, SolveError> {
        let start = Instant::now();
        let in_time = |member: &Arc<Model>| match start.elapsed() < FAMILY_TIME {
            true => self.yardstick_of_one(member, Request::Quick, watch),
            false => Err(SolveError::OutOfTime),
        };
        self.by_member(model, in_time).or_else(|error| match error.kind() {
            SolveError::Busy(_) | SolveError::Crowded(_) | SolveError::OutOfTime => Ok(Yardstick::None),
            SolveError::Unsupported(_) | SolveError::Unsound(_) | SolveError::FamilyTooLarge(_) => {
                tracing::warn!("scores have no gap, since {error}");
                Ok(Yardstick::None)
            }
            _ => Err(error),
        })
    }

    /// Works as [`Self::quick_yardstick`] does, but gives only the bound of a plan, which is quicker to
    /// score against.
    pub fn yardstick(&self, model: &Arc<Model>, watch: Watch) -> Result<Yardstick, SolveError> {
        let bare = |yardstick: &Yardstick| match yardstick.lower() {
            Some(bound) if !yardstick.is_exact() => Yardstick::LowerBound(bound),
            _ => yardstick.clone(),
        };
        Ok(match self.quick_yardstick(model, watch)? {
            Yardstick::Family(members) => Yardstick::Family(members.iter().map(bare).collect()),
            one => bare(&one),
        })
    }

    /// Returns the yardstick that a request asks for.
    pub(crate) fn find_yardstick(
        &self,
        model: &Arc<Model>,
        request: Request,
        watch: Watch,
    ) -> Result<Yardstick, SolveError> {
        self.by_member(model, |member| self.yardstick_of_one(member, request, watch))
    }

    /// Returns what `find` gives for a scenario, or for each member of a family. Those all stay in memory, so
    /// together they may take only as much as one solve.
    pub(crate) fn by_member(
        &self,
        model: &Arc<Model>,
        find: impl Fn(&Arc<Model>) -> Result<Yardstick, SolveError>,
    ) -> Result<Yardstick, SolveError> {
        if !model.scenario().is_family() {
            return find(model);
        }
        let (most, mut bytes) = (self.options().max_memory, 0);
        let within_memory = |(index, member)| {
            let found = find(member).map_err(|cause| in_member(index, cause))?;
            bytes += found.footprint();
            if bytes <= most { Ok(found) } else { Err(SolveError::FamilyTooLarge(most)) }
        };
        model.members().iter().enumerate().map(within_memory).collect::<Result<_, _>>().map(Yardstick::Family)
    }

    fn yardstick_of_one(
        &self,
        model: &Arc<Model>,
        request: Request,
        watch: Watch,
    ) -> Result<Yardstick, SolveError> {
        match model.scenario().loses_acknowledgements() {
            true => self.find_lossy(model, request, watch).map(Yardstick::Lossy),
            false => self.find(model, request, watch).map(Yardstick::from),
        }
    }
}

/// Names the member, unless the failure has nothing to do with it.
fn in_member(index: usize, cause: SolveError) -> SolveError {
    match cause {
        SolveError::Cancelled | SolveError::Busy(_) | SolveError::Crowded(_) => cause,
        _ => SolveError::Member(index, cause.into()),
    }
}
