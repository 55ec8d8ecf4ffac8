//! The ways in which the fuzzer and the tests read arbitrary bytes as a trace.

use std::time::Duration;

use super::reading::{OutOfOrder, Reading};

/// Returns a way of reading: `l` takes labels, `t` adds a time and thresholds, and `w` a joined time,
/// `--where` and `--missing`. `e` reads intervals from a file without a header.
pub fn reading(choice: u8) -> Reading {
    let labelled = Reading { column: "v".into(), ..Reading::default() };
    let timed = Reading {
        thresholds: vec![1.5],
        time_column: Some("t".into()),
        slot: Some(Duration::from_secs(60)),
        ..labelled.clone()
    };
    match choice {
        b't' => timed,
        b'w' => Reading {
            time_column: Some("d,t".into()),
            conditions: vec!["n=1".into()],
            missing: vec!["-9".into(), "?".into()],
            out_of_order: Some(OutOfOrder::Split),
            ..timed
        },
        b'e' => Reading {
            no_header: true,
            column: "4".into(),
            time_column: Some("2,3".into()),
            end_column: Some("2,5".into()),
            out_of_order: Some(OutOfOrder::Split),
            ..timed
        },
        _ => labelled,
    }
}
