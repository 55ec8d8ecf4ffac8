//! Tests the commands, by running the binary.

use itertools::Itertools;
use serde_json::Value;

use crate::support::*;

#[test]
fn a_longer_plan_in_the_cache_is_pointed_out() {
    let sandbox = Sandbox::new();
    let solve = |limit| sandbox.succeeds(&format!("solve --set receivers=64 --time-limit {limit}")).stderr;
    assert!(!solve("2m").contains("planner:best") && solve("1s").contains("planner:best"));
    let score = sandbox.succeeds("eval --set receivers=64 --steps 1000 --agent planner:best");
    assert!(!score.stderr.contains("longer time limit"));
}

fn assert_has(object: &Value, keys: &str) {
    assert!(keys.split(' ').all(|key| object.get(key).is_some()), "{object}");
}

#[test]
fn check_prints_a_scenario_that_reads_back_and_warns_apart() {
    let sandbox = Sandbox::new();
    let printed = sandbox.succeeds("check paper-risk --set channel.broadcast=0.9");
    assert!(printed.stderr.starts_with("warning: channel"));
    sandbox.write("again.toml", &printed.stdout);
    assert_eq!(sandbox.succeeds("check again.toml").stdout, printed.stdout);
    sandbox.fails("check paper-risks", "the presets are paper-receivers");
    sandbox.write("odd.toml", "\"\\u001bc\" = 1");
    sandbox.fails("check odd.toml", "odd.toml:1: \\u{1b}c is not accepted");
}

#[test]
fn solve_and_eval_print_the_promised_json() {
    const SOLUTION: &str = "cost lower upper exact aoii risk idle unicast broadcast states iterations";
    let sandbox = Sandbox::new();
    let bound = sandbox.json("solve --set receivers=6 --max-memory 400kB");
    assert_has(&bound, SOLUTION);
    assert!(bound["exact"] == false && bound["upper"].is_null() && bound["aoii"].is_null());
    let scores = sandbox.json("eval --set receivers=6 --max-memory 400kB --agent tbp:2 --steps 5000");
    assert!(
        scores[0]["lower_bound"] == bound["lower"]
            && scores[0].get("regret").is_none()
            && scores[0]["steps"] == 5000
    );
    sandbox.fails("eval --set receivers=6 --max-memory 400kB --agent oracle", "no exact oracle");
    sandbox.fails("solve --max-iterations 3", "the bounds did not meet");

    assert_has(&sandbox.json("solve"), SOLUTION);
    let scores = sandbox.json("eval --agent oracle --agent maup --steps 5000");
    assert_has(&scores[1], "agent cost cost_ci95 aoii risk idle unicast broadcast steps regret regret_ci95");
    assert!(scores[0]["regret"] == 0.0 && scores[1]["agent"] == "maup");
}

#[test]
fn a_damaged_cache_entry_is_solved_again_with_a_warning() {
    let sandbox = Sandbox::new();
    let first = sandbox.succeeds("solve");
    let entry = std::fs::read_dir(sandbox.path().join("cache")).unwrap().next().unwrap().unwrap().path();
    std::fs::write(&entry, &std::fs::read(&entry).unwrap()[..999]).unwrap();
    let second = sandbox.succeeds("solve");
    assert!(second.stdout == first.stdout && first.stderr.is_empty() && second.stderr.contains("is damaged"));
}

#[test]
fn a_fitted_scenario_is_solved_as_it_is() {
    let sandbox = Sandbox::new();
    sandbox
        .write("road.csv", format!("speed\n{}", (0..2000_u64).map(|row| (row / 3).pow(3) % 97).join("\n")));
    let fitted =
        sandbox.succeeds("fit road.csv --column speed --thresholds 30,50 --set receivers=2 --plot laws.svg");
    assert!(fitted.stderr.contains("30 to 50") && sandbox.read("laws.svg").starts_with(b"<svg"));
    sandbox.write("road.toml", fitted.stdout);
    assert_eq!(sandbox.json("solve road.toml")["exact"], true);
}

#[test]
fn reproduce_resumes_and_report_reads_its_results() {
    let sandbox = Sandbox::new();
    let reproduce = |seeds: u32| {
        sandbox.succeeds(&format!("reproduce --out out --figure receivers --no-dqn --seeds {seeds}")).stderr
    };
    assert!(reproduce(1).contains("[15/15]"));
    let second = reproduce(2);
    assert!(second.contains("[15/15]") && !second.contains("seed 0"));
    assert!(String::from_utf8(sandbox.read("out/receivers.svg")).unwrap().contains("published SSP"));
    sandbox.succeeds("report out/receivers.json --out page.html");
    assert_eq!(sandbox.read("page.html"), sandbox.read("out/report.html"));
    assert_eq!(csv::Reader::from_reader(&sandbox.read("page.csv")[..]).records().count(), 30);
    sandbox.fails("report out/receivers.json --out out/receivers.json", "must end in .html");
}

#[test]
fn without_the_trainer_a_training_says_how_to_get_it() {
    let sandbox = Sandbox::new();
    let alone = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let binary = alone.path().join("aoii-gym");
    std::fs::hard_link(env!("CARGO_BIN_EXE_aoii-gym"), &binary).unwrap();
    let mut command = std::process::Command::new(binary);
    let output =
        command.args(["train", "--out", "run"]).current_dir(sandbox.path()).env_clear().output().unwrap();
    assert!(String::from_utf8(output.stderr).unwrap().contains("aoii-gym-dqn, is not installed"));
    assert!(!sandbox.path().join("run").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn the_binary_does_not_load_libtorch() {
    let libraries = std::process::Command::new("ldd").arg(env!("CARGO_BIN_EXE_aoii-gym")).output().unwrap();
    let libraries = String::from_utf8(libraries.stdout).unwrap();
    assert!(libraries.contains("libc.so") && !libraries.contains("torch"), "{libraries}");
}

#[test]
fn a_scenario_file_with_no_keys_gets_a_warning() {
    let sandbox = Sandbox::new();
    for (content, is_warned) in [("", true), ("\u{feff}\n# Nothing yet.\n", true), ("receivers = 4", false)] {
        sandbox.write("mine.toml", content);
        assert_eq!(sandbox.succeeds("check mine.toml").stderr.contains("means the defaults"), is_warned);
    }
}

#[test]
fn a_score_that_cannot_be_trusted_says_so_in_text_and_in_json() {
    let arguments = "eval --set receivers=1 --set source.dwell.mean=1000000 --agent idle --json";
    let Outcome { stdout, stderr, .. } = Sandbox::new().succeeds(arguments);
    assert!([stdout, stderr].iter().all(|text| text.contains("cannot be trusted")));
}
