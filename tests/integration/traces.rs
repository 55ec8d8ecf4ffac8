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

const PRESS: &str = "--column press --time-column when --slot 1m --set receivers=1";
const STOPS: &str = "--column press --time-column from --end-column to --slot 1m --set receivers=1";

#[test]
fn a_log_of_changes_needs_its_max_gap() {
    let log = recording("press-changes.csv");
    let whole = fit_text(&log, &format!("{PRESS} --max-gap 1d"));
    assert_eq!(mean_dwells(&whole), ["running: 43.00", "stopped: 7.54"]);
    // Here only every third row changes the state.
    let repeating = log.lines().enumerate().map(|(index, row)| match index {
        0 => row.into(),
        _ => format!("{},{}", &row[..16], ["running", "stopped"][index / 3 % 2]),
    });
    for log in [log.clone(), repeating.collect_vec().join("\n")] {
        let Outcome { ok, stderr, .. } = fit_text(&log, PRESS);
        assert!(!ok && stderr.contains("log of changes") && stderr.contains("--max-gap"), "{stderr}");
        assert!(!fit_text(&log, &format!("{PRESS} --max-gap 10m")).stderr.contains("log of changes"));
    }
    assert!(fit_text(&log, "--column press").stderr.contains("a log of changes needs --time-column"));
}

#[test]
fn a_recording_of_office_hours_is_no_log_of_changes() {
    let hours = (0..24 * 60).filter(|hour| (9..17).contains(&(hour % 24)));
    let rows = hours.map(|hour| format!("{},{}", 3600 * hour, ["off", "on"][hour / 2 % 2])).join("\n");
    let outcome = fit_text(&format!("time,pump\n{rows}"), &format!("{PUMP} --set receivers=1"));
    assert_eq!(mean_dwells(&outcome), ["off: 2.00", "on: 2.00"]);
}

#[test]
fn the_time_between_intervals_is_a_state() {
    assert_eq!(mean_dwells(&fit("press-stops.csv", STOPS)), ["stopped: 7.54", "(between): 43.00"]);
    assert!(fit("press-stops.csv", &STOPS.replace("--end-column to", "")).stderr.contains("--end-column"));
}

#[test]
fn intervals_may_touch_overlap_or_lack_an_end() {
    let fit_cycles = |rows: &[(u32, u32, &str)], last: &str, flags: &str| {
        let rows = (0..40).cartesian_product(rows);
        let row = |(cycle, &(from, to, state)): (u32, _)| {
            format!("{},{},{state}\n", 20 * cycle + from, 20 * cycle + to)
        };
        let text = format!("from,to,press\n{}{last}", rows.map(row).join(""));
        fit_text(&text, &format!("{STOPS} --time-unit 1m {flags}"))
    };
    let apart = [(0, 3, "jam"), (10, 15, "wash")];
    assert_eq!(mean_dwells(&fit_cycles(&apart, "", "")), ["jam: 3.00", "wash: 5.00", "(between): 6.01"]);
    let split = fit_cycles(&apart, "", "--max-gap 6m");
    assert_eq!(mean_dwells(&split), ["jam: 3.00", "wash: 5.00", "(between): 5.00"]);
    assert_eq!(
        mean_dwells(&fit_cycles(&[(0, 3, "jam"), (3, 20, "run")], "", "")),
        ["jam: 3.00", "run: 17.00"]
    );

    let nested = fit_cycles(&[(0, 10, "jam"), (4, 6, "wash")], "800,,jam", "");
    assert_eq!(mean_dwells(&nested), ["jam: 4.00", "wash: 2.00", "(between): 10.00"]);
    for warning in [":3: the row starts before an earlier one ends", ":82: the row has no end"] {
        assert!(nested.stderr.contains(warning), "{}", nested.stderr);
    }
    assert!(fit_cycles(&apart, "810,805,jam", "").stderr.contains(":82: this row ends before it starts"));
}

#[test]
fn a_file_without_a_header_has_numbered_columns() {
    let log = recording("press-changes.csv").split_once('\n').unwrap().1.to_owned();
    assert!(fit_text(&log, PRESS).stderr.contains("--no-header"));
    for separator in [",", ";", "\t", "|"] {
        let flags = "--no-header --column 2 --time-column 1 --slot 1m --max-gap 1d --set receivers=1";
        let outcome = fit_text(&log.replace(',', separator), flags);
        assert_eq!(mean_dwells(&outcome), ["running: 43.00", "stopped: 7.54"]);
    }
    assert!(fit_text(&log, "--no-header --column 3").stderr.contains("a number from 1 to 2"));

    let (whole, decimal) = ("1\n1\n2\n2\n2\n".repeat(9), "0,5\n0,5\n2,5\n2,5\n2,5\n".repeat(9));
    let lone = |text: &str, flags: &str| fit_text(text, &format!("--column 1 --set receivers=1 {flags}"));
    assert_eq!(mean_dwells(&lone(&whole, "--no-header")), ["1: 2.00", "2: 3.00"]);
    assert!(lone(&whole, "").stderr.contains("--no-header"));
    assert!(lone(&decimal, "--no-header").stderr.contains("--decimal comma"));
    assert_eq!(mean_dwells(&lone(&decimal, "--no-header --decimal comma")), ["0,5: 2.00", "2,5: 3.00"]);
}

#[test]
fn words_for_no_reading_are_missing_or_warned_of() {
    let Outcome { stdout, stderr, .. } = fit("lamp.csv", "--column lamp --set receivers=1");
    assert!(!stdout.contains("<NA>") && !stdout.contains("nan"), "{stdout}");
    assert!(
        stderr.contains("--missing=\"unavailable\"") && stderr.contains("--missing=\"unknown\""),
        "{stderr}"
    );
    let named = fit("lamp.csv", "--column lamp --set receivers=1 --missing unavailable --missing unknown");
    assert_eq!(mean_dwells(&named), ["off: 2.98", "on: 3.84"]);
    assert!(!named.stderr.contains("is counted as a state"), "{}", named.stderr);
}

#[test]
fn runs_too_long_for_a_scenario_get_a_true_message() {
    for (dwell, warning) in [(20_000_000_u64, "gets only 1000000"), (900_000, "only their mean is kept")] {
        let rows = (0..80).map(|run| format!("{},{}", dwell * run, run % 2)).join("\n");
        let flags = "--column v --time-column t --slot 1s --max-gap 1y --set receivers=1";
        let Outcome { ok, stderr, .. } = fit_text(&format!("t,v\n{rows}"), flags);
        assert!(ok && stderr.contains(warning) && stderr.contains("cannot be judged"), "{stderr}");
        assert_eq!(stderr.contains("mean is kept"), dwell < 1_000_000, "{stderr}");
    }
}

#[test]
fn receivers_that_predict_get_a_warning_about_the_rule() {
    let warns = |flags: &str| {
        let trace = format!("lamp\n{}", "on\non\non\non\noff\noff\noff\noff\n".repeat(40));
        let stderr = fit_text(&trace, &format!("--column lamp --set receivers=1 {flags}")).stderr;
        stderr.contains("--set aoii_rule=definition")
    };
    assert_eq!(
        ["", "--set aoii_rule=definition", "--max-cap 0 --set caps.update_age=2"].map(warns),
        [true, false, false]
    );
}
