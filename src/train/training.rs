//! Runs a learner from one point of its curve to the next.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::curve::Point;
use super::regret::RegretSum;
use super::{Plan, TrainError};
use crate::agent::dqn::{Device, DqnError, Learner};
use crate::model::Model;
use crate::oracle::Yardstick;
use crate::score::{Evaluation, EvaluationError, Score};
use crate::store::Format;

/// Its payload is the learner.
const CHECKPOINT: Format = Format { magic: b"AOIICKPT", version: 1 };
/// Every point is scored on the same paths, so that the curve's shape is not noise.
const POINT_STEPS: u64 = 50_000;
const POINT_SEED: u64 = u64::MAX;

pub struct Training {
    record: Record,
    model: Arc<Model>,
    learner: Learner,
    regret: Option<RegretSum>,
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    plan: Plan,
    curve: Vec<Point>,
    seconds: f64,
}

impl Record {
    /// Splits a checkpoint of this plan into its record and its learner.
    pub fn read<'a>(checkpoint: &'a [u8], plan: &Plan) -> Result<(Self, &'a [u8]), TrainError> {
        let (mut record, learner): (Self, _) =
            CHECKPOINT.read(checkpoint).map_err(|cause| DqnError::Checkpoint(cause.to_string()))?;
        record.plan.check_same(plan)?;
        record.curve.iter_mut().for_each(|point| *point = point.with_ordered_range());
        Ok((record, learner))
    }
}

impl Training {
    pub fn start(plan: Plan, device: Device) -> Result<Self, TrainError> {
        let model = Arc::new(Model::new(plan.scenario.clone()));
        let learner = Learner::start(&model, &plan.recipe, plan.seed, device, &plan.first_weights)?;
        Ok(Self { record: Record { plan, curve: Vec::new(), seconds: 0.0 }, model, learner, regret: None })
    }

    pub fn checkpoint(&mut self) -> Result<Vec<u8>, TrainError> {
        Ok(CHECKPOINT.to_bytes(&self.record, &[&self.learner.save()?]))
    }

    /// Goes on from a checkpoint of the same plan.
    pub fn restore(&mut self, checkpoint: &[u8]) -> Result<(), TrainError> {
        let (record, learner) = Record::read(checkpoint, &self.record.plan)?;
        self.learner.restore(learner)?;
        self.record = record;
        Ok(())
    }

    pub fn curve(&self) -> &[Point] {
        &self.record.curve
    }

    pub fn weights(&mut self) -> Result<Vec<u8>, TrainError> {
        Ok(self.learner.weights()?)
    }

    /// Runs a training that has just started to its end, and returns its cumulative regret if the yardstick
    /// gives one. `watch` is told the slots used and the latest point, and interrupts by returning false.
    pub fn finish_counting_regret(
        &mut self,
        yardstick: &Yardstick,
        mut watch: impl FnMut(u64, Option<Point>) -> bool,
    ) -> Result<Option<f64>, TrainError> {
        if yardstick.members().iter().all(|member| member.planner().is_some()) {
            let (environments, snapshot) =
                (self.record.plan.recipe.environments as usize, self.learner.snapshot()?);
            let sum = RegretSum::new(self.model.clone(), yardstick, environments, &snapshot);
            self.regret = Some(sum.map_err(EvaluationError::from)?);
        }
        let mut latest = None;
        while let Some(point) = self.next_point(yardstick, &mut |slots| watch(slots, latest))? {
            latest = Some(point);
        }
        Ok(self.regret.take().map(|regret| regret.total))
    }

    /// Trains up to the next point and scores it, or returns `None` at the end. The first point is the
    /// untrained network. `watch` is told the slots used, and interrupts by returning false.
    pub fn next_point(
        &mut self,
        yardstick: &Yardstick,
        watch: &mut dyn FnMut(u64) -> bool,
    ) -> Result<Option<Point>, TrainError> {
        let recipe = &self.record.plan.recipe;
        let mut goals = (0..=u64::from(recipe.checkpoints))
            .map(|point| recipe.slots * point / u64::from(recipe.checkpoints));
        let Some(goal) = goals.find(|&goal| self.curve().last().is_none_or(|last| goal > last.slots)) else {
            return Ok(None);
        };
        while !self.learner.has_reached(goal) {
            let start = Instant::now();
            let log = self.learner.advance(goal, self.regret.is_some())?;
            self.record.seconds += start.elapsed().as_secs_f64();
            if let Some(regret) = &mut self.regret {
                regret.add(&log).map_err(EvaluationError::from)?;
            }
            if !watch(self.learner.slots()) {
                return Err(TrainError::Interrupted);
            }
        }
        let slots = self.learner.slots();
        let evaluation = Evaluation::new(self.model.clone(), yardstick.clone(), POINT_STEPS, POINT_SEED)?;
        let score = match evaluation.run(&mut self.learner, |_| watch(slots)) {
            Err(EvaluationError::Cancelled) => return Err(TrainError::Interrupted),
            score => score?,
        };
        let Score { cost, gap, gap_at_least, gap_at_most, .. } = score;
        let point = Point { slots, seconds: self.record.seconds, cost, gap, gap_at_least, gap_at_most };
        self.record.curve.push(point);
        Ok(Some(point))
    }
}
