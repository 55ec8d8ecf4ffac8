//! Tests families, and the key of lost acknowledgements.

use itertools::{Itertools, iproduct};
use proptest::prelude::*;

use super::read;
use crate::scenario::arbitrary::{Largest, families, lossy, seeded};
use crate::scenario::{Dwell, Scenario};

fn refusal(text: &str) -> String {
    Scenario::from_toml("x.toml", text.as_bytes(), &[]).unwrap_err().to_string()
}

fn list(count: usize) -> String {
    format!("[{}]", (0..count).map(|index| index as f64 / 2048.0).join(", "))
}

#[test]
fn vary_gives_every_combination_with_the_last_key_fastest() {
    let family = read(
        "receivers = 2\n[vary]\n'source.dwell.mean' = [3, 30]\nchannel.broadcast = [0.1, [0.2, 0.3], 0.8]",
    );
    let expected = iproduct!(["3", "30"], ["0.1", "[0.2, 0.3]", "0.8"]).map(|(mean, link)| {
        read(&format!("receivers = 2\nsource.dwell.mean = {mean}\nchannel.broadcast = {link}"))
    });
    assert_eq!(family.members().collect_vec(), expected.collect_vec());
    let largest = read(&format!("[vary]\n'channel.overhear' = {}", list(1024)));
    assert_eq!(largest.members().len(), 1024);
}

#[test]
fn a_member_changes_the_keys_above_it_and_a_named_law_replaces_theirs() {
    let family = read(
        "source.dwell = { law = 'power-law', mean = 3, max = 9 }\nchannel.unicast = 0.7\n[[members]]\n\
         [[members]]\nsource.dwell.mean = 2\n[[members]]\nsource.dwell = { law = 'deterministic', slots = 4 }\n\
         [members.channel]\nbroadcast = 0.5",
    );
    let laws = family.descriptions().iter().map(|member| member.source.dwell[0].clone()).collect_vec();
    let power_law = |mean| Dwell::PowerLaw { mean, max: 9 };
    assert_eq!(laws, [power_law(3.0), power_law(2.0), Dwell::Deterministic { slots: 4 }]);
    let last = &family.descriptions()[2].channel;
    assert_eq!((last.unicast[0], last.broadcast[0]), (0.7, 0.5));
}

#[test]
fn an_override_holds_in_every_member_or_changes_what_varies() {
    let with = |assignment| {
        Scenario::from_toml("", b"[vary]\n'channel.unicast' = [0.6, 0.7]", &[assignment]).unwrap()
    };
    let links = |family: Scenario| family.descriptions().iter().map(|it| it.channel.unicast[0]).collect_vec();
    assert_eq!(links(with("channel.unicast=0.9")), [0.9, 0.9]);
    assert_eq!(links(with("vary.channel.unicast=[0.5, 0.8, 1]")), [0.5, 0.8, 1.0]);
}

#[test]
fn a_refusal_names_the_member_the_key_and_the_line() {
    let large =
        "source.states = 64\ncaps = { source_age = 255, update_age = 255 }\n[vary]\n'channel.overhear' = ";
    for (text, expected) in [
        ("[[members]]\n[[members]]\ncaps.aoii = 9", "x.toml:3: member 1: caps.aoii is 9, but member 0 has 8"),
        ("[vary]\nreceivers = [2, 2, 3]", "x.toml:2: member 2: receivers is 3, but member 0 has 2"),
        (
            "[channel]\nunicast = 1\n[vary]\n'channel.unicast' = [1, 2]",
            "x.toml:4: member 1: channel.unicast must be from 0 to 1",
        ),
        (
            "[vary]\n'channel.brodcast' = [1]",
            "x.toml:2: member 0: channel.brodcast is not accepted: unknown field",
        ),
        ("receivers = 0\n[[members]]", "x.toml:1: member 0: receivers must be"),
        (
            "[vary]\n'channel.unicast' = 0.5",
            "x.toml:2: vary.channel.unicast must be a list of one or more values",
        ),
        ("[vary]\n'channel.unicast' = []", "must be a list of one or more values"),
        ("receivers = 2\n[vary]\n'receivers.x' = [1]", "member 0: receivers.x cannot be set"),
        ("[[members]]\n[[members.members]]", "member 0: members is not accepted"),
        ("members = []", "members gives 0 members"),
        ("members = [1]", "members must be a list of tables"),
        ("vary = 1", "vary must be a table"),
        ("[vary]\n[[members]]", "vary cannot stand beside [[members]]"),
        (
            &format!("[vary]\n'channel.overhear' = {}", list(1025)),
            "vary gives 1025 members, but a family has from 1 to 1024",
        ),
        (
            &format!("[vary]\n{}", (0..70).map(|key| format!("k{key} = [1, 2]")).join("\n")),
            "gives too many members",
        ),
        (&format!("{large}{}", list(1024)), "too many members for their size"),
        ("channel.ack_loss = [0.1, 0.2]", "channel.ack_loss has 2 entries, but there are 4 receivers"),
        ("channel.ack_loss = 1.5", "x.toml:1: channel.ack_loss must be from 0 to 1"),
        (
            "channel.ack_loss = 0.1\ncaps.update_age = 1",
            "channel.ack_loss needs a caps.update_age of 2 or more",
        ),
    ] {
        assert!(refusal(text).contains(expected), "{}", refusal(text));
    }
}

#[test]
fn a_family_gives_each_kind_of_warning_once() {
    let warnings = read("caps.aoii = 2\n[vary]\n'channel.broadcast' = [0.5, 0.9, 0.95, 0.01]").warnings();
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert!(warnings[0].starts_with("member 1 (and 2 more): channel is usually"), "{warnings:?}");
    assert!(warnings[1].starts_with("member 0 (and 3 more): no receiver is ever at risk"), "{warnings:?}");
}

#[test]
fn a_loss_of_zero_is_the_scenario_without_the_key() {
    let (plain, zero) = (read(""), read("channel.ack_loss = [0, 0, 0, 0]"));
    assert_eq!((zero.to_string(), serde_json::json!(zero)), (plain.to_string(), serde_json::json!(plain)));
    assert!(
        !plain.to_string().contains("ack_loss") && !serde_json::json!(plain).to_string().contains("ack_loss")
    );
}

const SMALL: Largest = Largest { receivers: 4, states: 4, cap: 8 };

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn they_read_back_equal_from_toml_and_json(scenario in prop_oneof![families(SMALL), lossy(SMALL)]) {
        prop_assert_eq!(&read(&scenario.to_string()), &scenario);
        prop_assert_eq!(&serde_json::from_str::<Scenario>(&serde_json::to_string(&scenario)?)?, &scenario);
        prop_assert_eq!(scenario.members().next().unwrap().behaves_like(&scenario), !scenario.is_family());
    }
}
