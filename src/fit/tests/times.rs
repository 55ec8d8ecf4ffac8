//! Times in all their spellings.

use super::*;

/// The times of a file's rows, as they are in UTC.
fn times_of(text: &str, columns: &str, slot: &str) -> Result<(Vec<String>, String), String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let slot = Some(humantime::parse_duration(slot).unwrap());
    let reading = Reading { time_column: Some(columns.into()), slot, ..labelled() };
    let read = || {
        let (mut notes, mut found) = (Notes::default(), Vec::new());
        let trace = Trace::open(file.path(), &reading, &mut notes)?;
        let (mut times, mut rows) = (Times::new(&trace, &reading, &mut notes)?, trace.rows()?);
        while let Some(row) = rows.next(&mut notes)? {
            let time = times.read(&row.time)?.and_then(chrono::DateTime::from_timestamp_micros);
            found.push(time.map_or("none".into(), |time| time.naive_utc().to_string()));
        }
        Ok((found, notes.describe("").join("\n")))
    };
    read().map_err(|error: ScenarioError| error.to_string())
}

/// The time of one row, whose `cells` are separated by semicolons.
fn time_of(cells: &str) -> Result<String, String> {
    let names = (0..cells.split(';').count()).map(|column| format!("t{column}")).collect_vec();
    let text = format!("état;{}\na;{cells}\n", names.join(";"));
    times_of(&text, &names.join(","), "1h").map(|(times, _)| times.concat())
}

#[test]
fn each_spelling_gives_its_instant() {
    let spellings: [(&str, &[&str]); 6] = [
        (
            "2024-01-13 18:00:00",
            &[
                "2024011318",
                "2024011318.0",
                "202401131800",
                "20240113180000",
                "20240113 18",
                "20240113_1800",
                "20240113T1800Z",
                "20240113T2330+0530",
                "20240113T13-05",
                "2024-01-13T18",
                "2024-01-13t18:00z",
                "2024-01-13 13:00-05",
                "2024-01-13 6 pm",
                "2024-013T18",
                "2024-W02-6T18:00",
                "13/01/2024;18.00.00",
                "2024-01-13;18",
                "2024-01-13;1800",
                "2024-01-13 00:00:00;18:00",
                "20240113;18:00",
                "2024-01-13;6:00;PM",
                "2024;1;13;18",
                "2024.0;1.0;13.0;18.0",
                "13;1;2024;18",
                "2024;Jan;13;18:00",
            ],
        ),
        (
            "2024-01-13 18:30:00",
            &[
                "2024-01-13T18,5",
                "2024-01-13T18.5",
                "2024-01-13T18.30",
                "2024-01-13;18.30",
                "2024;1;13;18;30",
            ],
        ),
        ("2024-01-13 18:05:07", &["2024;1;13;18;5;7", "2024-01-13;180507"]),
        (
            "2024-01-13 18:00:00.250",
            &["2024-01-13 18:00:00,25", "20240113T180000,250Z", "20240113180000250", "20240113180000.25"],
        ),
        (
            "2024-02-01 00:00:00",
            &[
                "2024-01-31T24:00",
                "2024-01-31 24:00:00",
                "2024013124",
                "2024;1;31;24",
                "2024;2;1",
                "2024-02-01 12 AM",
            ],
        ),
        ("1970-01-01 18:00:05", &["18.00.05", "18:00:05", "6:00:05 PM"]),
    ];
    for (expected, spellings) in spellings {
        for spelling in spellings {
            assert_eq!(time_of(spelling).as_deref(), Ok(expected), "{spelling}");
        }
    }
}

#[test]
fn what_only_resembles_a_time_is_refused() {
    for cells in [
        "2024-01-13T24:01",
        "2024-01-13T25",
        "2024-01-13 18:60",
        "2024-01-13 13 PM",
        "2024-01-13 18:30.5",
        "2024-01-13 08-09",
        "2024-01-13 18:00-19:00",
        "2024-01",
        "01-13",
        "2024;2;30;18",
        "18:00;2024-01-13",
    ] {
        let outcome = time_of(cells);
        assert!(outcome.as_ref().is_err_and(|error| error.contains("as a time")), "{cells} gave {outcome:?}");
    }
}

#[test]
fn unix_seconds_that_begin_like_a_date_stay_seconds() {
    // The first time could be 12 October 1704 at midnight.
    for (step, rows, slot) in [(1, 20, "1s"), (1, 200, "1s"), (100, 200, "1h"), (3600, 200, "1h")] {
        let text = "t,état\n".to_owned()
            + &(0..rows).map(|row| format!("{},a\n", 1_704_101_200 + row * step)).join("");
        let (times, warnings) = times_of(&text, "t", slot).unwrap();
        assert_eq!(times[0], "2024-01-01 09:26:40");
        assert!(warnings.contains("read as seconds"), "{warnings}");
    }
}

#[test]
fn one_faulty_compact_time_does_not_turn_the_rest_into_seconds() {
    let error = times_of("t,état\n2024011399,a\n2024011318,a\n2024011319,a", "t", "1h").unwrap_err();
    assert!(error.contains("cannot read \"2024011399\" as a time"), "{error}");
}

#[test]
fn hours_that_may_be_decimal_are_warned_of() {
    let (times, warnings) =
        times_of("d;t;état\n2024-01-13;18.00;a\n2024-01-13;18.50;a", "d,t", "1h").unwrap();
    assert_eq!(times[1], "2024-01-13 18:50:00");
    assert!(warnings.contains("is read as 18:50"), "{warnings}");
}

#[test]
fn a_row_without_a_time_is_left_out_wherever_it_is() {
    let clean = hourly("%F %T", ["1", "99", "2000"], ",");
    let expected = fit_bytes(&clean, &timed()).0.unwrap().scenario;
    let reading = Reading { missing: vec!["0000-00-00".into()], ..timed() };
    for time in ["", "NA", "NaT", "-", "#DIV/0!", "0000-00-00"] {
        for line in [2, 200] {
            let (row, mut lines) = (format!("{time},5"), clean.lines().collect_vec());
            lines.insert(line - 1, &row);
            let (fit, warnings) = fit_bytes(lines.join("\n"), &reading);
            assert_eq!(fit.unwrap().scenario, expected);
            assert!(warnings.contains(&format!(":{line}: the row has no time")), "{time}: {warnings}");
        }
    }
    let (times, _) = times_of("d,t,état\n2024-01-13,,a\n,18:00,a\n2024-01-13,18:00,a", "d,t", "1h").unwrap();
    assert_eq!(times, ["none", "none", "2024-01-13 18:00:00"]);
}
