//! `benchmark`, and `report --reference`.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

fn runs(sandbox: &Sandbox) -> Vec<Value> {
    serde_json::from_slice::<Value>(&sandbox.read("results.json")).unwrap()["runs"]
        .as_array()
        .unwrap()
        .clone()
}

#[test]
fn every_seed_is_scored_on_the_suites_own_paths_and_done_runs_are_kept() {
    let sandbox = Sandbox::new();
    let command = "benchmark --suite generated:2:5 --agent tbp --agent planner --seeds 2 --steps 20000";
    sandbox.succeeds(command);
    let first = runs(&sandbox);
    assert_eq!(
        (first.len(), &first[7]["setting"], &first[7]["budget"]),
        (8, &"generated/5/1".into(), &524_288.into())
    );
    assert_eq!(first[0]["score"], first[1]["score"]);
    assert!(first[0]["score"]["gap"].as_f64() > Some(0.0) && first[2]["score"]["gap"] == 0.0);
    assert!(!sandbox.succeeds(command).stderr.contains("seed"));
    assert_eq!(runs(&sandbox), first);
    assert!(sandbox.succeeds("report results.json --reference").stderr.contains("ladder only"));
}

#[test]
fn a_run_on_the_ladder_equals_the_reference_and_is_reported_beside_it_and_older_runs() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("benchmark --suite ladder --setting plain-16 --agent tbp");
    let old = std::path::absolute("tests/stored/v1/results.json").unwrap();
    std::fs::copy(old, sandbox.path().join("old.json")).unwrap();
    sandbox.succeeds("report results.json old.json --reference");
    let csv = String::from_utf8(sandbox.read("report.csv")).unwrap();
    let cost = |start: &str| csv.lines().find(|line| line.starts_with(start)).unwrap().split(',').nth(6);
    assert_eq!(cost("tbp,plain-16,"), cost("tbp (reference),plain-16,"));
    assert!(csv.contains("sb3-ppo,plain-16,2,") && csv.contains("mine,two,") && !csv.contains("queue-16"));

    sandbox.succeeds("report --reference");
    let page = String::from_utf8(sandbox.read("report.html")).unwrap();
    for part in
        ["on the 8 of 8 settings", "Performance profile", "late rewards", "Cumulative regret", "one seed"]
    {
        assert!(page.contains(part), "{part}");
    }
}

#[test]
fn a_bad_benchmark_is_refused_before_any_work() {
    let sandbox = Sandbox::new();
    sandbox.fails("benchmark --suite stairs", "quick, paper, ladder and generated");
    sandbox.fails("benchmark --suite ladder --setting queue", "it has plain-16, queue-16");
    sandbox.fails("benchmark --suite ladder --agent tbp --agent nobody", "nobody");
    assert!(!sandbox.path().join("results.json").exists());
    std::fs::write(sandbox.path().join("results.json"), "my notes").unwrap();
    sandbox.fails("benchmark --agent tbp", "results.json");
    assert_eq!(sandbox.read("results.json"), b"my notes");
}

#[cfg(feature = "dqn")]
#[test]
fn the_regret_of_a_training_that_only_explores_is_that_of_random_play() {
    let exploring = "--hyper slots=262144 --hyper final_epsilon=1 --hyper hold=0 --hyper environments=64 \
        --hyper learning_starts=300000 --hyper checkpoints=1";
    for chosen in ["--suite generated:1", "--suite ladder --setting plain-16"] {
        let sandbox = Sandbox::new();
        sandbox
            .succeeds(&format!("benchmark {chosen} --agent dqn --agent random --steps 200000 {exploring}"));
        let [trained, random] = &runs(&sandbox)[..] else { panic!("expected two runs") };
        let regret = random["score"]["regret"].as_f64().or(random["score"]["bound_regret"].as_f64()).unwrap();
        let ratio = trained["cumulative_regret"].as_f64().unwrap() / 262_144.0 / regret;
        assert!(trained["slots"] == 262_144 && (ratio - 1.0).abs() < 0.03, "{ratio}");
        assert!(!sandbox.path().join("runs").exists());
    }
}

#[test]
fn an_output_that_cannot_be_written_is_refused_by_name_before_any_work() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "");
    std::fs::create_dir_all(sandbox.path().join("taken/report.html")).unwrap();
    for (command, path) in [
        ("benchmark --out file/results.json", "file/results.json"),
        ("benchmark --out taken", "taken"),
        ("sweep --over receivers=2 --out file", "file/results.json"),
        ("sweep --over receivers=2 --out taken", "taken/report.html"),
        ("reproduce --no-dqn --figure receivers --out file", "file/receivers.json"),
        ("explain --agent tbp --out file/page.html", "file/page.html"),
        #[cfg(feature = "dqn")]
        ("train --out file/run", "file/run"),
    ] {
        let Outcome { ok, stderr, .. } = sandbox.run(command);
        assert!(!ok && stderr.contains("cannot write") && stderr.contains(path), "{command}: {stderr}");
        assert!(!stderr.contains("[1/") && !sandbox.path().join("cache").exists(), "{command}: {stderr}");
    }
}

#[test]
fn other_terms_are_refused_for_the_same_agent_and_told_for_another() {
    const BENCHMARK: &str = "benchmark --suite generated:1";
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("{BENCHMARK} --agent tbp --steps 5000"));
    let (first, change) = (runs(&sandbox), "steps was 5000, and is now 6000");
    sandbox.fails(&format!("{BENCHMARK} --agent tbp --steps 6000"), change);
    sandbox.fails(&format!("{BENCHMARK} --agent tbp --steps 6000 --seeds 2"), change);
    assert_eq!(runs(&sandbox), first);
    assert!(sandbox.succeeds(&format!("{BENCHMARK} --agent maup --steps 6000")).stderr.contains(change));
    if cfg!(feature = "dqn") {
        let train = format!("{BENCHMARK} --agent dqn --out dqn.json --steps 5000 --hyper slots=1024");
        sandbox.succeeds(&format!("{train} --hyper checkpoints=1"));
        sandbox
            .fails(&format!("{train} --hyper checkpoints=1 --hyper width=8"), "width was 32, and is now 8");
    }
}

#[test]
fn a_results_file_waits_for_its_own_lock_and_not_for_its_folders() {
    let sandbox = Sandbox::new();
    let locks = [File::open(sandbox.path()), File::create(sandbox.path().join("results.json.pending"))];
    let [folder, own] = locks.map(Result::unwrap);
    folder.lock().and_then(|()| own.lock()).unwrap();
    let mut command = sandbox.command("benchmark --suite generated:1 --agent tbp --steps 5000");
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("waiting for") && line.ends_with("results.json")));
    drop(own);
    assert!(child.wait().unwrap().success() && runs(&sandbox).len() == 1);
}

#[test]
fn the_results_of_each_release_open_and_can_be_added_to() {
    for stored in ["results.json", "results-0.2.json"] {
        let sandbox = Sandbox::new();
        sandbox.write("results.json", std::fs::read(format!("tests/stored/v1/{stored}")).unwrap());
        let before = runs(&sandbox);
        sandbox.succeeds("benchmark --suite generated:1 --agent tbp --steps 5000 --seeds 2");
        let after = runs(&sandbox);
        let seeds = after.iter().filter(|run| run["agent"] == "tbp" && run["setting"] == "generated/0/0");
        assert!(after.starts_with(&before) && after.len() > before.len() && seeds.count() == 2, "{stored}");
        sandbox.succeeds("report results.json");
        assert_eq!(sandbox.read("report.csv").lines().count(), 1 + after.len());
    }
}
