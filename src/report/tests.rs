//! Tests rankings, pages and results files.

use itertools::Itertools;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{ContinuousCDF, Normal};

use super::gaps::range_text;
use super::ranking::{interquartile_mean, interval, ranking};
use super::results::{Content, Run};
use super::*;
use crate::scenario::Scenario;
use crate::score::Score;
use crate::score::suite::{Terms, suite};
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
        terms: Terms::default(),
        made_with: MadeWith::new(),
        learning: Learning::default(),
    }
}

/// Returns a run past exact reach, with a bound of 1.
fn planned(agent: &str, setting: &str, [least, most]: [f64; 2]) -> Run {
    let score = Score {
        cost: 1.0 + most,
        lower_bound: Some(1.0),
        bound_regret: Some(most),
        gap_at_least: Some(least),
        gap_at_most: Some(most),
        ..Score::default()
    };
    Run { score, ..run(agent, setting, 0, 0.0) }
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
    assert!((first.gap[0] - 0.15).abs() + low.abs() < 1e-12);
    // Two seeds give one degree of freedom, and a standard error of 0.05.
    assert!((high - (0.15 + 1.1 * 12.706 * 0.05)).abs() < 1e-3, "{high}");
}

#[test]
fn with_three_seeds_the_interval_covers_the_truth_about_as_often_as_it_says() {
    const TRIALS: usize = 4000;
    let normal = |share: f64| Normal::standard().inverse_cdf(share);
    // Each gives a gap from a share between 0 and 1, and the number of the setting.
    let laws: [&dyn Fn(f64, f64) -> f64; 5] = [
        &|share, _| 1.0 + 0.1 * normal(share),
        &|share, setting| 1.0 + setting + 0.1 * normal(share),
        &|share, setting| (0.5 * setting + 0.5 * normal(share)).exp(),
        &|share, _| normal(share).exp(),
        &|share, _| -share.ln(),
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    for ((number, law), settings) in laws.iter().enumerate().cartesian_product([1, 8]) {
        let gaps = |seeds: u32, share: &mut dyn FnMut(u32) -> f64| {
            let of_setting = |setting: u32| (0..seeds).map(|seed| law(share(seed), setting.into())).collect();
            (0..settings).map(of_setting).collect_vec()
        };
        let truth = interquartile_mean(&gaps(4000, &mut |seed| (f64::from(seed) + 0.5) / 4000.0));
        let intervals = (0..TRIALS).map(|_| interval(&gaps(3, &mut |_| rng.random())).unwrap());
        let coverage =
            intervals.filter(|&(low, high)| (low..=high).contains(&truth)).count() as f64 / TRIALS as f64;
        println!("law {number} on {settings} settings: {coverage}");
        assert!((0.92..0.985).contains(&coverage), "law {number} on {settings} settings: {coverage}");
    }
    assert_eq!(interval(&[vec![0.1, 0.2, 0.3], vec![0.2]]), None);
}

#[test]
fn runs_of_two_versions_are_ranked_against_the_better_planner_and_bound() {
    let scored = |agent, cost: f64, planner: f64, bound: f64| {
        let score =
            Score { cost, lower_bound: Some(bound), bound_regret: Some(cost - bound), ..Score::default() };
        let score = Score { gap_at_least: Some((cost / planner - 1.0).max(0.0)), ..score }.with_gap_at_most();
        Run { score, ..run(agent, "large", 0, 0.0) }
    };
    let elsewhere = Run { seed: 1, ..scored("elsewhere", 3.0, 2.5, 1.0) };
    let all = results(vec![scored("old", 2.4, 2.5, 1.0), scored("new", 2.2, 2.0, 1.6), elsewhere]);
    let rebased = rebased(&all).unwrap();
    for (run, expected) in rebased.runs().iter().zip([[0.2, 0.5], [0.1, 0.375], [0.2, 0.875]]) {
        let gaps = run.score.gap_range().unwrap();
        assert!(
            (gaps[0] - expected[0]).abs() + (gaps[1] - expected[1]).abs() < 1e-12,
            "{}: {gaps:?}",
            run.agent
        );
    }
    assert_eq!(ranking(&rebased).ranks[0].agent, "new");
}

#[test]
fn only_runs_that_kept_the_suites_rules_are_ranked_and_the_page_says_why() {
    let terms = suite("ladder").unwrap().remove(0).terms;
    let on_ladder = |agent, change: &dyn Fn(&mut Run)| {
        let mut run = Run { terms: terms.clone(), ..planned(agent, "plain-16", [0.1, 0.2]) };
        run.score.steps = 1_000_000;
        change(&mut run);
        run
    };
    let all = [
        on_ladder("fair", &|_| {}),
        on_ladder("short", &|run| run.score.steps = 2000),
        on_ladder("hidden", &|run| run.learning.uncounted = true),
        on_ladder("dqn:run", &|_| {}),
        on_ladder("hasty", &|run| run.made_with.extend([("regret".into(), "quick".into())])),
        on_ladder("blind", &|run| run.score = Score { steps: 1_000_000, ..Score::default() }),
        on_ladder("lax", &|run| (run.terms, run.learning.slots) = (Terms::default(), Some(1 << 22))),
    ];
    assert!(ranking(&results([all[1].clone()])).ranks.is_empty());
    let results = results(all);
    assert_eq!(ranking(&results).ranks.iter().map(|rank| rank.agent).collect_vec(), ["fair"]);
    let page = page::page(&results, &[]).unwrap();
    for part in [
        "short</strong> was scored on other steps",
        "2,000 steps in place of the suite's 1,000,000",
        "hidden</strong> trained on uncounted",
        "dqn:run</strong> trained on uncounted",
        "hasty</strong> was measured against another planner",
        "blind</strong> has no gap",
        "lax</strong> went over budget",
        "lax</strong> was scored on other source paths",
    ] {
        assert!(page.contains(part), "{part}");
    }
}

#[test]
fn the_csv_ends_with_the_other_fields_that_any_score_has() {
    let mut tuned = run("rule", "s", 0, 0.1);
    tuned.score.tuned_as = Some("rule:1,3".into());
    let csv = spreadsheet::csv(&results([run("tbp", "s", 0, 0.1), tuned]), None).unwrap();
    let lines = str::from_utf8(&csv).unwrap().lines().collect_vec();
    assert!(
        lines[0].ends_with(",tuned_as") && lines[1].ends_with(',') && lines[2].ends_with(",\"rule:1,3\"")
    );
}

#[test]
fn a_curve_of_any_size_is_drawn() {
    for (cost, gap) in itertools::iproduct!([1e40, f64::MAX, f64::MIN], [None, Some(f64::MAX), Some(-1e40)]) {
        let mut wild = run("a", "s", 0, 0.1);
        wild.curve[0] = Point { cost, gap, slots: u64::MAX, ..wild.curve[0] };
        let page = page::page(&results([wild]), &[]).unwrap();
        assert!(page.contains("slots of training") && !page.contains("NaN") && !page.contains("inf<"));
    }
}

#[test]
fn a_figure_holds_no_character_that_xml_forbids() {
    let name = "a\u{ffff}\u{fffe}\u{1b}\0b";
    let page = page::page(&results([run(name, name, 0, 0.1)]), &[]).unwrap();
    let figures = page.split("<svg").skip(1).map(|rest| rest.split("</svg>").next().unwrap()).collect_vec();
    assert!(figures.len() == 3 && figures.iter().all(|figure| figure.contains("a    b")));
    assert!(!figures.concat().contains(['\u{ffff}', '\u{fffe}', '\u{1b}', '\0']));
}

#[test]
fn ranges_are_ranked_beside_exact_gaps() {
    let results = results([
        run("a", "small", 0, 0.0),
        planned("a", "large", [0.4, 0.6]),
        run("b", "small", 0, 0.1),
        planned("b", "large", [0.1, 0.3]),
    ]);
    let ranking = ranking(&results);
    let ranks = ranking.ranks.iter().map(|rank| (rank.agent, range_text(rank.gap))).collect_vec();
    assert_eq!(ranks, [("b", "10.00% to 20.00%".into()), ("a", "20.00% to 30.00%".into())]);
    let shares = [0, 1].map(|end| profiles::share_within(&ranking.ranks[0], end, 0.2));
    assert_eq!(shares, [1.0, 0.5]);
    assert!(page::page(&results, &[]).unwrap().contains("40.00% to 60.00%"));
}

#[test]
fn a_run_over_its_budget_is_marked_and_not_ranked() {
    let trained = |agent, seed, slots, gap| Run {
        terms: Terms { budget: Some(1000), ..Terms::default() },
        learning: Learning { slots: Some(slots), cumulative_regret: Some(12_345.6), uncounted: false },
        ..run(agent, "s", seed, gap)
    };
    let results = results([
        trained("fair", 0, 1000, 0.5),
        trained("fair", 1, 1001, 0.0),
        trained("greedy", 0, 1001, 0.0),
    ]);
    let ranks = ranking(&results).ranks;
    assert_eq!(ranks.iter().map(|rank| (rank.agent, rank.gap)).collect_vec(), [("fair", [0.5, 0.5])]);
    let page = page::page(&results, &[]).unwrap();
    assert!(page.contains("greedy</strong> went over budget in 1 of") && page.contains("12,346"));
    let csv = String::from_utf8(spreadsheet::csv(&results, None).unwrap()).unwrap();
    assert!(
        csv.contains(",1000,12345.6,false,\n") && csv.contains(",1001,12345.6,true,\"1,001 slots"),
        "{csv}"
    );
}

#[test]
fn the_reference_has_every_agent_on_every_rung_within_the_budget() {
    let reference = results(reference().unwrap().runs().to_vec());
    for agent in ["planner", "dqn-tuned", "dqn-paper", "sb3-dqn", "sb3-ppo", "rule", "greedy", "maup", "tbp"]
    {
        for setting in suite("ladder").unwrap() {
            let runs = reference.of(agent, &setting.name);
            let fits = |run: &&Run| {
                (&run.scenario, &run.terms) == (&setting.scenario, &setting.terms)
                    && run.learning.slots == setting.terms.budget.filter(|_| !run.curve.is_empty())
                    && run.learning.slots.is_some() == run.learning.cumulative_regret.is_some()
            };
            assert!(!runs.is_empty() && runs.iter().all(fits), "{agent} on {}", setting.name);
        }
    }
    let ranking = ranking(&reference);
    assert_eq!(ranking.settings.len(), 8);
    assert_eq!(
        ranking.ranks.iter().map(|rank| rank.gaps.concat().len()).sum::<usize>(),
        reference.runs().len()
    );
}

#[test]
fn stored_ranges_of_gaps_are_read_with_the_least_noise_and_in_order() {
    let stored = |least: f64, regret: f64| {
        let mut run = planned("a", "s", [least, regret]);
        run.score.gap_at_most = Some(-0.013);
        (run.curve[0].gap_at_least, run.curve[0].gap_at_most) = (Some(least), Some(-0.025));
        let read: Run = serde_json::from_value(serde_json::to_value(run).unwrap()).unwrap();
        [read.score.gap_at_most, read.curve[0].gap_at_most].map(Option::unwrap)
    };
    assert_eq!(stored(0.0, 0.0007), [0.0007, 0.0]);
    assert_eq!(stored(0.0, -0.001), [0.0, 0.0]);
    assert_eq!(stored(0.8, 0.77), [0.8, 0.8]);
    for run in reference().unwrap().runs() {
        let of_curve =
            run.curve.iter().map(|point| [point.gap_at_least.unwrap(), point.gap_at_most.unwrap()]);
        assert!(of_curve.chain(run.score.gap_range()).all(|[least, most]| 0.0 <= least && least <= most));
    }
}

#[test]
fn the_reference_joins_only_runs_of_the_same_scenario_and_keeps_names_apart() {
    let scenario = Scenario::preset("queue-16", &[]).unwrap();
    let own =
        [Run { scenario, ..planned("planner", "queue-16", [0.0, 0.1]) }, run("mine", "edge-32", 0, 0.1)];
    let mut results = results(own);
    assert!(add_reference(&mut results).unwrap() > 0);
    assert_eq!(results.of("planner (reference)", "queue-16").len(), 1);
    assert_eq!(results.runs().iter().filter(|run| run.setting != "queue-16").count(), 1);
}

#[test]
fn names_stay_text() {
    let results = results([
        run("<script>alert(1)</script>", "=cmd|' /C calc'!A0", 0, 0.1),
        run("a,\"b\"", "</svg><img src=x>", 0, 0.2),
        Run {
            terms: Terms { difficulty: Some("<img src=y>".into()), budget: Some(1), ..Terms::default() },
            learning: Learning { slots: Some(1), cumulative_regret: Some(1.0), uncounted: false },
            ..run("<script>alert(1)</script>", "</svg><img src=x>", 0, 0.2)
        },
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
    std::fs::write(&good, results::FORMAT.to_bytes(&Content { runs: vec![run("a", "s", 0, 0.1)] })).unwrap();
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
