//! `sweep`, `explain` and `solve --max-rate`.

use std::collections::HashMap;
use std::process::Stdio;

use rustix::process::Signal;

use crate::support::*;

fn text(sandbox: &Sandbox, file: &str) -> String {
    String::from_utf8(sandbox.read(file)).unwrap()
}

fn rows(sandbox: &Sandbox, file: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(&sandbox.read(file)[..]).deserialize().map(Result::unwrap).collect()
}

#[test]
fn a_sweep_scores_as_eval_does_and_draws_every_figure() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("sweep --over cost.transmit_weight=1,0,0.1 --agent threshold:2 --agent oracle --steps 20000 --out out");
    let rows = rows(&sandbox, "out/results.csv");
    let values: Vec<_> = rows.iter().map(|row| &*row["cost.transmit_weight"]).collect();
    assert_eq!(values, ["0", "0", "0.1", "0.1", "1", "1"]);
    let score = sandbox.json("eval --set cost.transmit_weight=1 --agent threshold:2 --steps 20000");
    assert_eq!(
        [&rows[4]["cost"], &rows[4]["gap"]],
        [&score[0]["cost"].to_string(), &score[0]["gap"].to_string()]
    );
    // On the same source paths, a policy that ignores the costs does the very same.
    assert_eq!(rows[0]["aoii"], rows[4]["aoii"]);
    for figure in ["cost", "gap", "aoii", "risk", "rate", "trade-off"] {
        let figure = text(&sandbox, &format!("out/{figure}.svg"));
        assert!(figure.contains("threshold:2") && text(&sandbox, "out/report.html").contains(&figure));
    }
    sandbox.succeeds("report out/results.json");
    sandbox.fails("sweep --over cost.transmit_weight=0 --agent tbp --out out", "other --steps");
    sandbox.fails(
        "sweep --set receivers=2 --over cost.transmit_weight=0 --steps 20000 --out out",
        "another scenario",
    );
}

#[test]
fn a_second_sweep_keeps_the_earlier_values_and_says_which_terms_differ() {
    const SWEEP: &str = "sweep --set receivers=2 --agent tbp --over cost.risk_weight";
    let sandbox = Sandbox::new();
    sandbox.succeeds(&format!("{SWEEP}=3,1 --steps 5000 --out parts"));
    for (other, expected) in [
        ("--steps 6000", "steps was 5000, and is now 6000"),
        ("--steps 5000 --no-regret", "regret was \"quick\", and is now \"none\""),
        ("--steps 5000 --set channel.broadcast=0.25", "and is now 0.25"),
    ] {
        sandbox.fails(&format!("{SWEEP}=2 {other} --out parts"), expected);
    }
    assert!(sandbox.succeeds(&format!("{SWEEP}=2 --steps 5000 --out parts")).stderr.contains("[1/1]"));
    sandbox.succeeds(&format!("{SWEEP}=1,2,3 --steps 5000 --out whole"));
    for figure in ["cost.svg", "trade-off.svg"] {
        assert!(text(&sandbox, &format!("parts/{figure}")) == text(&sandbox, &format!("whole/{figure}")));
    }
}

#[test]
fn a_sweep_takes_lists_and_laws_as_values_and_leaves_out_an_oracle_past_reach() {
    let sandbox = Sandbox::new();
    let laws = "source.dwell={law='geometric',mean=3},[{mean=2},{mean=9}]";
    sandbox.succeeds(&format!("sweep --over {laws} --agent maup --steps 5000 --out laws"));
    assert_eq!(rows(&sandbox, "laws/results.csv")[1]["source.dwell"], "[{mean=2},{mean=9}]");
    let sizes = sandbox.succeeds(
        "sweep --over receivers=2,200 --agent oracle --agent tbp --steps 5000 --no-regret --out sizes",
    );
    assert!(sizes.stderr.contains("oracle is left out at receivers=200"), "{}", sizes.stderr);
    assert_eq!(rows(&sandbox, "sizes/results.csv").len(), 3);
}

#[test]
fn a_bad_sweep_is_refused_before_any_work() {
    let sandbox = Sandbox::new();
    for (arguments, expected) in [
        ("--over cost.wieght=1,2", "unknown field `wieght`"),
        ("--over receivers", "expected KEY=V1,V2"),
        ("--over receivers=2,,3", "is empty"),
        ("--over receivers=2,3,2", "given twice"),
        ("--over receivers=2,5000", "receivers must be from 1"),
        ("--over receivers=4,2 --agent tbp:3", "tbp:3 at receivers=2"),
        ("--over receivers=2 --agent maup --agent mop", "no agent is named \"mop\""),
        ("--over receivers=2 --agent dqn --hyper lr=1", "unknown field `lr`"),
        ("--over receivers=2 --steps 1", "steps must be from 2"),
    ] {
        sandbox.fails(&format!("sweep {arguments} --out out"), expected);
        assert_eq!(sandbox.path().read_dir().unwrap().count(), 0, "{arguments}");
    }
}

#[tokio::test]
async fn an_interrupted_sweep_resumes_to_the_same_results() {
    const SWEEP: &str =
        "sweep --over receivers=1,2,3 --agent maup --agent random --seeds 8 --steps 2000000 --no-regret";
    let sandbox = Sandbox::new();
    let mut child = sandbox.command(&format!("{SWEEP} --out parts")).stderr(Stdio::null()).spawn().unwrap();
    eventually(async || sandbox.path().join("parts/results.json").exists()).await;
    signal(&child, Signal::INT);
    child.wait().unwrap();
    assert!(!sandbox.succeeds(&format!("{SWEEP} --out parts")).stderr.contains("/48]"));
    sandbox.succeeds(&format!("{SWEEP} --out whole"));
    assert_eq!(text(&sandbox, "parts/results.csv"), text(&sandbox, "whole/results.csv"));
}

#[cfg(feature = "dqn")]
#[test]
fn a_sweep_trains_a_dqn_that_heeds_the_weights() {
    const SWEEP: &str = "sweep --set receivers=2 --over cost.receiver_weights=[1,0],[0,1] --agent dqn --steps 20000 --out out";
    let sandbox = Sandbox::new();
    sandbox
        .succeeds(&format!("{SWEEP} --hyper slots=300000 --hyper epsilon_slots=20000 --hyper checkpoints=1"));
    let gaps: Vec<f64> =
        rows(&sandbox, "out/results.csv").iter().map(|row| row["gap"].parse().unwrap()).collect();
    assert!(gaps.len() == 2 && gaps.iter().all(|&gap| gap < 0.03), "{gaps:?}");
    sandbox.fails(&format!("{SWEEP} --hyper slots=5"), "another recipe");
}

#[test]
fn explain_maps_a_policy_beside_the_oracle_or_the_planner() {
    let sandbox = Sandbox::new();
    sandbox.succeeds("explain --set source.labels=['<b>','x'] --agent threshold:3 --steps 50000");
    let page = text(&sandbox, "policy.html");
    assert_eq!(page.matches("<svg").count(), 6);
    assert!(page.contains("The oracle") && page.contains("&lt;b&gt;") && !page.contains("<b>"));
    let case = |name: &str| page.split_once(name).unwrap().1.split_once("</title>").unwrap().0;
    assert!(case("wrong receivers: 1, largest AoII: 2").contains("idle 100.00%"));
    assert!(case("wrong receivers: 1, largest AoII: 3").contains("unicast 100.00%"));

    sandbox.succeeds("explain --set receivers=256 --agent tbp --steps 5000 --out many.html");
    assert!(text(&sandbox, "many.html").contains("The planner"));
    sandbox.fails("explain --agent tbp --out results.json", "must end in .html");
}

#[test]
fn solve_keeps_to_a_rate_budget() {
    let sandbox = Sandbox::new();
    let solution = sandbox.json("solve --max-rate 0.2");
    assert!(
        (solution["idle"].as_f64().unwrap() - 0.8).abs() < 1e-5 && solution["price"].as_f64().unwrap() > 0.0
    );
    assert!(
        sandbox
            .succeeds("solve --max-rate 0.2")
            .stdout
            .contains(solution["mixture"][1]["agent"].as_str().unwrap())
    );
    for rate in ["-0.1", "1.5", "nan"] {
        sandbox.fails(&format!("solve --max-rate {rate}"), "the rate budget must be from 0 to 1");
    }
}
