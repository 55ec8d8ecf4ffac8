//! Files that released versions wrote. Every later version must open them, so never change these
//! samples or the values below: add a folder for each new format version.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use aoii_gym::{Autoreset, Episodes, Model, Pool, Scenario, Seeds, Solver, SolverOptions, Step};

use crate::support::*;

fn samples() -> Sandbox {
    samples_of("v1")
}

/// Returns a sandbox with a copy of the samples of one format version.
fn samples_of(version: &str) -> Sandbox {
    fn copy(from: &Path, to: PathBuf) {
        if from.is_file() {
            return std::fs::copy(from, to).map(drop).unwrap();
        }
        std::fs::create_dir_all(&to).unwrap();
        from.read_dir().unwrap().flatten().for_each(|entry| copy(&entry.path(), to.join(entry.file_name())));
    }
    let sandbox = Sandbox::new();
    copy(&Path::new("tests/stored").join(version), sandbox.path().into());
    sandbox
}

fn model() -> Arc<Model> {
    Model::new(Scenario::load("tests/stored/v1/scenario.toml", &[]).unwrap()).into()
}

/// Returns the step that a snapshot leads to, after checking that its seed still leads there too.
fn step_after(model: Arc<Model>, snapshot: &[u8]) -> Step {
    let episodes = Episodes { steps: NonZeroU32::new(20), autoreset: Autoreset::NextStep };
    let mut pool = Pool::new(model, 3, episodes).showing_truth(true);
    let play = |pool: &mut Pool, slots: u16| {
        let mut step = Step::default();
        (0..slots).for_each(|slot| pool.step(&[slot % 4; 3], &mut step).unwrap());
        step
    };
    pool.reset(Seeds::From(7), None).unwrap();
    play(&mut pool, 10);
    let last = play(&mut pool, 25);
    pool.restore(snapshot).unwrap();
    assert_eq!(play(&mut pool, 25), last);
    last
}

#[test]
fn a_snapshot_goes_on_as_it_did_and_its_seed_still_leads_there() {
    assert_eq!(step_after(model(), &samples().read("pool.snapshot")).states, EXPECTED_STATES);
}

#[test]
fn so_does_one_of_a_family_with_losses() {
    let family = Model::new(Scenario::load("tests/stored/v2/family.toml", &[]).unwrap());
    let step = step_after(family.into(), &samples_of("v2").read("family.snapshot"));
    assert_eq!(
        step.states,
        [1, 3, 0, 8, 4, 4, 0, 3, 8, 4, 1, 8, 1, 8, 4, 0, 1, 8, 6, 0, 0, 2, 1, 3, 3, 3, 1, 3, 3, 3]
    );
    assert_eq!(
        step.hidden.true_states,
        [1, 3, 0, 8, 4, 4, 1, 0, 3, 0, 1, 8, 1, 8, 2, 0, 1, 8, 3, 0, 0, 2, 1, 3, 3, 3, 0, 0, 2, 0]
    );
    assert_eq!(step.hidden.members, [1, 3, 2]);
}

const EXPECTED_STATES: [u8; 30] =
    [0, 1, 2, 0, 2, 2, 3, 1, 2, 0, 1, 0, 0, 2, 2, 1, 0, 2, 2, 1, 0, 2, 3, 1, 2, 0, 0, 0, 2, 0];

#[test]
fn a_cached_oracle_is_found_and_used() {
    ["v1", "v2"].into_iter().for_each(assert_cached_oracle_is_used);
}

fn assert_cached_oracle_is_used(version: &str) {
    let (sandbox, mut options) = (samples_of(version), SolverOptions::default());
    options.cache = Some(sandbox.path().join("cache"));
    let fresh = Solver::new({
        let mut options = options.clone();
        options.cache = None;
        options
    });
    // A watcher that returns false cancels any solving.
    let (cached, solved) = (
        Solver::new(options).oracle(&model(), &|_| false).unwrap(),
        fresh.oracle(&model(), &|_| true).unwrap(),
    );
    assert!((cached.solution().cost - solved.solution().cost).abs() < 2e-6);
    let [cached, solved] = [cached, solved].map(|oracle| oracle.q_values(&EXPECTED_STATES).unwrap());
    assert!(cached.iter().zip(&solved).all(|(a, b)| ((a - cached[0]) - (b - solved[0])).abs() < 1e-4));
}

#[test]
fn entries_that_a_release_got_wrong_are_solved_again() {
    let sandbox = samples_of("v2-wrong");
    for (arguments, cause, most) in [
        ("--set receivers=2 --set source.dwell={law='power-law',mean=94,max=100}", "cost is -74635", 1e-6),
        // This one passes the gate, but tiny hazards were merged in it too.
        ("--set receivers=1 --set source.dwell={law='power-law',mean=88,max=100}", "earlier version", 1e-6),
        (
            "--approximate --time-limit 1s --max-memory 64MiB --set cost={transmit_weight=1e9,transmit_cost=1e9}",
            "planner's cost is -19639971",
            // The exact solver proves that the optimum is below this.
            2.362_274_19,
        ),
    ] {
        let solve = || sandbox.succeeds(&format!("solve --json {arguments}"));
        let (first, second) = (solve(), solve());
        assert!(first.stderr.contains(cause) && !second.stderr.contains("solving again"), "{}", first.stderr);
        let solution: serde_json::Value = serde_json::from_str(&first.stdout).unwrap();
        assert!((0.0..most).contains(&solution["cost"].as_f64().unwrap()), "{solution}");
    }
}

#[test]
fn results_make_a_report() {
    let sandbox = samples();
    sandbox.succeeds("report results.json");
    assert!(String::from_utf8(sandbox.read("report.csv")).unwrap().contains("mine,two,0,0.1.0,"));
}

#[cfg(feature = "dqn")]
#[test]
fn run_directories_act_and_resume() {
    let sandbox = samples();
    for (run, cost) in [("tuned", 0.8785), ("paper", 1.0274)] {
        let score = sandbox.json(&format!("eval scenario.toml --agent dqn:{run} --steps 20000"));
        // Another CPU may round a near tie the other way.
        assert!((score[0]["cost"].as_f64().unwrap() / cost - 1.0).abs() < 0.01, "{score}");
        assert_eq!(sandbox.json(&format!("train --out {run} --resume"))["slots"], 40_000);
    }
}

#[cfg(feature = "dqn")]
#[test]
fn a_pooled_run_resumes_to_the_weights_that_its_own_version_reached() {
    let sandbox = samples();
    sandbox.succeeds("train --out pooled --resume");
    let [resumed, expected] = ["pooled/weights.safetensors", "pooled-finished.safetensors"].map(|file| {
        let bytes = std::fs::read(sandbox.path().join(file)).unwrap();
        let header = 8 + u64::from_le_bytes(*bytes.first_chunk().unwrap()) as usize;
        bytemuck::pod_collect_to_vec::<u8, f32>(&bytes[header..])
    });
    // Another CPU rounds otherwise. This run always explores, so that changes nothing of what it sees.
    assert!(
        itertools::zip_eq(resumed, expected).all(|(resumed, expected)| (resumed - expected).abs() < 1e-3)
    );
}

#[cfg(feature = "dqn")]
#[test]
fn a_run_with_memory_acts_and_resumes() {
    let sandbox = samples_of("v2");
    assert!(sandbox.json("eval family.toml --agent dqn:remembering --steps 2000")[0]["cost"].is_f64());
    assert_eq!(sandbox.json("train --out remembering --resume")["slots"], 100_000);
}
