//! Tests parsing, validating and printing scenarios.

mod families;

use proptest::prelude::*;

use super::arbitrary::{Largest, scenarios, seeded, whole_range};
use super::*;

fn read(text: &str) -> Scenario {
    Scenario::from_toml("x.toml", text.as_bytes(), &[]).unwrap()
}

#[test]
fn an_empty_file_is_the_default_preset() {
    assert_eq!(read(""), Scenario::preset(DEFAULT_PRESET, &[]).unwrap());
}

#[test]
fn overrides_reach_into_tables_and_lists() {
    let overrides = [
        "source.dwell.mean=6",
        "aoii_rule=definition",
        "channel.unicast=[1, 0.9, 0.8, 0.7]",
        "channel.unicast[1]=0.5",
    ];
    let expected = "aoii_rule = 'definition'\nsource.dwell = { law = 'geometric', mean = 6 }\nchannel.unicast = [1, 0.5, 0.8, 0.7]";
    assert_eq!(Scenario::from_toml("", b"", &overrides).unwrap(), read(expected));
}

#[test]
fn files_as_people_save_them_read_alike() {
    let clean =
        "receivers = 8\n[source]\ndwell = { law = \"power-law\", mean = 4 }\nlabels = [\"é\", \"b\"]\n";
    let typed = clean.replace('8', "8.0").replace("power-law", "Power_Law").replace('\n', "\r\n");
    let marked = format!("\u{feff}{typed}");
    let little: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let big: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
    for content in [typed.as_bytes(), marked.as_bytes(), &little, &big, &little[2..], &big[2..]] {
        assert_eq!(Scenario::from_toml("x.toml", content, &[]).unwrap(), read(clean));
    }
}

#[test]
fn errors_name_the_line_the_key_and_the_cause() {
    for (text, expected) in [
        (
            "\nrecievers = 3",
            "x.toml:2: recievers is not accepted: unknown field `recievers`, expected one of `receivers`",
        ),
        (
            "receivers = 2.5",
            "x.toml:1: receivers is not accepted: invalid type: floating point `2.5`, expected a whole number",
        ),
        ("receivers = 0", "x.toml:1: receivers must be from 1 to 1024, but is 0"),
        ("receivers = ", "x.toml:1: this is not TOML"),
        ("[channel]\nunicast = 1.2", "x.toml:2: channel.unicast must be from 0 to 1, but is 1.2"),
        ("[channel]\nunicast = 'high'", "x.toml:2: channel.unicast is not accepted"),
        (
            "[channel]\noverhear = [0, 0,\n0, nan]",
            "x.toml:3: channel.overhear[3] must be from 0 to 1, but is NaN",
        ),
        ("channel.broadcast = [0.5, 0.5]", "channel.broadcast has 2 entries, but there are 4 receivers"),
        ("cost.risk_weight = inf", "cost.risk_weight must be from 0 to 1000000000, but is inf"),
        ("source.dwell = { law = 'poisson' }", "unknown variant `poisson`"),
        ("source.dwell = { mean = 0.5 }", "source.dwell needs a mean from 1"),
        ("source.dwell = { law = 'table', pmf = [0.5, 0.4] }", "has a pmf that sums to 0.900000"),
        ("source.dwell = { law = 'power-law', mean = 9, max = 9 }", "below its max of 9"),
        ("source.transitions = [[0.5, 0.5], [1, 0]]", "source.transitions[0] has 0.5 on the diagonal"),
        (
            "[source]\nstates = 3\ntransitions = [[0, 1, 0], [1, 0, 0], [1, 0, 0]]",
            "x.toml:3: source.transitions gives no way from state 0 to state 2",
        ),
        (
            "[source]\ndwell = { law = 'deterministic', slots = 12 }",
            "x.toml:2: source.dwell lasts 12 slots, but caps.source_age is 8, so the source would never leave\n  set caps.source_age to 11 or more",
        ),
    ] {
        let message = Scenario::from_toml("x.toml", text.as_bytes(), &[]).unwrap_err().to_string();
        assert!(message.contains(expected), "{text:?} gave {message:?}");
    }
}

#[test]
fn an_overridden_key_is_not_blamed_on_its_line() {
    let error = Scenario::from_toml("x.toml", b"receivers = 3", &["receivers=0"]).unwrap_err();
    assert_eq!(error.to_string(), "x.toml: receivers must be from 1 to 1024, but is 0");
}

#[test]
fn the_cap_that_a_warning_names_silences_it() {
    let scenario = read("source.dwell = { law = 'power-law', mean = 4 }");
    let [warning] = &scenario.warnings()[..] else { panic!("expected one warning") };
    let needed: u32 =
        warning.split("set caps.source_age to ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let warnings_at =
        |cap: u32| scenario.with(&[&format!("caps.source_age={cap}")]).unwrap().warnings().len();
    assert_eq!((warnings_at(needed - 1), warnings_at(needed)), (1, 0));
}

#[test]
fn odd_links_are_accepted_with_a_warning() {
    assert!(read("receivers = 4").warnings().is_empty());
    assert!(read("channel.broadcast = [0.4, 0.9, 0.4, 0.4]").warnings()[0].contains("receiver 1"));
}

#[test]
fn a_power_law_has_the_mean_it_was_given() {
    for mean in [1.01, 2.0, 10.0, 50.5, 99.9] {
        let solved = Dwell::capped_mean(&Dwell::PowerLaw { mean, max: 100 }.hazards());
        assert!((solved - mean).abs() < 1e-9, "{solved} for {mean}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn toml_and_json_read_back_equal(scenario in scenarios(Largest { receivers: 5, states: 5, cap: 20 })) {
        prop_assert_eq!(&read(&scenario.to_string()), &scenario);
        prop_assert_eq!(serde_json::from_str::<Scenario>(&serde_json::to_string(&scenario)?)?, scenario);
    }

    #[test]
    fn so_do_those_of_the_whole_range(scenario in whole_range(Largest { receivers: 1024, states: 8, cap: 255 })) {
        prop_assert_eq!(&read(&scenario.to_string()), &scenario);
        prop_assert_eq!(serde_json::from_str::<Scenario>(&serde_json::to_string(&scenario)?)?, scenario);
    }

    #[test]
    fn a_damaged_file_is_refused_or_valid(
        scenario in scenarios(Largest { receivers: 3, states: 3, cap: 9 }),
        edits in prop::collection::vec((any::<prop::sample::Index>(), "[-0-9.,e\\[\\]{}=\"\n ]|nan|é"), 1..4),
    ) {
        let mut content = scenario.to_string().into_bytes();
        for (place, text) in edits {
            let place = place.index(content.len());
            content.splice(place..=place, text.bytes());
        }
        match Scenario::from_toml("x.toml", &content, &[]) {
            Ok(accepted) => prop_assert_eq!(read(&accepted.to_string()), accepted),
            Err(error) => prop_assert!(error.to_string().starts_with("x.toml")),
        }
    }
}

#[test]
fn bad_penalties_and_weights_are_named() {
    for (assignment, expected) in [
        ("receiver_weights=[1, -1, 1, 1]", "cost.receiver_weights[1] must not be negative"),
        ("receiver_weights=[1, nan, 1, 1]", "cost.receiver_weights[1] must be from 0"),
        ("receiver_weights=[1]", "has 1 entries, but there are 4 receivers"),
        ("receiver_weights=[]", "has 0 entries"),
        ("receiver_weights=[0, 0, 0, 0]", "must not all be 0"),
        ("aoii_penalty=[0, 1, 4]", "has 3 entries, but needs 9"),
        ("aoii_penalty=[1, 1, 2, 3, 4, 5, 6, 7, 8]", "must be 0 at an AoII of 0"),
        ("aoii_penalty=[0, 1, 2, 3, 2, 5, 6, 7, 8]", "falls from 3 to 2 at an AoII of 4"),
        ("aoii_penalty=[0, 1, 2, 3, nan, 5, 6, 7, 8]", "is not a number at an AoII of 4"),
        ("aoii_penalty={law='power', exponent=-1}", "must never fall"),
        ("aoii_penalty={law='exponential', rate=-1}", "must never fall"),
        ("aoii_penalty={law='exponential', rate=1000}", "overflows"),
        ("aoii_penalty={law='power', exponent=inf}", "needs a finite number"),
        ("aoii_penalty={law='square'}", "unknown variant `square`"),
        ("aoii_penalty=2", "expected a list, or a law"),
    ] {
        let message =
            Scenario::preset(DEFAULT_PRESET, &[&format!("cost.{assignment}")]).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
