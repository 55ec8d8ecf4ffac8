//! The report's tables of the members of a family on which each agent loses.

use itertools::Itertools;
use maud::{Markup, html};

use super::chart::median;
use super::gaps::{percent, range_text};
use super::results::Results;
use crate::score::Score;

/// Of a larger family, only this many members are shown.
const MOST_SHOWN: usize = 16;

pub fn members_section(results: &Results) -> Markup {
    let tables = results.settings().into_iter().filter_map(|setting| table(results, setting)).collect_vec();
    html! {
        @if !tables.is_empty() {
            h2 { "By member" }
            p {
                "The median over seeds of each member's own gap. The darker a cell, the more of that agent's regret "
                "falls on the member, which the small type gives. The members that cost the agents most come first."
            }
            @for table in tables { (table) }
        }
    }
}

fn table(results: &Results, setting: &str) -> Option<Markup> {
    let names = results.on(setting).next()?.scenario.member_names();
    let of = |agent: &str, member: usize, value: &dyn Fn(&Score) -> Option<f64>| {
        median(results.of(agent, setting).iter().filter_map(|run| value(run.score.by_member.get(member)?)))
    };
    let regret = |score: &Score| score.regret.or(score.bound_regret).map(|regret| regret.max(0.0));
    let shares = |agent: &str| {
        let regrets: Vec<f64> =
            (0..names.len()).map(|member| of(agent, member, &regret)).collect::<Option<_>>()?;
        let total = regrets.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        Some(regrets.iter().map(|regret| regret / total).collect_vec())
    };
    let agents = results.agents().into_iter().filter_map(|agent| Some((agent, shares(agent)?))).collect_vec();
    let blame = |&member: &usize| agents.iter().map(|(_, shares)| shares[member]).sum::<f64>();
    let shown = (0..names.len()).sorted_by(|a, b| blame(b).total_cmp(&blame(a))).take(MOST_SHOWN);
    let gap = |agent, member| {
        let [least, most] = [0, 1].map(|end| of(agent, member, &|score| Some(score.gap_range()?[end])));
        least.zip(most).map_or("–".into(), |range| range_text(range.into()))
    };
    (!names.is_empty() && !agents.is_empty()).then(|| html! {
        div.scroll { table.members {
            caption { (setting) @if names.len() > MOST_SHOWN { ": " (MOST_SHOWN) " of " (names.len()) " members" } }
            tr { th { "Member" } @for (agent, _) in &agents { th { (agent) } } }
            @for member in shown {
                tr {
                    th { (member) " " small { (names[member]) } }
                    @for (agent, shares) in &agents {
                        td style=(format!("background: rgba(86, 180, 233, {:.2})", shares[member])) {
                            (gap(agent, member)) br; small { (percent(shares[member])) }
                        }
                    }
                }
            }
        } }
    })
}
