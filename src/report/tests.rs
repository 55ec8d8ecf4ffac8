use super::ranking::{interquartile_mean, ranking};
use super::results::Run;
use super::*;
use crate::scenario::Scenario;
use crate::score::Score;
use crate::train::curve::Point;

fn run(agent: &str, setting: &str, seed: u64, gap: f64) -> Run {
    let score = Score {
        cost: 1.0 + gap,
        optimum: Some(1.0),
        gap: Some(gap),
        regret_by_action: Some([[gap / 9.0; 3]; 3]),
        ..Score::default()
    };
    let curve = vec![
        Point { slots: 0, seconds: 0.0, cost: 2.0, gap: Some(1.0), gap_at_least: None, gap_at_most: None },
        Point { slots: 9, seconds: 1.0, cost: 1.0, gap: Some(0.0), gap_at_least: None, gap_at_most: None },
    ];
    let scenario = Scenario::preset("paper-receivers", &[]).unwrap();
    Run {
        agent: agent.into(),
        setting: setting.into(),
        scenario,
        seed,
        version: "0".into(),
        seconds: 0.0,
        score,
        curve,
    }
}

fn results(runs: impl IntoIterator<Item = Run>) -> Results {
    let mut results = Results::default();
    runs.into_iter().for_each(|run| results.add(run).unwrap());
    results
}

#[test]
fn the_interquartile_mean_drops_both_tails_and_weighs_settings_alike() {
    assert!((interquartile_mean(&[vec![100.0, 2.0, -50.0, 4.0]]) - 3.0).abs() < 1e-12);
    assert!((interquartile_mean(&[vec![1.0; 30], vec![3.0]]) - 2.0).abs() < 1e-12);
    assert!((interquartile_mean(&[vec![7.0]]) - 7.0).abs() < 1e-12);
}

#[test]
fn agents_are_ranked_on_the_settings_that_all_have() {
    let results = results([
        run("a", "easy", 0, 0.3),
        run("b", "easy", 0, 0.1),
        run("b", "easy", 1, 0.2),
        run("b", "hard", 0, 9.0),
    ]);
    let ranking = ranking(&results);
    let [first, second] = &ranking.ranks[..] else { panic!("expected two ranks") };
    assert_eq!(
        (ranking.settings.clone(), first.agent, second.agent, second.interval),
        (vec!["easy"], "b", "a", None)
    );
    let (low, high) = first.interval.unwrap();
    assert!((first.gap - 0.15).abs() + (low - 0.1).abs() + (high - 0.2).abs() < 1e-12);
}

#[test]
fn names_stay_text() {
    let results = results([
        run("<script>alert(1)</script>", "=cmd|' /C calc'!A0", 0, 0.1),
        run("a,\"b\"", "</svg><img src=x>", 0, 0.2),
    ]);
    let page = page::page(&results, &[]).unwrap();
    assert!(!page.contains("<script") && !page.contains("<img") && page.contains("&lt;script&gt;alert(1)"));
    let csv = spreadsheet::csv(&results, None).unwrap();
    let rows: Vec<_> = csv::Reader::from_reader(&csv[..]).records().map(Result::unwrap).collect();
    assert_eq!((&rows[0][1], &rows[1][0]), ("'=cmd|' /C calc'!A0", "a,\"b\""));
}

#[test]
fn files_that_are_damaged_or_disagree_are_never_merged() {
    let folder = tempfile::tempdir().unwrap();
    let (good, other) = (folder.path().join("good.json"), folder.path().join("other.json"));
    std::fs::write(&good, results::FORMAT.to_bytes(&results([run("a", "s", 0, 0.1)]))).unwrap();
    assert_eq!(Results::read(&[&good, &good]).unwrap().runs(), [run("a", "s", 0, 0.1)]);
    let text = std::fs::read_to_string(&good).unwrap();
    for (content, expected) in [
        (text[..text.len() / 2].to_owned(), "other.json is damaged"),
        (text.replace("\"cost_ci95\"", "\"x\""), "missing field `cost_ci95`"),
        (text.replace("\"format_version\": 1", "\"format_version\": 2"), "has format version 2"),
        ("{}".to_owned(), "not in this format"),
        (text.replace("\"receivers\": 4", "\"receivers\": 0"), "receivers must be from 1"),
        (
            text.replace("\"risk_weight\": 2.0", "\"risk_weight\": 3.0"),
            "two different scenarios are both named \"s\"",
        ),
        (text.replace("\"gap\": 0.1", "\"gap\": 0.2"), "two different runs"),
        (text.replace("\"gap\": 0.1", "\"gap\": 1e308"), "impossible cost"),
    ] {
        std::fs::write(&other, content).unwrap();
        let message = format!("{:#}", Results::read(&[&good, &other]).err().unwrap());
        assert!(message.contains(expected), "{message}");
    }
}
