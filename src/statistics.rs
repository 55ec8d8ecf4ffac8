//! Computes means with 95% intervals.

use statrs::distribution::{ContinuousCDF, StudentsT};

#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub mean: f64,
    pub half_width: f64,
}

/// The total of the sums over the total of the counts, from independent (sum, count) pairs.
pub fn ratio_interval(samples: &[(f64, f64)]) -> Interval {
    let size = samples.len() as f64;
    let total_count: f64 = samples.iter().map(|(_, count)| count).sum();
    let mean = samples.iter().map(|(sum, _)| sum).sum::<f64>() / total_count;
    let squares: f64 = samples.iter().map(|(sum, count)| (sum - mean * count).powi(2)).sum();
    let standard_error = (squares * size / (size - 1.0)).sqrt() / total_count;
    Interval { mean, half_width: student_quantile(size - 1.0) * standard_error }
}

/// The mean of independent means that weigh alike, each of which rests on this many samples.
pub fn stratified(means: &[Interval], samples: usize) -> Interval {
    if let [only] = means {
        return *only;
    }
    let (count, freedom) = (means.len() as f64, samples as f64 - 1.0);
    let sum = |power| means.iter().map(|it| it.half_width.powi(power)).sum::<f64>();
    // Welch and Satterthwaite's degrees of freedom allow for a few members that have most of the noise.
    let pooled = (freedom * sum(2).powi(2) / sum(4)).max(freedom).min(freedom * count);
    let half_width = sum(2).sqrt() / count * student_quantile(pooled) / student_quantile(freedom);
    Interval { mean: means.iter().map(|it| it.mean).sum::<f64>() / count, half_width }
}

/// Returns how many standard errors a 95% interval reaches to each side, with these degrees of freedom.
pub fn student_quantile(freedom: f64) -> f64 {
    StudentsT::new(0.0, 1.0, freedom).map_or(f64::INFINITY, |law| law.inverse_cdf(0.975))
}
