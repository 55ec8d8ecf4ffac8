//! Tests trainings and their checkpoints, with the real trainer.

use std::fs;
use std::path::Path;

use super::curve::Point;
use super::*;
use crate::agent::dqn::{Device, Recipe};
use crate::oracle::{Solver, Yardstick};
use crate::testing::{model, uncached};

const TINY: [&str; 7] = [
    "slots=1200",
    "environments=8",
    "replay=400",
    "learning_starts=100",
    "train_every=16",
    "batch=16",
    "checkpoints=2",
];

fn plan(recipe: &str, more: &[&str], seed: u64) -> Plan {
    Plan::new(
        model(&["receivers=2"]).scenario().clone(),
        Recipe::named(recipe, &[&TINY[..], more].concat()).unwrap(),
        seed,
    )
}

fn train(path: &Path, plan: Plan, start: Start, until: u64) -> Result<Vec<Point>, TrainError> {
    RunDirectory::open(path, plan, start, Device::Cpu)?.train(&Yardstick::None, |slots, _| slots < until)
}

fn weights(path: &Path) -> Vec<u8> {
    fs::read(path.join("weights.safetensors")).unwrap()
}

#[test]
fn a_short_training_comes_near_the_optimum() {
    let model = model(&["receivers=2", "channel.unicast=[0.9, 0.6]"]);
    let yardstick = Solver::new(uncached()).yardstick(&model, &|_| true).unwrap();
    let recipe = Recipe::named("tuned", &["slots=200000", "epsilon_slots=40000", "checkpoints=1"]).unwrap();
    let mut training = Training::start(Plan::new(model.scenario().clone(), recipe, 0), Device::Cpu).unwrap();
    let [untrained, trained] =
        [(); 2].map(|()| training.next_point(&yardstick, &mut |_| true).unwrap().unwrap().gap.unwrap());
    assert!(trained < 0.02 && trained < untrained / 10.0, "from {untrained} to {trained}");
}

#[test]
fn a_seed_decides_the_weights_even_across_interruptions() {
    for recipe in ["tuned", "paper"] {
        let [whole, pieces, other] = [(); 3].map(|()| tempfile::tempdir().unwrap());
        let curve = train(whole.path(), plan(recipe, &[], 1), Start::Refuse, u64::MAX).unwrap();
        assert_eq!(curve.iter().map(|point| point.slots).collect::<Vec<_>>(), [0, 600, 1200]);
        for until in [0, 333, 600, 1200] {
            assert!(matches!(
                train(pieces.path(), plan(recipe, &[], 1), Start::Resume, until),
                Err(TrainError::Interrupted)
            ));
        }
        assert_eq!(train(pieces.path(), plan(recipe, &[], 1), Start::Resume, u64::MAX).unwrap().len(), 3);
        train(other.path(), plan(recipe, &[], 2), Start::Refuse, u64::MAX).unwrap();
        assert!(
            weights(whole.path()) == weights(pieces.path()) && weights(whole.path()) != weights(other.path())
        );
    }
}

const HIDING: [&[&str]; 3] = [
    &["receivers=2", "channel.ack_loss=[0.3, 0.6]"],
    &["receivers=2", "vary.channel.unicast=[[0.9, 0.9], [0.9, 0.6], [0.6, 0.6]]"],
    &["receivers=2", "vary.channel.ack_loss=[0, 0.5]"],
];

fn hiding(overrides: &[&str], recipe: &str, more: &[&str]) -> Plan {
    // These slots hold the end of a family's first episode.
    let longer = [&["environments=2", "slots=700", "train_every=16", "checkpoints=3"], more].concat();
    Plan { scenario: model(overrides).scenario().clone(), ..plan(recipe, &longer, 1) }
}

#[test]
fn a_training_that_cannot_see_all_resumes_to_the_same_weights() {
    let recipes: [(&str, &[&str]); 3] = [
        ("tuned", &[]),
        ("paper", &[]),
        ("tuned", &["replay=2", "slots=606", "learning_starts=500", "train_every=1"]),
    ];
    for (overrides, (recipe, more)) in HIDING.into_iter().zip(recipes).chain([(HIDING[1], recipes[0])]) {
        let ([whole, pieces], plan) =
            ([(); 2].map(|()| tempfile::tempdir().unwrap()), hiding(overrides, recipe, more));
        train(whole.path(), plan.clone(), Start::Refuse, u64::MAX).unwrap();
        for until in [200, 400] {
            train(pieces.path(), plan.clone(), Start::Resume, until).unwrap_err();
        }
        train(pieces.path(), plan, Start::Resume, u64::MAX).unwrap();
        assert!(weights(whole.path()) == weights(pieces.path()), "{overrides:?}");
    }
}

#[test]
fn memory_comes_and_goes_with_what_the_scenario_hides_unless_the_recipe_says() {
    let [seen, unseen, back] = [(); 3].map(|()| tempfile::tempdir().unwrap());
    let remembers = |path: &Path| {
        let [plain, family] = [&["receivers=2"], HIDING[1]]
            .map(|it| RunDirectory::agent(path, &model(it)).unwrap().row_bytes() > 0);
        assert_eq!(plain, family);
        plain
    };
    train(seen.path(), plan("tuned", &["counts=false"], 0), Start::Refuse, u64::MAX).unwrap();
    // With no rate, the new layers stay at 0, where they change no action.
    let still =
        RunDirectory::continued(seen.path(), hiding(HIDING[1], "tuned", &["learning_rate=0"])).unwrap();
    train(unseen.path(), still, Start::Refuse, u64::MAX).unwrap();
    let [before, after] = [&seen, &unseen].map(|run| {
        let model = model(&["receivers=2"]);
        let mut agent = RunDirectory::agent(run.path(), &model).unwrap();
        crate::evaluate(&mut *agent, model, Yardstick::None, 2000, 0).unwrap().cost
    });
    assert_eq!(before, after);
    let forgetful = hiding(HIDING[0], "tuned", &["memory=false"]);
    train(back.path(), RunDirectory::continued(unseen.path(), forgetful).unwrap(), Start::Refuse, u64::MAX)
        .unwrap();
    assert_eq!([&seen, &unseen, &back].map(|run| remembers(run.path())), [false, true, false]);
}

#[test]
fn memory_pays_where_the_view_cannot_count() {
    // No table from this scenario's views to actions costs less than 0.77, and the planner costs 0.51.
    let model = model(&[
        "receivers=1",
        "source.dwell.mean=20",
        "channel={unicast=0.5, broadcast=0.2, ack_loss=0.8}",
        "cost={transmit_weight=1, risk_threshold=0}",
        "caps={source_age=1, update_age=2, aoii=1}",
    ]);
    let recipe = Recipe::named("tuned", &["slots=400000", "epsilon_slots=40000", "checkpoints=1"]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let curve = train(folder.path(), Plan::new(model.scenario().clone(), recipe, 0), Start::Refuse, u64::MAX)
        .unwrap();
    assert!(curve[1].cost < 0.65, "{curve:?}");
}

#[test]
fn a_familys_training_has_a_cumulative_regret() {
    let plan = hiding(HIDING[1], "tuned", &["final_epsilon=1"]);
    let yardstick = Solver::new(uncached()).yardstick(&model(HIDING[1]), &|_| true).unwrap();
    let mut training = Training::start(plan, Device::Cpu).unwrap();
    let regret = training.finish_counting_regret(&yardstick, |_, _| true).unwrap().unwrap();
    assert!((0.05..2.0).contains(&(regret / 700.0)), "{regret}");
}

#[test]
fn a_run_is_replaced_only_when_asked() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    train(path, plan("tuned", &[], 0), Start::Refuse, u64::MAX).unwrap();
    let first = weights(path);
    assert!(matches!(train(path, plan("tuned", &[], 1), Start::Refuse, u64::MAX), Err(TrainError::Occupied)));
    assert!(matches!(
        train(path, plan("tuned", &[], 1), Start::Resume, u64::MAX),
        Err(TrainError::OtherPlan("seed", _))
    ));
    let open = RunDirectory::open(path, plan("tuned", &[], 0), Start::Resume, Device::Cpu).unwrap();
    assert!(matches!(
        train(path, plan("tuned", &[], 1), Start::Overwrite, u64::MAX),
        Err(TrainError::Locked)
    ));
    drop(open);
    assert_eq!(weights(path), first);
    train(path, plan("tuned", &[], 1), Start::Overwrite, u64::MAX).unwrap();
    assert_ne!(weights(path), first);
}

#[test]
fn a_run_stays_until_its_replacement_is_whole() {
    let [folder, unbroken] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let path = folder.path();
    train(path, plan("tuned", &[], 0), Start::Refuse, u64::MAX).unwrap();
    let (first, next) = (weights(path), RunDirectory::continued(path, plan("tuned", &[], 1)).unwrap());
    let wild = plan("tuned", &["learning_rate=1e25", "learning_starts=700"], 0);
    train(path, wild, Start::Overwrite, u64::MAX).unwrap_err();
    drop(RunDirectory::open(path, next.clone(), Start::Overwrite, Device::Cpu).unwrap());
    train(path, next.clone(), Start::Resume, 700).unwrap_err();
    assert!(weights(path) == first && RunDirectory::plan(path).unwrap().seed == 0);

    train(path, next.clone(), Start::Resume, u64::MAX).unwrap();
    train(unbroken.path(), next, Start::Refuse, u64::MAX).unwrap();
    assert!(weights(path) == weights(unbroken.path()) && path.read_dir().unwrap().count() == 4);
}

#[test]
fn a_kill_while_a_replacement_is_moved_up_leaves_the_new_run() {
    let folder = tempfile::tempdir().unwrap();
    let (path, finished) = (folder.path(), &folder.path().join("replacement.finished"));
    train(path, plan("paper", &[], 0), Start::Refuse, u64::MAX).unwrap();
    train(finished, plan("tuned", &[], 1), Start::Refuse, u64::MAX).unwrap();
    for file in ["checkpoint.bin", "weights.safetensors"] {
        fs::rename(finished.join(file), path.join(file)).unwrap();
    }
    assert!(RunDirectory::agent(path, &model(&["receivers=2"])).is_ok());
    train(path, plan("tuned", &[], 1), Start::Resume, u64::MAX).unwrap();
    assert!(!finished.exists());
}

#[test]
fn damage_and_misfits_are_named_and_change_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (path, fitting) = (folder.path(), model(&["receivers=2"]));
    train(path, plan("tuned", &[], 0), Start::Refuse, 700).unwrap_err();
    let misfit = RunDirectory::agent(path, &model(&["caps.aoii=9"])).err().unwrap().to_string();
    assert!(misfit.contains("trained with caps.aoii = 8, but this has 9"), "{misfit}");

    let damage = |file: &str| {
        let mut bytes = fs::read(path.join(file)).unwrap();
        *bytes.iter_mut().nth_back(99).unwrap() ^= 1;
        fs::write(path.join(file), &bytes).unwrap();
        bytes
    };
    let checkpoint = damage("checkpoint.bin");
    let refusal = train(path, plan("tuned", &[], 0), Start::Resume, u64::MAX).unwrap_err().to_string();
    assert_eq!(refusal, "the checkpoint is damaged: its checksum does not match");
    assert!(
        fs::read(path.join("checkpoint.bin")).unwrap() == checkpoint
            && RunDirectory::agent(path, &fitting).is_ok()
    );
    damage("weights.safetensors");
    assert_eq!(
        RunDirectory::agent(path, &fitting).err().unwrap().to_string(),
        "the weights are damaged: their checksum does not match"
    );
}

#[test]
fn a_loss_that_turns_nan_leaves_the_last_good_checkpoint() {
    let folder = tempfile::tempdir().unwrap();
    let wild = plan("tuned", &["learning_rate=1e25", "learning_starts=700"], 0);
    let failure = train(folder.path(), wild.clone(), Start::Refuse, u64::MAX).unwrap_err();
    assert!(failure.to_string().contains("the loss turned NaN"), "{failure}");
    let mut training = Training::start(wild, Device::Cpu).unwrap();
    training.restore(&fs::read(folder.path().join("checkpoint.bin")).unwrap()).unwrap();
    assert_eq!((training.curve().len(), training.weights().unwrap()), (2, weights(folder.path())));
}

#[test]
fn a_shorter_run_updates_more_often_if_it_has_the_data() {
    for (slots, every) in [(50_176, 400), (200_192, 400), (400_384, 200), (524_288, 135), (1_536_000, 400)] {
        let recipe = Recipe::named("tuned", &[&format!("slots={slots}")]).unwrap();
        assert_eq!(recipe.updates_due(slots / 512), (slots - 10_000) / every, "{slots}");
    }
}

#[test]
fn bad_hyperparameters_are_named() {
    for (assignment, expected) in [
        ("lr=1", "unknown field `lr`"),
        ("discount=nan", "discount must be from 0"),
        ("batch=0", "batch must be from 1"),
        ("memory=true", "only the network pooled"),
        ("epsilon_spread=-1", "epsilon_spread must be from 0"),
    ] {
        assert!(Recipe::named("paper", &[assignment]).unwrap_err().to_string().contains(expected));
    }
}
