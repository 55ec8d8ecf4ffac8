//! Orders agents by their gap to the optimum, in the way of Agarwal et al., "Deep Reinforcement
//! Learning at the Edge of the Statistical Precipice" (2021).

use std::collections::HashMap;

use itertools::Itertools;

use super::results::{Results, Run};
use super::rules::Rules;
use crate::statistics::student_quantile;

/// The jackknife runs short for an interquartile mean. Without this, simulated coverage is 91% for three
/// seeds of a uniform law, and 92% for ten of a normal one.
const WIDENING: f64 = 1.1;

pub struct Ranking<'a> {
    /// These are the settings in which every ranked agent has a gap. Any other choice would favour whoever
    /// skipped the hard ones.
    pub settings: Vec<&'a str>,
    /// The best agent comes first.
    pub ranks: Vec<Rank<'a>>,
    /// These are the rules on each setting of the results.
    pub rules: HashMap<&'a str, Rules>,
}

pub struct Rank<'a> {
    pub agent: &'a str,
    /// For each of the ranking's settings and each seed, the least and the most that the gap can be.
    pub gaps: Vec<Vec<[f64; 2]>>,
    /// The interquartile mean of each end, over settings and seeds.
    pub gap: [f64; 2],
    /// This is the 95% interval of the lower end, over seeds. It needs two seeds on every setting.
    pub interval: Option<(f64, f64)>,
}

/// Ranks the runs that kept the rules, by the lower end of the gap and then by the upper.
pub fn ranking(results: &Results) -> Ranking<'_> {
    let rules = Rules::by_setting(results);
    let gaps = |agent: &str, setting: &str| {
        let is_fair = |run: &&Run| rules[setting].broken_by(run).is_empty();
        let fair = results.of(agent, setting).into_iter().filter(is_fair);
        fair.filter_map(|run| run.score.gap_range()).collect_vec()
    };
    let (mut agents, mut settings) = (results.agents(), results.settings());
    agents.retain(|agent| settings.iter().any(|setting| !gaps(agent, setting).is_empty()));
    settings
        .retain(|setting| !agents.is_empty() && agents.iter().all(|agent| !gaps(agent, setting).is_empty()));
    let rank = |agent| {
        let gaps = settings.iter().map(|setting| gaps(agent, setting)).collect_vec();
        let end =
            |end: usize| gaps.iter().map(|seeds| seeds.iter().map(|gap| gap[end]).collect()).collect_vec();
        let interval = interval(&end(0));
        Rank { agent, gap: [0, 1].map(|which| interquartile_mean(&end(which))), interval, gaps }
    };
    let mut ranks = agents.into_iter().filter(|_| !settings.is_empty()).map(rank).collect_vec();
    ranks.sort_by(|a, b| a.gap[0].total_cmp(&b.gap[0]).then(a.gap[1].total_cmp(&b.gap[1])));
    Ranking { settings, ranks, rules }
}

/// The mean of the middle half, with each setting weighing the same however many seeds it has.
pub fn interquartile_mean(by_setting: &[Vec<f64>]) -> f64 {
    let weight = |setting: usize| 1.0 / (by_setting[setting].len() * by_setting.len()) as f64;
    middle_half(sorted(by_setting).into_iter().map(|(gap, setting)| (gap, weight(setting))))
}

/// Returns every gap with its setting, from the least.
fn sorted(by_setting: &[Vec<f64>]) -> Vec<(f64, usize)> {
    let gaps =
        by_setting.iter().zip(0..).flat_map(|(seeds, setting)| seeds.iter().map(move |&gap| (gap, setting)));
    gaps.sorted_by(|a, b| a.0.total_cmp(&b.0)).collect()
}

/// Returns the mean of the middle half of rising gaps, whose weights sum to 1.
fn middle_half(weighted: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut below, mut sum) = (0.0_f64, 0.0);
    for (gap, weight) in weighted {
        sum += gap * ((below + weight).clamp(0.25, 0.75) - below.clamp(0.25, 0.75));
        below += weight;
    }
    sum / 0.5
}

/// Returns Student's 95% interval for the interquartile mean, if every setting has two seeds.
///
/// Each setting's part of the variance is the jackknife's, from leaving out one of its seeds at a time. The
/// degrees of freedom are Welch's. A bootstrap never leaves the seeds' own range, so with few it is too narrow.
pub fn interval(by_setting: &[Vec<f64>]) -> Option<(f64, f64)> {
    if by_setting.iter().any(|seeds| seeds.len() < 2) {
        return None;
    }
    let (gaps, mut means) = (sorted(by_setting), vec![Vec::new(); by_setting.len()]);
    for (left_out, &(_, thinned)) in gaps.iter().enumerate() {
        let seeds = |setting: usize| by_setting[setting].len() - usize::from(setting == thinned);
        let others = gaps[..left_out].iter().chain(&gaps[left_out + 1..]);
        let weighted = others.map(|&(gap, setting)| (gap, 1.0 / (seeds(setting) * by_setting.len()) as f64));
        means[thinned].push(middle_half(weighted));
    }
    let (mut variance, mut unsteadiness) = (0.0, 0.0);
    for means in means {
        let seeds = means.len() as f64;
        let centre = means.iter().sum::<f64>() / seeds;
        let part = means.iter().map(|mean| (mean - centre).powi(2)).sum::<f64>() * (seeds - 1.0) / seeds;
        variance += part;
        unsteadiness += part * part / (seeds - 1.0);
    }
    let freedom = (variance * variance / unsteadiness).max(1.0);
    let (mean, half_width) =
        (interquartile_mean(by_setting), WIDENING * student_quantile(freedom) * variance.sqrt());
    Some(((mean - half_width).max(0.0), mean + half_width))
}
