//! `fit` on the made-up recordings of `tests/traces/`.

use itertools::Itertools;

use crate::support::{Outcome, Sandbox};

const PUMP: &str = "--column pump --time-column time --slot 1h";

fn recording(file: &str) -> String {
    std::fs::read_to_string(format!("{}/tests/traces/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn fit_text(text: &str, flags: &str) -> Outcome {
    let sandbox = Sandbox::new();
    sandbox.write("trace.csv", text);
    sandbox.run(&format!("fit trace.csv {flags}"))
}

fn fit(file: &str, flags: &str) -> Outcome {
    fit_text(&recording(file), flags)
}

/// Each state's label and mean dwell, from the table beside the scenario.
fn mean_dwells(outcome: &Outcome) -> Vec<String> {
    assert!(outcome.ok, "{}", outcome.stderr);
    let summary = |row: &str| {
        let cells = row.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect_vec();
        format!("{}: {}", cells[0], cells[3])
    };
    outcome.stderr.lines().filter(|line| line.contains("off by")).map(summary).collect()
}

#[test]
fn every_spelling_of_the_times_gives_the_same_scenario() {
    let clean = fit("times-clean.csv", PUMP);
    assert_eq!(mean_dwells(&clean), ["off: 2.80", "on: 2.17"]);
    for name in ["iso-24", "iso-basic", "iso-comma", "iso-hours", "yyyymmddhh"] {
        let outcome = fit(&format!("times-{name}.csv"), PUMP);
        assert_eq!((&outcome.stdout, &outcome.stderr), (&clean.stdout, &clean.stderr), "{name}");
    }
}

#[test]
fn a_row_without_a_time_is_left_out_with_a_warning() {
    let without_the_row = fit_text(&recording("times-missing.csv").replace("NA,on\n", ""), PUMP);
    let Outcome { ok, stdout, stderr } = fit("times-missing.csv", PUMP);
    assert!(ok && stderr.contains("trace.csv:16: the row has no time"), "{stderr}");
    assert_eq!(stdout, without_the_row.stdout);
}

#[test]
fn a_state_named_like_its_column_is_kept() {
    let outcome = fit("label-is-column-name.csv", "--column rain");
    assert_eq!(mean_dwells(&outcome), ["drizzle: 2.50", "dry: 3.50", "rain: 2.50"]);
}

#[test]
fn a_code_for_no_reading_is_warned_of_until_it_is_named() {
    let ozone = |flags: &str| fit("logger.csv", &format!("--column ozone --thresholds 40 {flags}"));
    let unnamed = ozone("").stderr;
    assert!(unnamed.contains("-9999 looks like a code for no reading"), "{unnamed}");
    for flags in [
        "--missing=-9999",
        "--missing -200 --missing -9999",
        "--missing=-9999 --time-column Date,Time --slot 1h",
    ] {
        let outcome = ozone(flags);
        assert_eq!(mean_dwells(&outcome), ["below 40: 2.75", "from 40: 3.06"], "{flags}");
        assert!(!outcome.stderr.contains("looks like"), "{}", outcome.stderr);
    }
}

#[test]
fn where_picks_one_series() {
    for flags in ["", "--time-column day --slot 1d"] {
        let outcome = fit("two-doors.csv", &format!("--column position --where door=north {flags}"));
        assert_eq!(mean_dwells(&outcome), ["open: 3.55", "shut: 3.56"], "{flags}");
    }
    let Outcome { ok, stderr, .. } = fit("two-doors.csv", "--column position --where door=west");
    assert!(!ok && stderr.contains("give --where one of \"north\", \"south\""), "{stderr}");
}

#[test]
fn caps_that_put_the_oracle_out_of_reach_get_a_mend_that_works() {
    // Receivers can predict this source for a long time ahead.
    let run = |index: usize| ["off\n", "on\n"][index % 2].repeat([40, 9, 44, 11, 38, 10][index % 6]);
    let trace = format!("lamp\n{}", (0..200).map(run).join(""));
    assert!(!fit_text(&trace, "--column lamp --set receivers=1").stderr.contains("out of reach"));

    let warned = fit_text(&trace, "--column lamp --set receivers=14").stderr;
    let advice = warned.lines().skip_while(|line| !line.contains("out of reach")).nth(1).expect(&warned);
    let (flags, loss) = advice.split_once(" brings it within reach").expect(&warned);
    assert!(loss.contains("the optimal cost moves from"), "{warned}");
    let mended = fit_text(&trace, &format!("--column lamp --set receivers=14 {flags}"));
    assert!(mended.ok && !mended.stderr.contains("out of reach"), "{}", mended.stderr);

    let hopeless = fit_text(&trace, "--column lamp --set receivers=200").stderr;
    assert!(hopeless.contains("no smaller cap"), "{hopeless}");
    let coarse = fit_text(&trace, "--column lamp --max-cap 0");
    assert!(coarse.stdout.contains("source_age = 1\n"), "{}", coarse.stdout);
    // The last run is cut off, and a geometric law expects it to go on.
    assert_eq!(mean_dwells(&coarse), ["off: 40.67", "on: 10.08"]);
}
