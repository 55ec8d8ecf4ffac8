//! Tests that a fit recovers the source that made a trace.

mod arbitrary;
mod rows;
mod times;

use std::sync::Arc;
use std::time::Duration;

use chrono::{NaiveDate, TimeDelta};
use itertools::Itertools;
use proptest::prelude::*;

use super::decimal::Decimal;
use super::reading::OutOfOrder;
use super::*;
use crate::model::{Environment, Model};
use crate::oracle::Solver;
use crate::scenario::Scenario;
use crate::scenario::arbitrary::seeded;
use crate::testing::uncached;

fn fit_bytes(content: impl AsRef<[u8]>, reading: &Reading) -> (Result<Fit, String>, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let mut warnings = Vec::new();
    let fit = fit(file.path(), reading, &mut warnings);
    let unnamed = |text: String| text.replace(&file.path().display().to_string(), "");
    (fit.map_err(|error| unnamed(error.to_string())), unnamed(warnings.join("\n")))
}

fn labelled() -> Reading {
    Reading { column: "état".into(), ..Reading::default() }
}

fn timed() -> Reading {
    Reading {
        column: "top speed".into(),
        thresholds: vec![30.5, 1500.0],
        time_column: Some("time".into()),
        slot: Some(Duration::from_secs(3600)),
        ..Reading::default()
    }
}

fn source_path(scenario: &Scenario, slots: usize) -> Vec<usize> {
    let mut environment = Environment::new(Model::new(scenario.clone()).into(), 1);
    (0..slots).map(|_| environment.step(0).map(|_| environment.state()[0].into()).unwrap()).collect()
}

fn truth() -> Scenario {
    let source = "source={states=3, transitions=[[0, 0.7, 0.3], [0.5, 0, 0.5], [0.2, 0.8, 0]], \
        dwell=[{mean=6}, {law='table', pmf=[0.1, 0.5, 0.4]}, {law='deterministic', slots=5}]}";
    Scenario::preset("paper-receivers", &[source, "receivers=2"]).unwrap()
}

fn hourly(format: &str, speeds: [&str; 3], separator: &str) -> String {
    let start = NaiveDate::from_ymd_opt(2024, 3, 1).unwrap().and_hms_opt(0, 0, 0).unwrap();
    let row = |(state, hour): (usize, i64)| {
        format!("{}{separator}{}\n", (start + TimeDelta::hours(hour)).format(format), speeds[state])
    };
    format!("time{separator}top speed\n") + &source_path(&truth(), 500).into_iter().zip(0..).map(row).join("")
}

#[test]
fn a_simulated_trace_gives_its_scenario_back_even_when_cut_to_pieces() {
    let optimum = |scenario: Scenario| {
        Solver::new(uncached()).solve(&Arc::new(Model::new(scenario)), 1e-6, &|_| true).unwrap().cost
    };
    for piece in [usize::MAX, 12] {
        let cell = |(slot, state): (usize, usize)| {
            if slot % piece == piece - 1 { "NA" } else { ["a", "b", "c"][state] }
        };
        let text = "état\n".to_owned()
            + &source_path(&truth(), 300_000).into_iter().enumerate().map(cell).join("\n");
        let Fit { scenario, states, .. } = fit_bytes(text, &labelled()).0.unwrap();
        assert_eq!(states.iter().map(|state| state.is_geometric).collect_vec(), [true, false, false]);
        assert!(states[0].geometric_distance < 0.02 && states[2].geometric_distance > 0.4);
        let (fitted, truth) = (&scenario.description().source, truth());
        for (state, fit) in states.iter().enumerate() {
            // Four standard errors of a share, at most.
            let error = 2.0 / ((fit.runs - fit.censored) as f64).sqrt();
            let source = &truth.description().source;
            let hazards =
                fitted.dwell[state].hazards().into_iter().zip(source.dwell[state].hazards()).take(5);
            let moves =
                fitted.transitions[state].iter().copied().zip(source.transitions[state].iter().copied());
            assert!(hazards.chain(moves).all(|(fitted, exact)| (fitted - exact).abs() < error), "{scenario}");
        }
        assert!(scenario.warnings().is_empty());
        assert!((optimum(scenario.with(&["receivers=2"]).unwrap()) / optimum(truth) - 1.0).abs() < 0.02);
    }
}

#[test]
fn a_heavy_tail_keeps_its_mean_under_a_small_cap() {
    let heavy = ["source.dwell={law='power-law', mean=5, max=200}", "caps.source_age=200"];
    let path = source_path(&Scenario::preset("paper-receivers", &heavy).unwrap(), 20_000);
    let scenario = fit_bytes(format!("état\n{}", path.iter().join("\n")), &labelled()).0.unwrap().scenario;
    let runs = path.iter().dedup_with_count().collect_vec();
    let lengths =
        runs[1..runs.len() - 1].iter().filter(|run| *run.1 == 0).map(|run| run.0 as f64).collect_vec();
    let (description, observed) =
        (scenario.description(), lengths.iter().sum::<f64>() / lengths.len() as f64);
    let kept = crate::scenario::Dwell::capped_mean(
        &description.source.dwell[0].hazards()[..=description.caps.source_age as usize],
    );
    assert!(
        description.caps.source_age < 60
            && (kept / observed - 1.0).abs() < 0.01
            && scenario.warnings().is_empty(),
        "{scenario}"
    );
}

#[test]
fn files_as_people_save_them_give_the_same_scenario() {
    const ISO: &str = "%Y-%m-%d %H:%M:%S";
    let (points, commas) = (["30.25", "30.5", "1500.5"], ["30,25", "30,5", "1.500,5"]);
    let clean = hourly(ISO, points, ",");
    let with_row_names = clean
        .lines()
        .enumerate()
        .map(|(row, line)| if row == 0 { line.into() } else { format!("\"{row}\",{line}") })
        .join("\n");
    let mut variants: Vec<Vec<u8>> = [
        format!("\u{feff}{clean}"),
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace('\n', "\n\n,\n"),
        clean.replace('\n', ",\n"),
        clean.replace("time,top speed", " TIME , Top_Speed"),
        clean.lines().map(|line| format!("\"{}\"", line.replace(',', "\",\""))).join("\n"),
        format!("top speed\nStation 7, north\n\n{clean}").replace("7, north", "7"),
        with_row_names,
        hourly(ISO, commas, ";"),
        hourly(ISO, commas, "\t"),
        hourly(ISO, ["30.25", "\"1,200\"", "\"1,500.5\""], ","),
    ]
    .map(String::into_bytes)
    .into();
    variants.push(format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_le_bytes).collect());
    variants.push(clean.encode_utf16().flat_map(u16::to_be_bytes).collect());
    let dates = [
        "%d/%m/%Y %H:%M",
        "%-m/%-d/%y %-I:%M %p",
        "%d.%m.%Y %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S%.3fZ",
        "%Y/%m/%d %H:%M+02:00",
        "%d %b %Y %H:%M",
        "\"%B %-d, %Y %H:%M\"",
        "%Y%m%dT%H%M%S",
        "%s",
    ];
    variants.extend(dates.map(|format| hourly(format, points, ",").into_bytes()));
    let expected = fit_bytes(&clean, &timed()).0.unwrap().scenario;
    assert_eq!(expected.description().source.labels, ["below 30.5", "30.5 to 1500", "from 1500"]);
    for variant in variants {
        let start = String::from_utf8_lossy(&variant[..90]).into_owned();
        assert_eq!(fit_bytes(variant, &timed()).0.map(|fit| fit.scenario), Ok(expected.clone()), "{start}");
    }
}

#[test]
fn labels_survive_windows_1252_and_a_lone_column_keeps_its_decimal_commas() {
    let (fit, warnings) = fit_bytes(
        encoding_rs::WINDOWS_1252.encode(&format!("État\n{}", "gelé\nsec\n".repeat(3))).0,
        &labelled(),
    );
    assert_eq!(fit.unwrap().scenario.description().source.labels, ["gelé", "sec"]);
    assert!(warnings.contains(":2: this is not UTF-8"));
    let cut = Reading { thresholds: vec![1.6], ..labelled() };
    assert_eq!(
        fit_bytes(format!("état\n{}", "1,5\n1,7\n1,7\n".repeat(9)), &cut).0.unwrap().states[1].mean_dwell,
        2.0
    );
}

#[test]
fn irregular_rows_are_held_and_a_long_gap_is_no_dwell() {
    let rows = [
        (0, 1),
        (60, 99),
        (235, 1),
        (290, 99),
        (310, 99),
        (480, 1),
        (9000, 1),
        (9060, 99),
        (9240, 1),
        (9300, 99),
    ];
    let text = "time,top speed\n".to_owned()
        + &rows.iter().map(|(minute, speed)| format!("{},{speed}", 60 * minute)).join("\n");
    let (fit, warnings) = fit_bytes(text, &timed());
    let summary =
        fit.unwrap().states.iter().map(|state| (state.runs, state.censored, state.mean_dwell)).collect_vec();
    assert_eq!(summary, [(5, 3, 1.0), (4, 1, 3.0)]);
    for expected in
        [":8: the gap", "no slot is in state \"from 1500\"", "only 2 complete runs", "read as seconds"]
    {
        assert!(warnings.contains(expected), "{warnings}");
    }
}

#[test]
fn doubtful_files_get_a_message_with_the_line_and_the_way_out() {
    let many = format!("état\n{}", (0..65).join("\n"));
    for (text, reading, expected) in [
        (
            "Title\na;b;c\n1;2;3\n4;5;6",
            labelled(),
            ":2: no column is named \"état\"\n  the columns are \"a\", \"b\", \"c\"",
        ),
        ("n,kind\n1,état\n2,b", labelled(), "no column is named"),
        ("état,état\na,b", labelled(), ":1: 2 columns are named"),
        ("", labelled(), "no rows"),
        ("état\na\na", labelled(), "one state only"),
        (
            &many,
            labelled(),
            ":66: \"64\" makes more than 64 states\n  cut numbers into states with --thresholds",
        ),
        ("état\na\nb\na\nb\nc", labelled(), "state \"c\" is never left\n  merge"),
        (
            "n,état\r\n\r\n1,a\r\n2,\r\n3,NA",
            labelled(),
            ":4: the cell is empty or marked as missing, so the trace is split there (and 1 more",
        ),
        ("n,état\n1,a\n2,b,c", labelled(), ":3: this row has 3 fields"),
        ("n,état\n1,a\n2,\"b\n3,a\n", labelled(), ":3: a quote that opens here is never closed"),
        (
            "time,top speed\n01/02/2024,1\n01/03/2024,1",
            timed(),
            ":2: \"01/02/2024\" may start with its day or its month, and no other date tells which\n  decide with --date-order",
        ),
        (
            "time,top speed\n13/02/2024,1\n02/14/2024,1",
            timed(),
            ":3: \"02/14/2024\" has its day and month in another order",
        ),
        (
            "time,top speed\n2024-01-02,1\n2024-01-01,1",
            timed(),
            ":3: this row is earlier than the one before\n  sort the file",
        ),
        (
            "time,top speed\n5,1\n4,1",
            Reading { out_of_order: Some(OutOfOrder::Skip), ..timed() },
            ":3: the row is out of order, so it is left out",
        ),
        ("time,top speed\n5,1\n5,99", timed(), ":3: the time is repeated"),
        ("time,top speed\n2024-02-30,1", timed(), ":2: cannot read \"2024-02-30\" as a time"),
        ("time;top speed\n1;1.234", timed(), ":2: \"1.234\" may have a decimal mark or grouped thousands"),
        ("time;top speed\n1;1,5\n2;1.5", timed(), ":3: \"1.5\" has another decimal mark"),
        ("time,top speed\n1,fast", timed(), ":2: \"fast\" is not a number"),
    ] {
        let (fit, warnings) = fit_bytes(text, &reading);
        let told = format!("{warnings}\n{}", fit.err().unwrap_or_default());
        assert!(told.contains(expected), "{text:?} gave {told}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_damaged_trace_is_refused_or_gives_a_scenario_that_reads_back(edits in prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..4)) {
        let mut content = hourly("%d/%m/%Y %H:%M", ["1", "99,5", "2.000"], ";").into_bytes();
        for (place, byte) in edits {
            *place.get_mut(&mut content) = byte;
        }
        match fit_bytes(content, &timed()).0 {
            Ok(Fit { scenario, .. }) => prop_assert_eq!(Scenario::from_toml("", scenario.to_string().as_bytes(), &[])?, scenario),
            Err(message) => prop_assert!(message.starts_with(':')),
        }
    }
}
