//! Tests that the plans which releases have cached still open.

use std::path::Path;

use super::*;
use crate::oracle::solving::cache::Cache;
use crate::scenario::Scenario;

/// Returns the plan of a scenario from a copy of a folder of samples, and what loading it has logged.
fn load(samples: &Path, model: &Arc<Model>) -> (Plan, String) {
    let folder = tempfile::tempdir().unwrap();
    for entry in samples.read_dir().unwrap().flatten() {
        std::fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
    }
    let (cache, log) = (Cache::new(folder.path().into(), u64::MAX), folder.path().join("log"));
    let key = cache.keys().find(|key| key.scenario == scenario_hash(model.scenario())).unwrap();
    let logger = tracing_subscriber::fmt().with_writer(std::fs::File::create(&log).unwrap()).finish();
    let plan = tracing::subscriber::with_default(logger, || cache.load_plan(&key, model, 1 << 30));
    (plan.unwrap(), std::fs::read_to_string(log).unwrap())
}

fn assert_costs_what_it_did(Plan { policy, solution, .. }: &Plan) {
    let (cost, _) = policy.simulate(20_000_000, 2);
    let allowed = 2.0 * (cost.half_width + solution.planner_cost_ci95.unwrap());
    assert!((cost.mean - solution.planner_cost.unwrap()).abs() < allowed, "{cost:?} against {solution:?}");
}

#[test]
fn a_plan_of_an_earlier_search_is_used_with_a_warning() {
    let model = model(&[
        "receivers=24",
        "source.dwell.mean=16",
        "channel={broadcast=0.9, unicast=0.95, overhear=0.08}",
        "caps={source_age=1, update_age=1, aoii=8}",
    ]);
    let (plan, log) = load(Path::new("tests/stored/v1/planned"), &model);
    assert!(log.contains("delete that file to plan again"), "{log}");
    assert_costs_what_it_did(&plan);
}

#[test]
fn plans_of_teams_tolls_and_cohorts_are_used_without_one() {
    let samples = Path::new("tests/stored/v2/planned");
    for name in ["teams.toml", "tolls.toml", "cohorts.toml"] {
        let (plan, log) = load(samples, &Model::new(Scenario::load(samples.join(name), &[]).unwrap()).into());
        assert_eq!(log, "");
        assert_costs_what_it_did(&plan);
    }
}
