//! Whether two sets of scores differ: the test that fits them, its interval and effect size.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, Normal};

use super::distribution::{boundary, fisher_test, sign_test, t_critical, t_p_value};
use super::interval::{Moments, Sample, Z, clusters, unit, units};

/// The p-value below which a difference is called real.
pub(crate) const ALPHA: f64 = 0.05;
/// The 80th percentile of the standard normal distribution: plans aim at 80% power.
const Z_POWER: f64 = 0.841_621_233_572_914_3;
/// Scores closer than this differ by rounding alone.
const NOISE: f64 = 1e-9;

/// A two-sided test.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Test {
    /// McNemar's exact test, for cases that pass or fail.
    McnemarExact,
    /// For graded, repeated or unequally weighted cases.
    PairedT,
    /// Stands in for the paired t-test where every case differs by the same amount.
    Sign,
    /// For repeats of one prompt that take only two values.
    FisherExact,
    /// For graded repeats of one prompt.
    WelchT,
    /// There is too little to test.
    None,
}

/// How scores `a` differ from scores `b`, on the cases that both have.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Difference {
    pub(crate) means: [f64; 2],
    /// `a` minus `b`.
    pub(crate) difference: f64,
    pub(crate) ci95: [f64; 2],
    pub(crate) p_value: f64,
    pub(crate) test: Test,
    /// Cohen's d, by the pooled standard deviation. Absent where the scores differ but that is 0.
    pub(crate) effect_size: Option<f64>,
    /// The cases that both have.
    pub(crate) cases: usize,
    /// The runs of each in those cases.
    pub(crate) runs: [usize; 2],
    /// The standard deviation that one unit adds to the difference, were there none and as seen.
    spread: [f64; 2],
    /// The units on the smaller side.
    size: f64,
}

/// Compares `a` with `b`, case by case. None where they share no case.
pub(crate) fn difference(a: &[Sample], b: &[Sample]) -> Option<Difference> {
    let mut others = clusters(b).peekable();
    let case = |runs: &[Sample]| runs.first().map(|run| run.cluster);
    let shared: Vec<[&[Sample]; 2]> = clusters(a)
        .filter_map(|own| {
            while others.next_if(|other| case(other) < case(own)).is_some() {}
            Some([own, others.next_if(|other| case(other) == case(own))?])
        })
        .collect();
    let sides = match shared[..] {
        [only] => only.map(units),
        _ => [0, 1].map(|side| {
            let weighed_as_a = |pair: &[&[Sample]; 2]| (unit(pair[0]).0, unit(pair[side]).1);
            shared.iter().map(weighed_as_a).collect()
        }),
    };
    let (first, second) = (Moments::of(&sides[0])?, Moments::of(&sides[1])?);
    let gap = without_noise(first.mean - second.mean);
    let squares = first.variance * first.size + second.variance * second.size;
    let pooled = (squares / (first.size + second.size - 2.0).max(1.0)).sqrt();
    let mut found = Difference {
        means: [first.mean, second.mean],
        difference: gap,
        ci95: newcombe(first, second),
        p_value: 1.0,
        test: Test::None,
        effect_size: (gap == 0.0 || pooled > NOISE).then(|| gap / pooled.max(NOISE)),
        cases: shared.len(),
        runs: [0, 1].map(|side| shared.iter().map(|pair| pair[side].len()).sum()),
        spread: [(first.variance + second.variance).sqrt(); 2],
        size: first.size.min(second.size),
    };
    if shared.len() == 1 {
        found.test_repeats(&sides, first, second);
    } else {
        found.test_cases(&sides)?;
    }
    Some(found)
}

impl Difference {
    /// About how many more independent units each side needs (cases; or repeats, of a single
    /// case) to show a difference of the size seen, four times in five, at level `alpha`.
    pub(crate) fn more_units(&self, alpha: f64) -> Option<u64> {
        let gap = self.difference.abs();
        let z = Normal::standard().inverse_cdf(1.0 - alpha.clamp(1e-12, 1.0) / 2.0);
        let normal = ((z * self.spread[0] + Z_POWER * self.spread[1]) / gap).powi(2);
        let needed = match self.test {
            // Exact tests move in steps, which costs a correction for continuity.
            Test::McnemarExact | Test::FisherExact => normal + 2.0 / gap,
            // All alike, n cases reach 2 / 2^n.
            Test::Sign => (2.0 / alpha).log2(),
            Test::PairedT | Test::WelchT | Test::None => normal + z * z / 2.0,
        };
        (gap > 0.0).then(|| (needed - self.size).ceil().max(1.0) as u64)
    }

    fn test_cases(&mut self, [a, b]: &[Vec<(f64, f64)>; 2]) -> Option<()> {
        let gaps: Vec<_> = (a.iter().zip(b))
            .map(|(a, b)| (a.0, without_noise(a.1 - b.1)))
            .collect();
        let moments = Moments::of(&gaps)?;
        let weighty = || gaps.iter().filter(|gap| gap.0 > 0.0);
        let up = weighty().filter(|gap| gap.1 > 0.0).count() as u64;
        let down = weighty().filter(|gap| gap.1 < 0.0).count() as u64;
        let sd = moments.sample_variance().map_or(0.0, f64::sqrt);
        let even = weighty().is_sorted_by(|one, next| one.0 == next.0);
        if even && a.iter().chain(b).all(|unit| unit.1 == 0.0 || unit.1 == 1.0) {
            self.test = Test::McnemarExact;
            self.p_value = sign_test(up, down);
            self.ci95 = tango(up as f64, down as f64, moments.size);
            let flips = (up + down) as f64 / moments.size;
            self.spread = [flips.sqrt(), moments.variance.sqrt()];
        } else if sd > NOISE {
            self.test = Test::PairedT;
            self.student(sd / moments.size.sqrt(), moments.size - 1.0);
            self.spread = [sd; 2];
            let from_0_to_1 = Moments {
                mean: (moments.mean + 1.0) / 2.0,
                variance: moments.variance / 4.0,
                ..moments
            };
            let bounded = from_0_to_1.interval(Z).map(|limit| 2.0 * limit - 1.0);
            self.allow_for_tail(skewness(&gaps, moments), bounded);
        } else {
            self.test = Test::Sign;
            self.p_value = sign_test(up, down);
        }
        Some(())
    }

    fn test_repeats(&mut self, sides: &[Vec<(f64, f64)>; 2], a: Moments, b: Moments) {
        let values = || sides.iter().flatten().map(|unit| unit.1);
        let constant = a.variance.max(b.variance).sqrt() <= NOISE;
        if constant || values().all(|value| value == 0.0 || value == 1.0) {
            let top = values().fold(0.0, f64::max) - NOISE;
            let [first, second] = sides.each_ref().map(|units| {
                let high = units.iter().filter(|unit| unit.1 >= top).count();
                (high as u64, (units.len() - high) as u64)
            });
            self.test = Test::FisherExact;
            self.p_value = fisher_test(first, second);
            let null = a.variance + b.variance + self.difference.powi(2) / 2.0;
            self.spread[0] = null.sqrt();
        } else if let (Some(first), Some(second)) = (a.sample_variance(), b.sample_variance()) {
            let (u, v) = (first / a.size, second / b.size);
            let freedom = (u + v).powi(2) / (u * u / (a.size - 1.0) + v * v / (b.size - 1.0));
            self.test = Test::WelchT;
            self.student((u + v).sqrt(), freedom);
            self.spread = [(first + second).sqrt(); 2];
            for skew in [skewness(&sides[0], a), -skewness(&sides[1], b)] {
                self.allow_for_tail(skew, newcombe(a, b));
            }
        }
    }

    fn student(&mut self, error: f64, freedom: f64) {
        let reach = t_critical(freedom) * error;
        self.p_value = t_p_value(self.difference / error, freedom);
        self.ci95 = [-reach, reach].map(|reach| (self.difference + reach).clamp(-1.0, 1.0));
    }

    /// Student's interval falls short on the side of a long tail. There it takes the limit of
    /// `bounded`, unless that would cross zero and so contradict the test.
    fn allow_for_tail(&mut self, skew: f64, bounded: [f64; 2]) {
        let [low, high] = &mut self.ci95;
        if skew < -1.0 && *low <= 0.0 {
            *low = low.min(bounded[0]);
        } else if skew > 1.0 && *high >= 0.0 {
            *high = high.max(bounded[1]);
        }
    }
}

impl Test {
    pub(crate) fn in_words(self) -> &'static str {
        match self {
            Self::McnemarExact => "exact McNemar",
            Self::PairedT => "paired t",
            Self::Sign => "sign",
            Self::FisherExact => "Fisher's exact",
            Self::WelchT => "Welch's t",
            Self::None => "none",
        }
    }
}

/// Cohen's words for the size of a d.
pub(crate) fn effect_in_words(d: f64) -> &'static str {
    match d.abs() {
        ..0.2 => "negligible",
        ..0.5 => "small",
        ..0.8 => "medium",
        _ => "large",
    }
}

/// Holm's (1979) adjusted p-values, in the order given.
pub(crate) fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<usize> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let mut adjusted = vec![1.0; p_values.len()];
    let mut floor = 0.0_f64;
    for (rank, index) in order.into_iter().enumerate() {
        floor = floor.max(p_values[index] * (p_values.len() - rank) as f64);
        adjusted[index] = floor.min(1.0);
    }
    adjusted
}

fn skewness(units: &[(f64, f64)], moments: Moments) -> f64 {
    let sd = moments.variance.sqrt().max(NOISE);
    let cube = |&(weight, value): &(f64, f64)| (weight, ((value - moments.mean) / sd).powi(3));
    Moments::of(&Vec::from_iter(units.iter().map(cube))).map_or(0.0, |cubes| cubes.mean)
}

fn without_noise(gap: f64) -> f64 {
    if gap.abs() < NOISE { 0.0 } else { gap }
}

/// Newcombe's (1998) interval for the difference of independent means, from each one's own.
pub(super) fn newcombe(a: Moments, b: Moments) -> [f64; 2] {
    let ([a_low, a_high], [b_low, b_high]) = (a.interval(Z), b.interval(Z));
    let gap = a.mean - b.mean;
    [
        gap - combined([a.mean - a_low, b_high - b.mean]),
        gap + combined([a_high - a.mean, b.mean - b_low]),
    ]
}

/// The margin of a sum of independent terms with these margins.
pub(super) fn combined<const N: usize>(margins: [f64; N]) -> f64 {
    margins.iter().map(|m| m * m).sum::<f64>().sqrt()
}

/// Tango's (1998) score interval for paired proportions, where of `n` pairs `up` favour the
/// first and `down` the second.
fn tango(up: f64, down: f64, n: f64) -> [f64; 2] {
    let plausible = |gap: f64| {
        // The likeliest share of `down` pairs, were `gap` the true difference.
        let b = (2.0 * n - up + down) * gap - up - down;
        let root = (b * b + 8.0 * n * down * gap * (1.0 - gap)).max(0.0).sqrt();
        let share = (root - b) / (4.0 * n);
        (up - down - n * gap).powi(2) <= Z * Z * n * (2.0 * share + gap * (1.0 - gap))
    };
    [-1.0, 1.0].map(|end| boundary((up - down) / n, end, plausible))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::interval::tests::{assert_close, cases};

    const A: [f64; 6] = [0.9, 0.7, 0.8, 0.6, 0.95, 0.5];
    const B: [f64; 6] = [0.6, 0.65, 0.5, 0.62, 0.7, 0.3];

    fn by_case(a: &[f64], b: &[f64]) -> Difference {
        difference(&cases(a.chunks(1)), &cases(b.chunks(1))).unwrap()
    }

    fn by_repeat(a: &[f64], b: &[f64]) -> Difference {
        difference(&cases([a]), &cases([b])).unwrap()
    }

    fn passes(count: usize, of: usize) -> Vec<f64> {
        (0..of).map(|i| f64::from(i < count)).collect()
    }

    #[track_caller]
    fn assert_found(found: Difference, test: Test, p_and_interval: [f64; 3]) {
        assert_eq!(found.test, test);
        assert_close(
            [found.p_value, found.ci95[0], found.ci95[1]],
            p_and_interval,
        );
    }

    #[test]
    fn each_kind_of_data_gets_its_test() {
        assert_found(
            by_case(&A, &B),
            Test::PairedT,
            [0.022242, 0.038423, 0.321577],
        );
        assert_found(
            by_repeat(&A, &B[..5]),
            Test::WelchT,
            [0.148074, -0.058072, 0.313406],
        );
        let (nine, three) = (passes(9, 10), passes(3, 10));
        assert_found(
            by_repeat(&nine, &three),
            Test::FisherExact,
            [0.019767, 0.170523, 0.809018],
        );
        assert_close([by_case(&A, &B).effect_size.unwrap()], [1.124634]);
    }

    #[test]
    fn only_the_cases_that_flipped_tell_pass_fail_models_apart() {
        // When every case flips one way, Tango's lower limit is 2 x Wilson's - 1.
        let found = by_case(&passes(10, 10), &passes(0, 10));
        assert_found(found, Test::McnemarExact, [2.0 / 1024.0, 0.444934, 1.0]);
        let found = by_case(&passes(7, 10), &passes(7, 10));
        assert_found(found, Test::McnemarExact, [1.0, -0.277533, 0.277533]);
        assert_eq!(found.more_units(ALPHA), None);
    }

    #[test]
    fn scores_without_spread_prove_no_more_than_their_number_allows() {
        let found = by_case(&[0.8, 0.7, 0.3], &[0.7, 0.6, 0.2]);
        assert_eq!((found.test, found.p_value), (Test::Sign, 0.25));
        assert!(found.ci95[0] < 0.0 && found.ci95[1] > 0.1);
        assert_eq!(found.more_units(ALPHA), Some(3));
        let found = by_repeat(&[0.8; 3], &[0.7; 3]);
        assert_close([found.p_value], [0.1]);
        assert_eq!(found.effect_size, None);
        assert_eq!(by_repeat(&[0.8], &[0.7, 0.2]).test, Test::None);
    }

    #[test]
    fn cases_that_one_side_lacks_are_left_out() {
        let a = cases([&[1.0][..], &[], &[0.5], &[0.25]]);
        let b = cases([&[][..], &[1.0], &[0.25, 0.25], &[0.25]]);
        let found = difference(&a, &b).unwrap();
        assert_eq!(
            (found.cases, found.runs, found.difference),
            (2, [2, 3], 0.125)
        );
        assert_eq!(difference(&a[..1], &b), None);
    }

    #[test]
    fn holm_keeps_the_order_of_the_p_values() {
        assert_eq!(holm(&[0.04, 0.01, 0.03, 0.9]), [0.09, 0.04, 0.09, 0.9]);
    }
}
