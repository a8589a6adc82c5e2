//! A judged rate, corrected for the errors that the judge is known to make.

use super::agreement::Confusion;
use super::difference::combined;
use super::distribution::boundary;
use super::interval::Z;

/// The rate that a faultless judge would have found.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Corrected {
    pub(crate) rate: f64,
    /// Covers the noise of the runs and that of the calibration.
    pub(crate) ci95: [f64; 2],
}

/// Rogan and Gladen's (1978) estimate, from a judged `rate` with its interval. None unless
/// the calibration shows the judge to be better than chance.
///
/// The interval holds each true rate t for which t x sensitivity + (1 - t) x (1 - specificity)
/// is within the three figures' combined margin of the judged rate.
pub(crate) fn rogan_gladen(rate: f64, ci95: [f64; 2], judge: &Confusion) -> Option<Corrected> {
    let (hits, alarms) = judge.yes_rates().filter(|_| judge.beats_chance())?;
    // A rate beyond what the judge can give is read as the nearest that it can, so that the
    // interval keeps a width.
    let judged = rate.clamp(alarms.mean, hits.mean);
    let corrected = (judged - alarms.mean) / (hits.mean - alarms.mean);
    let (hits_ci, alarms_ci) = (hits.interval(Z), alarms.interval(Z));
    let limit = |side: usize| {
        boundary(corrected, side as f64, |t| {
            let margin = combined([
                ci95[side] - rate,
                t * (hits_ci[1 - side] - hits.mean),
                (1.0 - t) * (alarms_ci[1 - side] - alarms.mean),
            ]);
            (t * hits.mean + (1.0 - t) * alarms.mean - judged).abs() <= margin
        })
    };
    Some(Corrected {
        rate: corrected,
        ci95: [limit(0), limit(1)],
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::interval::tests::assert_close;
    use crate::stats::wilson;

    fn correct(yes: u64, n: u64, [found, cleared, of]: [u32; 3]) -> Option<Corrected> {
        let judge = Confusion {
            true_positive: found,
            false_negative: of - found,
            true_negative: cleared,
            false_positive: of - cleared,
        };
        rogan_gladen(yes as f64 / n as f64, wilson(yes, n)?, &judge)
    }

    #[test]
    fn a_smaller_calibration_gives_the_same_rate_with_more_doubt() {
        let large = correct(600, 1000, [900, 800, 1000]).unwrap();
        let small = correct(600, 1000, [18, 16, 20]).unwrap();
        assert_close([large.rate, small.rate], [4.0 / 7.0; 2]);
        assert!(small.ci95[0] < large.ci95[0] - 0.1 && small.ci95[1] > large.ci95[1] + 0.1);
    }

    #[test]
    fn a_judge_not_shown_to_beat_chance_corrects_nothing() {
        for judge in [[50, 50, 100], [30, 40, 100], [6, 6, 10], [0, 0, 0]] {
            assert_eq!(correct(6, 10, judge), None, "{judge:?}");
        }
    }

    #[test]
    fn a_rate_below_the_false_alarms_is_zero_with_doubt() {
        let corrected = correct(0, 100, [90, 80, 100]).unwrap();
        assert_eq!((corrected.rate, corrected.ci95[0]), (0.0, 0.0));
        assert!(corrected.ci95[1] > 0.05);
    }
}
