//! Orders agents by their gap to the optimum, in the way of Agarwal et al., "Deep Reinforcement
//! Learning at the Edge of the Statistical Precipice" (2021).

use itertools::Itertools;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Results;

const RESAMPLES: usize = 2000;

pub struct Ranking<'a> {
    /// These are the settings in which every ranked agent has a gap. Any other choice would favour whoever
    /// skipped the hard ones.
    pub settings: Vec<&'a str>,
    /// The best agent comes first.
    pub ranks: Vec<Rank<'a>>,
}

pub struct Rank<'a> {
    pub agent: &'a str,
    /// For each of the ranking's settings and each seed, the least and the most that the gap can be.
    pub gaps: Vec<Vec<[f64; 2]>>,
    /// The interquartile mean of each end, over settings and seeds.
    pub gap: [f64; 2],
    /// This is the 95% interval of the lower end, from resampling seeds within each setting. It needs a
    /// setting with two seeds.
    pub interval: Option<(f64, f64)>,
}

/// Ranks the runs that kept to their budgets, by the lower end of the gap and then by the upper.
pub fn ranking(results: &Results) -> Ranking<'_> {
    let gaps = |agent: &str, setting: &str| {
        let within_budget = results.of(agent, setting).into_iter().filter(|run| !run.is_over_budget());
        within_budget.filter_map(|run| run.score.gap_range()).collect_vec()
    };
    let (mut agents, mut settings) = (results.agents(), results.settings());
    agents.retain(|agent| settings.iter().any(|setting| !gaps(agent, setting).is_empty()));
    settings
        .retain(|setting| !agents.is_empty() && agents.iter().all(|agent| !gaps(agent, setting).is_empty()));
    let rank = |agent| {
        let gaps = settings.iter().map(|setting| gaps(agent, setting)).collect_vec();
        let end =
            |end: usize| gaps.iter().map(|seeds| seeds.iter().map(|gap| gap[end]).collect()).collect_vec();
        let interval = gaps.iter().any(|seeds| seeds.len() > 1).then(|| bootstrap(&end(0)));
        Rank { agent, gap: [0, 1].map(|which| interquartile_mean(&end(which))), interval, gaps }
    };
    let ranks = agents
        .into_iter()
        .filter(|_| !settings.is_empty())
        .map(rank)
        .sorted_by(|a, b| a.gap[0].total_cmp(&b.gap[0]).then(a.gap[1].total_cmp(&b.gap[1])))
        .collect();
    Ranking { settings, ranks }
}

/// The mean of the middle half, with each setting weighing the same however many seeds it has.
pub fn interquartile_mean(by_setting: &[Vec<f64>]) -> f64 {
    let weighted = by_setting
        .iter()
        .flat_map(|seeds| seeds.iter().map(|&gap| (gap, 1.0 / (seeds.len() * by_setting.len()) as f64)));
    let (mut below, mut sum) = (0.0_f64, 0.0);
    for (gap, weight) in weighted.sorted_by(|a, b| a.0.total_cmp(&b.0)) {
        sum += gap * ((below + weight).clamp(0.25, 0.75) - below.clamp(0.25, 0.75));
        below += weight;
    }
    sum / 0.5
}

fn bootstrap(by_setting: &[Vec<f64>]) -> (f64, f64) {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut resample =
        |seeds: &Vec<f64>| seeds.iter().filter_map(|_| seeds.choose(&mut rng).copied()).collect_vec();
    let means =
        (0..RESAMPLES).map(|_| interquartile_mean(&by_setting.iter().map(&mut resample).collect_vec()));
    let means = means.sorted_by(f64::total_cmp).collect_vec();
    (means[RESAMPLES / 40], means[RESAMPLES - 1 - RESAMPLES / 40])
}
