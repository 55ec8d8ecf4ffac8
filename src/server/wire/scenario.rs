//! Converts scenarios to and from messages.

use std::sync::Arc;

use tonic::Status;

use super::known;
use crate::model::Model;
use crate::overrides::borrowed;
use crate::scenario::{AoiiRule, DEFAULT_PRESET, Description, Dwell, Penalty, Scenario};
use crate::server::proto::dwell_law::{self, Law};
use crate::server::proto::{self, penalty, scenario_spec::Base};

/// Returns the scenario that a request describes, or the default one if it describes none.
pub fn scenario(spec: Option<proto::ScenarioSpec>) -> Result<Scenario, Status> {
    let proto::ScenarioSpec { base, overrides } = spec.unwrap_or_default();
    let overrides = borrowed(&overrides);
    Ok(match base {
        None => Scenario::preset(DEFAULT_PRESET, &overrides)?,
        Some(Base::Preset(name)) => Scenario::preset(&name, &overrides)?,
        Some(Base::File(file)) => Scenario::from_toml(&file.name, &file.content, &overrides)?,
        Some(Base::Scenario(typed)) => Scenario::new(description(typed)?)?.with(&overrides)?,
    })
}

pub fn model(spec: Option<proto::ScenarioSpec>) -> Result<Arc<Model>, Status> {
    Ok(Model::new(scenario(spec)?).into())
}

fn description(typed: proto::Scenario) -> Result<Description, Status> {
    fn set<T>(place: &mut T, value: Option<T>) {
        value.into_iter().for_each(|value| *place = value);
    }
    fn set_list<T>(place: &mut Vec<T>, list: Vec<T>) {
        set(place, Some(list).filter(|list| !list.is_empty()));
    }
    let mut it = Description::default();
    set(&mut it.receivers, typed.receivers);
    it.cost.aoii_penalty = typed.aoii_penalty.map(penalty).transpose()?;
    it.cost.receiver_weights = Some(typed.receiver_weights).filter(|weights| !weights.is_empty());
    let rule = known::<proto::AoiiRule>(typed.aoii_rule, "aoii_rule")?;
    if [proto::AoiiRule::Definition, proto::AoiiRule::DefinitionWeighted].contains(&rule) {
        it.aoii_rule = AoiiRule::Definition;
    }
    if rule.max(proto::AoiiRule::Recursion) != typed_rule(&it) {
        return Err(Status::invalid_argument(
            "aoii_rule must be a WEIGHTED value if aoii_penalty or receiver_weights is set, and only then",
        ));
    }
    let source = typed.source.unwrap_or_default();
    set(&mut it.source.states, source.states);
    set_list(&mut it.source.dwell, source.dwell.into_iter().map(dwell).collect::<Result<_, _>>()?);
    it.source.transitions =
        source.transitions.chunks(it.source.states.max(1) as usize).map(<[f64]>::to_vec).collect();
    it.source.labels = source.labels;
    let channel = typed.channel.unwrap_or_default();
    set_list(&mut it.channel.unicast, channel.unicast);
    set_list(&mut it.channel.overhear, channel.overhear);
    set_list(&mut it.channel.broadcast, channel.broadcast);
    it.channel.ack_loss = channel.ack_loss;
    let cost = typed.cost.unwrap_or_default();
    set(&mut it.cost.risk_weight, cost.risk_weight);
    set(&mut it.cost.risk_threshold, cost.risk_threshold);
    set(&mut it.cost.transmit_weight, cost.transmit_weight);
    set(&mut it.cost.transmit_cost, cost.transmit_cost);
    let caps = typed.caps.unwrap_or_default();
    set(&mut it.caps.source_age, caps.source_age);
    set(&mut it.caps.update_age, caps.update_age);
    set(&mut it.caps.aoii, caps.aoii);
    Ok(it)
}

fn dwell(typed: proto::DwellLaw) -> Result<Dwell, Status> {
    Ok(match typed.law.ok_or_else(|| Status::invalid_argument("an entry of source.dwell holds no law"))? {
        Law::Geometric(law) => Dwell::Geometric { mean: law.mean },
        Law::Deterministic(law) => Dwell::Deterministic { slots: law.slots },
        Law::PowerLaw(law) => {
            Dwell::PowerLaw { mean: law.mean, max: law.max.unwrap_or(Dwell::default_max()) }
        }
        Law::Table(law) => Dwell::Table { pmf: law.pmf },
    })
}

fn penalty(typed: proto::Penalty) -> Result<Penalty, Status> {
    Ok(match typed.law.ok_or_else(|| Status::invalid_argument("aoii_penalty holds no law"))? {
        penalty::Law::Table(table) => Penalty::Table { values: table.values },
        penalty::Law::Exponent(exponent) => Penalty::Power { exponent },
        penalty::Law::Rate(rate) => Penalty::Exponential { rate },
    })
}

fn typed_penalty(penalty: Penalty) -> proto::Penalty {
    let law = match penalty {
        Penalty::Table { values } => penalty::Law::Table(penalty::Table { values }),
        Penalty::Power { exponent } => penalty::Law::Exponent(exponent),
        Penalty::Exponential { rate } => penalty::Law::Rate(rate),
    };
    proto::Penalty { law: Some(law) }
}

fn typed_rule(Description { aoii_rule, cost, .. }: &Description) -> proto::AoiiRule {
    match (aoii_rule, cost.aoii_penalty.is_some() || cost.receiver_weights.is_some()) {
        (AoiiRule::Recursion, false) => proto::AoiiRule::Recursion,
        (AoiiRule::Recursion, true) => proto::AoiiRule::RecursionWeighted,
        (AoiiRule::Definition, false) => proto::AoiiRule::Definition,
        (AoiiRule::Definition, true) => proto::AoiiRule::DefinitionWeighted,
    }
}

fn typed_dwell(dwell: Dwell) -> proto::DwellLaw {
    let law = match dwell {
        Dwell::Geometric { mean } => Law::Geometric(dwell_law::Geometric { mean }),
        Dwell::Deterministic { slots } => Law::Deterministic(dwell_law::Deterministic { slots }),
        Dwell::PowerLaw { mean, max } => Law::PowerLaw(dwell_law::PowerLaw { mean, max: Some(max) }),
        Dwell::Table { pmf } => Law::Table(dwell_law::Table { pmf }),
    };
    proto::DwellLaw { law: Some(law) }
}

impl From<&Scenario> for proto::ResolvedScenario {
    fn from(scenario: &Scenario) -> Self {
        let Description { receivers, source, channel, cost, caps, .. } = scenario.description().clone();
        let typed = proto::Scenario {
            receivers: Some(receivers),
            aoii_rule: typed_rule(scenario.description()).into(),
            aoii_penalty: cost.aoii_penalty.map(typed_penalty),
            receiver_weights: cost.receiver_weights.unwrap_or_default(),
            source: Some(proto::Source {
                states: Some(source.states),
                dwell: source.dwell.into_iter().map(typed_dwell).collect(),
                transitions: source.transitions.concat(),
                labels: source.labels,
            }),
            channel: Some(proto::Channel {
                unicast: channel.unicast,
                overhear: channel.overhear,
                broadcast: channel.broadcast,
                ack_loss: channel.ack_loss,
            }),
            cost: Some(proto::Cost {
                risk_weight: Some(cost.risk_weight),
                risk_threshold: Some(cost.risk_threshold),
                transmit_weight: Some(cost.transmit_weight),
                transmit_cost: Some(cost.transmit_cost),
            }),
            caps: Some(proto::Caps {
                source_age: Some(caps.source_age),
                update_age: Some(caps.update_age),
                aoii: Some(caps.aoii),
            }),
        };
        let members = if scenario.is_family() { scenario.descriptions().len() as u32 } else { 0 };
        Self { scenario: Some(typed), toml: scenario.to_string(), warnings: scenario.warnings(), members }
    }
}

impl From<&Scenario> for proto::ScenarioSpec {
    /// Sends the scenario as text. A server then refuses a key that it does not know, where it would skip a
    /// field.
    fn from(scenario: &Scenario) -> Self {
        let file = proto::ScenarioFile { name: "scenario".into(), content: scenario.to_string().into() };
        Self { base: Some(Base::File(file)), overrides: Vec::new() }
    }
}
