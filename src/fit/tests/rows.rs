//! Rows and cells that are not readings.

use super::*;

const DAYS: [&str; 7] = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

fn cut() -> Reading {
    Reading { thresholds: vec![30.0], ..labelled() }
}

/// Numbered rows, in which `values` take turns and last two rows each.
fn turns(values: &[&str]) -> String {
    (0..60).map(|row| format!("{row},{}\n", values[row / 2 % values.len()])).join("")
}

/// The scenario and the warnings of a file that has to fit.
fn fitted(text: &str, reading: &Reading) -> (Scenario, String) {
    let (fit, warnings) = fit_bytes(text, reading);
    (fit.unwrap_or_else(|error| panic!("{text:?} gave {error}")).scenario, warnings)
}

fn labels(text: &str, reading: &Reading) -> Vec<String> {
    fitted(text, reading).0.description().source.labels.clone()
}

#[test]
fn units_and_totals_are_left_out_with_a_warning() {
    let rows = turns(&["10", "50", "50"]);
    let units = [",km/h\n", "no.,m/s\n", "(n),[1/s]\n", "RN,°C\n,Avg\n"]
        .map(|units| (format!("n,état\n{units}{rows}"), ":2: the row looks like units"));
    let totals = ["Total,2200", ",2200", "Summe,2200", "Total,2200\nMean,10\n\nSource: the council"]
        .map(|total| (format!("n,état\n{rows}{total}"), ":62: the row looks like a total"));
    for reading in [labelled(), cut()] {
        let (expected, warnings) = fitted(&format!("n,état\n{rows}"), &reading);
        assert!(!warnings.contains("looks like"), "{warnings}");
        for (text, warning) in units.iter().chain(&totals) {
            let (scenario, warnings) = fitted(text, &reading);
            assert!(scenario == expected && warnings.contains(warning), "{text:?} gave {warnings}");
        }
    }
}

#[test]
fn a_total_is_known_by_its_word_where_rows_have_no_numbers() {
    let rows = (0..60).map(|row| format!("{},{}\n", DAYS[row % 7], [10, 50][row / 2 % 2])).join("");
    let (scenario, warnings) = fitted(&format!("day,état\n{rows}TOTAL:,5"), &labelled());
    assert_eq!(scenario.description().source.labels, ["10", "50"]);
    assert!(warnings.contains(":62: the row looks like a total"), "{warnings}");
}

#[test]
fn states_that_resemble_units_or_totals_are_kept() {
    let text = format!("état\n{}max", "(off)\n1\n2\nmax\n1\n".repeat(9));
    let (fit, warnings) = fit_bytes(text, &labelled());
    let runs = fit.unwrap().states.into_iter().map(|state| format!("{} {}", state.label, state.runs));
    assert_eq!(runs.collect_vec(), ["1 18", "2 9", "(off) 9", "max 10"]);
    assert!(!warnings.contains("left out"), "{warnings}");
}

#[test]
fn spreadsheet_errors_and_named_codes_count_as_missing() {
    let with = |cell: &str| format!("n,état\n{}60,{cell}\n{0}", turns(&["10", "50", "50"]));
    let missing = ["-200", "ERR", "0,5"].map(String::from).to_vec();
    for reading in [labelled(), cut()] {
        let reading = Reading { missing: missing.clone(), ..reading };
        let expected = fitted(&with("NA"), &reading).0;
        let errors = ["#DIV/0!", "#VALUE!", "#NAME?", "#WERT!", "#NV", "#####", "Err:502"]
            .map(|cell| (cell, ":62: the cell holds a spreadsheet's error"));
        let codes =
            ["-200", "-200.0", "err", "0.5"].map(|cell| (cell, ":62: the value is one that --missing names"));
        for (cell, warning) in errors.into_iter().chain(codes) {
            let (scenario, warnings) = fitted(&with(cell), &reading);
            assert!(scenario == expected && warnings.contains(warning), "{cell} gave {warnings}");
        }
    }
    assert_eq!(labels(&format!("n,état\n{}", turns(&["#1", "#2"])), &labelled()), ["#1", "#2"]);
}

#[test]
fn only_a_usual_code_that_stands_apart_from_the_readings_is_warned_of() {
    for (values, expected) in [
        (["10", "50", "-200"], &["-200"][..]),
        (["-9999.0", "-5", "50"], &["-9999"]),
        (["10", "50", "999.9"], &["999.9"]),
        (["-999", "50", "9999"], &["-999", "9999"]),
        (["-200", "-250", "50"], &[]),
        (["10", "98", "99"], &[]),
        (["-1", "0", "50"], &[]),
    ] {
        for reading in [labelled(), cut()] {
            let warnings = fitted(&format!("n,état\n{}", turns(&values)), &reading).1;
            let codes = warnings.lines().filter_map(|line| Some(line.split_once("--missing=")?.1));
            assert_eq!(codes.collect_vec(), expected, "{values:?}");
        }
    }
}

#[test]
fn a_state_named_like_its_column_is_told_from_a_repeated_header() {
    let named_days =
        (0..60).map(|row| format!("{},{}\n", DAYS[row % 7], ["état", "sec"][row / 2 % 2])).join("");
    for text in [
        format!("n,état\n{}", turns(&["état", "sec"])),
        format!("day,état\n{named_days}"),
        format!(",état\n{named_days}"),
        format!("état\n{}", "sec\nétat\nétat\n".repeat(9)),
        format!("état\n{}", "sec\nsec\nétat\n".repeat(9)),
    ] {
        assert_eq!(labels(&text, &labelled()), ["sec", "état"], "{text}");
    }
    for part in [format!("n,état\n{}", turns(&["a", "b"])), format!("état\n{}", "a\nb\n".repeat(30))] {
        let (scenario, warnings) = fitted(&part.repeat(3), &labelled());
        assert_eq!(scenario.description().source.labels, ["a", "b"]);
        assert!(warnings.contains(":62: the header is repeated"), "{warnings}");
    }
}

#[test]
fn a_row_is_read_only_if_it_meets_every_condition() {
    let row = |row: usize| format!("01,a=b,{}\n1,a=b,x\n01,c,y\n", ["on", "off"][row / 2 % 2]);
    let text = format!("site,kind,état\n{}", (0..20).map(row).join(""));
    let picking =
        |conditions: [&str; 2]| Reading { conditions: conditions.map(String::from).into(), ..labelled() };
    assert_eq!(labels(&text, &picking(["site=01", "Kind = a=b"])), ["off", "on"]);
    for (second, expected) in [
        ("kind=d", "has \"d\" in column \"kind\"\n  give --where one of \"a=b\", \"c\""),
        ("sort=c", "no column is named \"sort\""),
        ("kind", "--where needs a column and a value"),
    ] {
        let error = fit_bytes(&text, &picking(["site=01", second])).0.err().unwrap();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn numbers_are_read_with_either_mark_and_with_groups() {
    let long = format!("0,{}5", "0".repeat(40));
    for (text, with_point, with_comma) in [
        ("1,5", None, Some(1.5)),
        ("−1,234", Some(-1234.0), Some(-1.234)),
        ("1\u{a0}234,5", None, Some(1234.5)),
        ("1'234.5", Some(1234.5), None),
        ("1,5e−3", None, Some(0.0015)),
        (&long, None, Some(5e-41)),
        ("1,2,3", None, None),
        ("inf", None, None),
    ] {
        assert_eq!(
            (Decimal::Point.parse(text), Decimal::Comma.parse(text)),
            (with_point, with_comma),
            "{text}"
        );
    }
}
