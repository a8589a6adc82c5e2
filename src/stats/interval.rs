//! The mean of scores from 0 to 1, and its 95% interval.
//!
//! Only arithmetic and square roots are used, so every platform gets the same bits.

use std::collections::BTreeMap;

/// The 97.5th percentile of the standard normal distribution.
pub(super) const Z: f64 = 1.959_963_984_540_054;

/// One run's score.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Sample {
    /// The case. Samples come sorted by it.
    pub(crate) cluster: u32,
    /// The case's weight.
    pub(crate) weight: f64,
    /// From 0 to 1.
    pub(crate) value: f64,
}

/// What some samples say of their mean. All but `mean` and `ci95` describe single runs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Estimate {
    pub(crate) mean: f64,
    /// Absent for one run.
    pub(crate) sd: Option<f64>,
    pub(crate) min: f64,
    pub(crate) max: f64,
    pub(crate) count: usize,
    pub(crate) ci95: [f64; 2],
}

/// The weighted mean over cases of each case's mean. With one case its runs are the
/// independent units; with several, the cases are.
pub(crate) fn estimate(samples: &[Sample]) -> Option<Estimate> {
    let units = Moments::of(&units(samples))?;
    let runs: Vec<_> = clusters(samples)
        .flat_map(|runs| {
            let share = 1.0 / runs.len() as f64;
            runs.iter().map(move |run| (run.weight * share, run.value))
        })
        .collect();
    let values = || samples.iter().map(|sample| sample.value);
    Some(Estimate {
        mean: units.mean,
        sd: Moments::of(&runs)?.sample_variance().map(f64::sqrt),
        min: values().fold(f64::INFINITY, f64::min),
        max: values().fold(f64::NEG_INFINITY, f64::max),
        count: samples.len(),
        ci95: units.interval(Z),
    })
}

/// The standard deviation of the mean from repeat to repeat. `repeats` numbers each sample's.
///
/// A run is measured from its case's mean, so a repeat that lacks an easy case is not the lower
/// for it.
pub(crate) fn repeat_sd(samples: &[Sample], repeats: &[u32]) -> Option<f64> {
    let mut sums: BTreeMap<u32, [f64; 2]> = BTreeMap::new();
    let mut repeats = repeats.iter();
    for runs in clusters(samples) {
        let (weight, mean) = unit(runs);
        for (run, &repeat) in runs.iter().zip(&mut repeats) {
            let [sum, total] = sums.entry(repeat).or_default();
            *sum += weight * (run.value - mean);
            *total += weight;
        }
    }
    let weighty = sums.values().filter(|[_, total]| *total > 0.0);
    let means = Vec::from_iter(weighty.map(|[sum, total]| (1.0, sum / total)));
    Moments::of(&means)?.sample_variance().map(f64::sqrt)
}

/// Wilson's score interval for `yes` of `n`.
pub(crate) fn wilson(yes: u64, n: u64) -> Option<[f64; 2]> {
    Moments::of_counts(yes, n).map(|moments| moments.interval(Z))
}

/// How far an interval reaches from its mean, on its longer side.
pub(crate) fn margin(mean: f64, [low, high]: [f64; 2]) -> f64 {
    (mean - low).max(high - mean)
}

/// The number of repeats to look again at, or none once `margin` is within `goal`.
///
/// A margin shrinks no faster than 1/n, so this does not expect to buy more than is needed.
/// It at most doubles, since a margin from a few runs says little.
pub(crate) fn more_repeats(repeats: u32, margin: f64, goal: f64) -> Option<u32> {
    let next = (f64::from(repeats) * (margin / goal).min(2.0)) as u32;
    (margin > goal).then(|| next.max(repeats.saturating_add(1)))
}

/// The runs of each case.
pub(super) fn clusters(samples: &[Sample]) -> impl Iterator<Item = &[Sample]> {
    samples.chunk_by(|a, b| a.cluster == b.cluster)
}

/// A case's weight and mean.
pub(super) fn unit(runs: &[Sample]) -> (f64, f64) {
    let sum: f64 = runs.iter().map(|run| run.value).sum();
    let weight = runs.first().map_or(0.0, |run| run.weight);
    (weight, sum / runs.len() as f64)
}

/// The weight and value of each independent unit.
pub(super) fn units(samples: &[Sample]) -> Vec<(f64, f64)> {
    if clusters(samples).nth(1).is_some() {
        clusters(samples).map(unit).collect()
    } else {
        samples.iter().map(|sample| (1.0, sample.value)).collect()
    }
}

/// The first two moments of weighted values.
#[derive(Debug, Clone, Copy)]
pub(super) struct Moments {
    pub(super) mean: f64,
    /// Of the values themselves, with no correction for a small sample.
    pub(super) variance: f64,
    /// Kish's effective sample size: the count, where the weights are equal.
    pub(super) size: f64,
}

impl Moments {
    /// Of (weight, value) pairs. Where nothing has weight, all count alike.
    pub(super) fn of(units: &[(f64, f64)]) -> Option<Self> {
        // Relative to the heaviest, equal weights are exactly 1 and no square overflows.
        let heaviest = units.iter().map(|unit| unit.0).reduce(f64::max)?;
        let relative = |weight: f64| {
            if heaviest > 0.0 {
                weight / heaviest
            } else {
                1.0
            }
        };
        let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            let terms = units.iter().map(|&(w, value)| term(relative(w), value));
            terms.sum()
        };
        let total = sum(&|weight, _| weight);
        let mean = sum(&|weight, value| weight * value) / total;
        Some(Self {
            mean,
            variance: sum(&|weight, value| weight * (value - mean) * (value - mean)) / total,
            size: total * total / sum(&|weight, _| weight * weight),
        })
    }

    pub(super) fn of_counts(yes: u64, n: u64) -> Option<Self> {
        let mean = yes.min(n) as f64 / n as f64;
        (n > 0).then_some(Self {
            mean,
            variance: mean * (1.0 - mean),
            size: n as f64,
        })
    }

    /// With Bessel's correction.
    pub(super) fn sample_variance(self) -> Option<f64> {
        (self.size > 1.0 + 1e-9).then(|| self.variance * self.size / (self.size - 1.0))
    }

    /// A score interval for values from 0 to 1, `z` standard errors wide either way.
    ///
    /// Like Wilson (1927), it judges each candidate mean by the variance that the candidate
    /// implies: here, that of the sample mixed with just enough zeros (or ones) to have that
    /// mean. So it allows for outcomes too rare to have been seen, and it is Wilson's
    /// interval when every value is 0 or 1.
    pub(super) fn interval(self, z: f64) -> [f64; 2] {
        let k = z * z / self.size;
        let lower = |mean: f64| {
            if mean <= 0.0 {
                return 0.0;
            }
            // The smaller root of (mean - x)² = k x (top - x), in a form that cannot cancel.
            let top = mean + self.variance / mean;
            let root = (k * (self.variance + k * top * top / 4.0)).sqrt();
            (mean * mean / (mean + k * top / 2.0 + root)).min(1.0)
        };
        [lower(self.mean), 1.0 - lower(1.0 - self.mean)]
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    /// Equally weighted cases with these runs.
    pub(in crate::stats) fn cases<R: AsRef<[f64]>>(
        cases: impl IntoIterator<Item = R>,
    ) -> Vec<Sample> {
        let mut samples = Vec::new();
        for (cluster, runs) in (0..).zip(cases) {
            let sample = |&value| Sample {
                cluster,
                weight: 1.0,
                value,
            };
            samples.extend(runs.as_ref().iter().map(sample));
        }
        samples
    }

    #[track_caller]
    pub(in crate::stats) fn assert_close<const N: usize>(got: [f64; N], expected: [f64; N]) {
        let close = got.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6);
        assert!(close, "{got:?} is not {expected:?}");
    }

    #[test]
    fn passes_and_failures_get_wilsons_interval() {
        let values = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0];
        let expected = [0.452589, 0.936775];
        assert_close(wilson(7, 9).unwrap(), expected);
        assert_close(estimate(&cases([values])).unwrap().ci95, expected);
        assert_close(
            estimate(&cases(values.map(|v| [v]))).unwrap().ci95,
            expected,
        );
    }

    #[test]
    fn repeats_that_say_nothing_new_narrow_nothing() {
        let once = estimate(&cases([[1.0], [0.0], [1.0]])).unwrap();
        let often = estimate(&cases([[1.0; 50], [0.0; 50], [1.0; 50]])).unwrap();
        assert_close(often.ci95, once.ci95);
        assert_eq!(often.count, 150);
    }

    #[test]
    fn equal_scores_still_leave_doubt() {
        assert_close(estimate(&cases([[1.0; 10]])).unwrap().ci95, [0.722467, 1.0]);
        assert_close(estimate(&cases([[0.0; 10]])).unwrap().ci95, [0.0, 0.277533]);
        assert_close(
            estimate(&cases([[0.8; 10]])).unwrap().ci95,
            [0.577974, 0.855507],
        );
    }

    #[test]
    fn a_case_counts_by_its_weight_and_not_by_its_runs() {
        let mut samples = cases([&[1.0][..], &[0.0, 0.0, 0.0]]);
        samples[0].weight = 3.0;
        assert_close([estimate(&samples).unwrap().mean], [0.75]);
        for extreme in [0.0, 1e-300, 1e300] {
            samples.iter_mut().for_each(|run| run.weight = extreme);
            assert_close([estimate(&samples).unwrap().mean], [0.5]);
        }
    }

    #[test]
    fn too_few_samples_give_no_figure() {
        assert_eq!(estimate(&[]), None);
        assert_eq!(wilson(0, 0), None);
        assert_eq!(estimate(&cases([[0.5]])).unwrap().sd, None);
    }
}
