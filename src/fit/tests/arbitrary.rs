//! No file makes the reader panic.

use super::*;

/// Random bytes seldom get past the header, so most of a file is built from pieces that mean something.
const PIECES: &str = "0|1|2|24|60|-9|-9999|2024|01|13|20240113|2024011318|1e308|99999999999999999999|\
    -|+|−|.|,|:|/|T|Z|W| |PM|\"|#|!|?|(|é|v|NA|Total|\u{feff}|\r";

fn trace() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        20 => prop::sample::select(PIECES.split('|').collect_vec()).prop_map(Vec::from),
        1 => any::<u8>().prop_map(|byte| vec![byte]),
    ];
    let odd = prop::collection::vec(piece, 0..5).prop_map(|pieces| pieces.concat());
    let cell = |usual: &str| {
        let usual = prop::string::bytes_regex(usual).unwrap();
        prop_oneof![6 => usual, 1 => odd.clone()]
    };
    let row = [cell("1"), cell("2024-01-13"), cell("1[0-9]:00"), cell("[12]"), cell("2[0-3]:00")]
        .prop_map(|cells| cells.join(&b';'));
    prop::collection::vec(row, 0..20).prop_map(|rows| [&b"n;d;t;v;e\n"[..], &rows.join(&b'\n')].concat())
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn any_bytes_are_refused_or_give_a_scenario_that_reads_back(
        content in prop_oneof![1 => any::<Vec<u8>>(), 4 => trace()],
    ) {
        for &choice in b"ltwe" {
            match fit_bytes(&content, &fuzzed::reading(choice)).0 {
                Ok(Fit { scenario, .. }) => {
                    prop_assert_eq!(Scenario::from_toml("", scenario.to_string().as_bytes(), &[])?, scenario);
                }
                Err(message) => prop_assert!(message.starts_with(':'), "{message}"),
            }
        }
    }

    #[test]
    fn a_time_of_day_is_refused_or_lies_within_a_zone_of_its_day(
        text in "[T ]?[0-9]{0,10}([:.,][0-9]{0,3}){0,3}( ?[aP]M|é)?([-+−Z][0-9:]{0,5})?",
    ) {
        let hours = clock::read(&text).map(|micros| micros / 3_600_000_000);
        prop_assert!(hours.is_none_or(|hours| (-15..=39).contains(&hours)));
    }
}
