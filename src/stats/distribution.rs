//! Tail probabilities and quantiles.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// The point between `inside` and `outside` where `holds` stops being true.
pub(super) fn boundary(mut inside: f64, mut outside: f64, holds: impl Fn(f64) -> bool) -> f64 {
    if holds(outside) {
        return outside;
    }
    for _ in 0..52 {
        let middle = (inside + outside) / 2.0;
        if holds(middle) {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    inside
}

/// The two-sided p-value of Student's `t`.
pub(super) fn t_p_value(t: f64, freedom: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, freedom) {
        Ok(distribution) if !t.is_nan() => (2.0 * distribution.sf(t.abs())).min(1.0),
        _ => 1.0,
    }
}

/// The `t` whose two-sided p-value is 0.05, for one degree of freedom or more.
pub(super) fn t_critical(freedom: f64) -> f64 {
    boundary(0.0, 16.0, |t| t_p_value(t, freedom) > 0.05)
}

/// The two-sided p-value of `heads` and `tails` from a fair coin.
pub(super) fn sign_test(heads: u64, tails: u64) -> f64 {
    let n = heads + tails;
    exact_p_value([0, n], heads, |k| (n - k) as f64 / (k + 1) as f64)
}

/// The two-sided p-value of Fisher's exact test on two groups' (passes, failures).
pub(super) fn fisher_test((a, b): (u64, u64), (c, d): (u64, u64)) -> f64 {
    let range = [a.saturating_sub(d), a + b.min(c)];
    exact_p_value(range, a, |k| {
        (a + b - k) as f64 * (a + c - k) as f64 / ((k + 1) as f64 * (d + k + 1 - a) as f64)
    })
}

/// The probability of the outcomes no likelier than `seen`, for a distribution with one peak
/// in which P(k + 1) / P(k) is `step(k)`. Walking down from the peak needs no factorials, so
/// it loses no digits at any size.
fn exact_p_value([first, last]: [u64; 2], seen: u64, step: impl Fn(u64) -> f64) -> f64 {
    let peak = (first..last).find(|&k| step(k) < 1.0).unwrap_or(last);
    let above = (peak..last).scan(1.0, |mass, k| {
        *mass *= step(k);
        Some((k + 1, *mass))
    });
    let below = (first..peak).rev().scan(1.0, |mass, k| {
        *mass /= step(k);
        Some((k, *mass))
    });
    let masses: Vec<(u64, f64)> = below.chain([(peak, 1.0)]).chain(above).collect();
    let own = masses.iter().find(|(k, _)| *k == seen);
    // The slack keeps rounding from splitting outcomes that are equally likely.
    let limit = own.map_or(1.0, |(_, mass)| mass * (1.0 + 1e-9));
    let masses = || masses.iter().map(|(_, mass)| *mass);
    masses().filter(|mass| *mass <= limit).sum::<f64>() / masses().sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::interval::tests::assert_close;

    #[test]
    fn tails_match_scipy() {
        assert_close(
            [sign_test(8, 1), sign_test(0, 0), sign_test(3, 3)],
            [0.0390625, 1.0, 1.0],
        );
        assert_close(
            [fisher_test((8, 2), (1, 5)), fisher_test((5, 0), (5, 0))],
            [0.034965, 1.0],
        );
        assert_close([t_critical(1.0), t_critical(9.0)], [12.706205, 2.262157]);
    }

    #[test]
    fn tails_stay_exact_for_large_samples() {
        assert_close([sign_test(50_300, 49_700)], [0.0581974]);
        assert_close(
            [fisher_test((50_300, 49_700), (50_000, 50_000))],
            [0.1811655],
        );
        assert_close(
            [t_critical(1e5), t_p_value(1.7, 1e5)],
            [1.9599877, 0.0891340],
        );
    }
}
