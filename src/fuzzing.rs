//! The entry point of `fuzz/`, which needs decoders that the library does not export.

use std::num::NonZeroU32;
use std::sync::{Arc, LazyLock};

use crate::agent::dqn::saving::SavedLearner;
use crate::agent::dqn::weights;
use crate::fit::{fit, fuzzed};
use crate::oracle::solve_forged;
use crate::report::{self, Results};
use crate::train::{Plan, Record};
use crate::{Episodes, Model, Pool, Scenario, Solver, SolverOptions, Step};

static SCRATCH: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());
static MODEL: LazyLock<Arc<Model>> = LazyLock::new(|| {
    Model::new(Scenario::from_toml("", include_bytes!("../tests/stored/v1/scenario.toml"), &[]).unwrap())
        .into()
});

static FAMILY: LazyLock<Arc<Model>> = LazyLock::new(|| {
    Model::new(Scenario::from_toml("", include_bytes!("../tests/stored/v2/family.toml"), &[]).unwrap()).into()
});
static PLANNED: LazyLock<Arc<Model>> = LazyLock::new(|| {
    let keys = [
        "receivers=24",
        "source.dwell.mean=16",
        "channel={broadcast=0.9, unicast=0.95}",
        "caps={source_age=1, update_age=1}",
    ];
    Model::new(Scenario::preset("paper-receivers", &keys).unwrap()).into()
});

/// Feeds the input to the decoder that its last byte chooses. An error is fine, but a panic or a huge
/// allocation is not.
pub fn decode(input: &[u8]) {
    let Some((choice, bytes)) = input.split_last() else { return };
    let saved = |name: &str, bytes: &[u8]| {
        let path = SCRATCH.path().join(name);
        std::fs::write(&path, bytes).map(|()| path).unwrap()
    };
    // A right checksum lets a mutation reach what lies behind it.
    let sealed = |bytes: &[u8]| {
        let body = &bytes[..bytes.len().saturating_sub(4)];
        [body, &crc32fast::hash(body).to_le_bytes()].concat()
    };
    match choice {
        b's' => {
            let text = String::from_utf8_lossy(bytes);
            let _ = Scenario::preset("paper-receivers", &text.lines().collect::<Vec<_>>());
            if let Ok(scenario) = Scenario::from_toml("", bytes, &[]) {
                assert_eq!(Scenario::from_toml("", scenario.to_string().as_bytes(), &[]).unwrap(), scenario);
                scenario.warnings();
            }
        }
        b'p' | b'f' => {
            let model = if *choice == b'p' { &MODEL } else { &FAMILY };
            let mut pool = Pool::new(
                Arc::clone(model),
                3,
                Episodes { steps: NonZeroU32::new(20), ..Episodes::default() },
            );
            let _ = pool.restore(&sealed(bytes)).and_then(|()| pool.step(&[0, 1, 3], &mut Step::default()));
        }
        b'o' => {
            let entry = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/v1/cache"))
                .unwrap()
                .next()
                .unwrap()
                .unwrap();
            saved(&entry.file_name().to_string_lossy(), &sealed(bytes));
            let solver = Solver::new(SolverOptions {
                cache: Some(SCRATCH.path().into()),
                max_solves: 0,
                ..SolverOptions::default()
            });
            let _ = solver.oracle(&MODEL, &|_| false).map(|oracle| oracle.q_values(&[0; 10]));
        }
        b'a' => {
            let name = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored/v1/planned"))
                .unwrap()
                .map(|entry| entry.unwrap().file_name().into_string().unwrap())
                .find(|name| name.contains("-plan-"))
                .unwrap();
            saved(&name, &sealed(bytes));
            let cache = Some(SCRATCH.path().into());
            let options =
                SolverOptions { cache, max_solves: 0, max_memory: 64 << 20, ..SolverOptions::default() };
            let planner = Solver::new(options).approximate_planner(&PLANNED, &|_| false);
            let _ = planner.map(|planner| planner.q_values(&[0; 98]));
        }
        b'g' => _ = solve_forged(&sealed(bytes), &MODEL),
        b'j' => drop(Plan::from_json(bytes).map(|plan| plan.recipe.footprint(&plan.scenario))),
        b'c' => {
            let plan = Plan::from_json(include_bytes!("../tests/stored/v1/tuned/run.json")).unwrap();
            // A checkpoint is an envelope around another, and each has its checksum.
            if let Ok((_, learner)) = Record::read(&sealed(bytes), &plan) {
                let _ = SavedLearner::read(&sealed(learner), &Model::new(plan.scenario), &plan.recipe);
            }
        }
        b'n' => {
            let plan = Plan::from_json(include_bytes!("../tests/stored/v1/tuned/run.json")).unwrap();
            let _ = weights::decode(&plan.recipe.shapes(&plan.scenario), bytes);
        }
        b'r' => drop(Results::read(&[saved("results", bytes)]).map(|results| report::page(&results, &[]))),
        b't' | b'l' | b'w' | b'e' => {
            drop(fit(&saved("trace", bytes), &fuzzed::reading(*choice), &mut Vec::new()))
        }
        _ => {}
    }
}
