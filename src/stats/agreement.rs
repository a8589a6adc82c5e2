//! How far raters agree: with each other, and with labels.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::difference::newcombe;
use super::interval::Moments;

/// Running totals of yes/no votes on many units, for Krippendorff's alpha.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Votes {
    /// The units with at least two votes; the others say nothing of agreement.
    pub(crate) units: u64,
    yes: f64,
    no: f64,
    /// The off-diagonal of the coincidence matrix.
    clashes: f64,
}

impl Votes {
    /// Adds the votes on one unit.
    pub(crate) fn add(&mut self, yes: u32, no: u32) {
        let (yes, no) = (f64::from(yes), f64::from(no));
        if yes + no >= 2.0 {
            self.units += 1;
            self.yes += yes;
            self.no += no;
            self.clashes += 2.0 * yes * no / (yes + no - 1.0);
        }
    }

    /// The chance that two votes on one unit agree.
    pub(crate) fn agreement(&self) -> Option<f64> {
        (self.units > 0).then(|| 1.0 - self.clashes / (self.yes + self.no))
    }

    /// Krippendorff's alpha for nominal data. It is undefined where all votes are the same.
    pub(crate) fn alpha(&self) -> Option<f64> {
        let by_chance = 2.0 * self.yes * self.no / (self.yes + self.no - 1.0);
        (by_chance > 0.0).then(|| 1.0 - self.clashes / by_chance)
    }
}

/// A judge's yes/no verdicts against the labels. Positive is yes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Confusion {
    pub(crate) true_positive: u32,
    pub(crate) false_positive: u32,
    pub(crate) false_negative: u32,
    pub(crate) true_negative: u32,
}

impl Confusion {
    pub(crate) fn add(&mut self, label: bool, verdict: bool) {
        *match (label, verdict) {
            (true, true) => &mut self.true_positive,
            (false, true) => &mut self.false_positive,
            (true, false) => &mut self.false_negative,
            (false, false) => &mut self.true_negative,
        } += 1;
    }

    /// Of the examples labelled yes: how many the judge got right, and how many there are.
    pub(crate) fn positives(&self) -> (u64, u64) {
        let right = u64::from(self.true_positive);
        (right, right + u64::from(self.false_negative))
    }

    /// The same of the examples labelled no.
    pub(crate) fn negatives(&self) -> (u64, u64) {
        let right = u64::from(self.true_negative);
        (right, right + u64::from(self.false_positive))
    }

    /// Sensitivity and specificity.
    pub(crate) fn rates(&self) -> [Option<f64>; 2] {
        let counts = [self.positives(), self.negatives()];
        counts.map(|(right, all)| (all > 0).then(|| right as f64 / all as f64))
    }

    /// Whether the interval of sensitivity + specificity - 1 lies above zero.
    pub(crate) fn beats_chance(&self) -> bool {
        self.yes_rates()
            .is_some_and(|(hits, alarms)| newcombe(hits, alarms)[0] > 0.0)
    }

    /// How often the judge says yes: rightly, and wrongly.
    pub(super) fn yes_rates(&self) -> Option<(Moments, Moments)> {
        let ((found, positives), (cleared, negatives)) = (self.positives(), self.negatives());
        Moments::of_counts(found, positives).zip(Moments::of_counts(negatives - cleared, negatives))
    }

    /// Cohen's (1960) kappa. It is undefined where labels and verdicts are all the same.
    pub(crate) fn kappa(&self) -> Option<f64> {
        let (tp, fp) = (
            f64::from(self.true_positive),
            f64::from(self.false_positive),
        );
        let (fn_, tn) = (
            f64::from(self.false_negative),
            f64::from(self.true_negative),
        );
        let by_chance = (tp + fp) * (fp + tn) + (tp + fn_) * (fn_ + tn);
        (by_chance > 0.0).then(|| 2.0 * (tp * tn - fp * fn_) / by_chance)
    }
}

/// Pearson's r. It is undefined where either side never varies.
pub(crate) fn pearson(pairs: &[(f64, f64)]) -> Option<f64> {
    let n = pairs.len() as f64;
    let mean_x = pairs.iter().map(|pair| pair.0).sum::<f64>() / n;
    let mean_y = pairs.iter().map(|pair| pair.1).sum::<f64>() / n;
    let (mut xx, mut yy, mut xy) = (0.0, 0.0, 0.0);
    for (x, y) in pairs.iter().map(|(x, y)| (x - mean_x, y - mean_y)) {
        xx += x * x;
        yy += y * y;
        xy += x * y;
    }
    (f64::min(xx, yy) > 1e-18 * n).then(|| (xy / (xx * yy).sqrt()).clamp(-1.0, 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::interval::tests::assert_close;

    #[test]
    fn alpha_allows_for_missing_votes() {
        let mut votes = Votes::default();
        for (yes, no) in [(3, 0), (2, 1), (0, 3), (0, 2), (1, 0)] {
            votes.add(yes, no);
        }
        assert_eq!(votes.units, 4);
        assert_close([votes.alpha().unwrap()], [2.0 / 3.0]);
    }

    #[test]
    fn votes_that_never_vary_agree_but_have_no_alpha() {
        let mut votes = Votes::default();
        assert_eq!((votes.agreement(), votes.alpha()), (None, None));
        votes.add(5, 0);
        assert_eq!((votes.agreement(), votes.alpha()), (Some(1.0), None));
    }

    #[test]
    fn kappa_discounts_agreement_by_chance() {
        let table = Confusion {
            true_positive: 20,
            false_positive: 10,
            false_negative: 5,
            true_negative: 15,
        };
        assert_close([table.kappa().unwrap()], [0.4]);
        assert_eq!(Confusion::default().kappa(), None);
    }

    #[test]
    fn a_rating_that_never_varies_has_no_correlation() {
        assert_eq!(pearson(&[(0.1, 0.0), (0.1, 0.5), (0.1, 1.0)]), None);
        assert_eq!(pearson(&[]), None);
        assert_close(
            [pearson(&[(0.0, 0.0), (0.5, 1.0), (1.0, 0.5)]).unwrap()],
            [0.5],
        );
    }
}
