//! Seeded simulations of how often the intervals hold the truth, and the tests cry wolf.
//!
//! `cargo test --lib stats::coverage -- --nocapture` prints the figures.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::interval::tests::cases;
use super::ranking::Ranking;
use super::*;

const RATES: [f64; 9] = [0.02, 0.05, 0.1, 0.3, 0.5, 0.7, 0.9, 0.95, 0.98];
const TRIALS: u32 = 400;

/// Draws a score whose mean is the given rate.
type Draw = fn(&mut StdRng, f64) -> f64;

fn pass(rng: &mut StdRng, rate: f64) -> f64 {
    f64::from(rng.random_bool(rate))
}

/// A rating from 1 to 5.
fn rating(rng: &mut StdRng, rate: f64) -> f64 {
    (0..4).map(|_| pass(rng, rate)).sum::<f64>() / 4.0
}

/// Continuous, and skewed towards the nearer end.
fn skewed(rng: &mut StdRng, rate: f64) -> f64 {
    let tail = rate.min(1.0 - rate);
    let draw = rng.random::<f64>().powf(1.0 / tail - 1.0);
    if rate < 0.5 { draw } else { 1.0 - draw }
}

/// Nearly constant, but for a rare zero.
fn brittle(rng: &mut StdRng, rate: f64) -> f64 {
    let usual = (rate / 0.9).min(1.0);
    usual * pass(rng, rate / usual)
}

fn draws(rng: &mut StdRng, draw: Draw, rate: f64, count: usize) -> Vec<f64> {
    (0..count).map(|_| draw(rng, rate)).collect()
}

/// Cases of unequal difficulty and weight, each repeated five times.
fn repeated(rng: &mut StdRng, rate: f64, count: usize) -> Vec<Sample> {
    let difficulties = draws(rng, skewed, rate, count);
    let mut samples = cases(difficulties.into_iter().map(|own| draws(rng, pass, own, 5)));
    for sample in &mut samples {
        sample.weight = f64::from(1 + sample.cluster % 3);
    }
    samples
}

fn holds([low, high]: [f64; 2], truth: f64) -> bool {
    (low - 1e-12..=high + 1e-12).contains(&truth)
}

/// How often `trial` is true, on average over the rates. Trials without a result are left out.
fn share(name: &str, mut trial: impl FnMut(&mut StdRng, f64) -> Option<bool>) -> f64 {
    let mut rng = StdRng::seed_from_u64(1);
    let shares = RATES.map(|rate| {
        let results: Vec<bool> = (0..TRIALS).filter_map(|_| trial(&mut rng, rate)).collect();
        results.iter().filter(|hit| **hit).count() as f64 / results.len() as f64
    });
    let mean = shares.iter().sum::<f64>() / shares.len() as f64;
    let least = shares.into_iter().fold(1.0, f64::min);
    println!(
        "{name}: {:.1}% on average, {:.1}% at least",
        mean * 100.0,
        least * 100.0
    );
    mean
}

#[track_caller]
fn assert_covers(name: &str, trial: impl FnMut(&mut StdRng, f64) -> Option<bool>) {
    assert!(share(name, trial) >= 0.93, "{name}");
}

const SHAPES: [(&str, Draw); 4] = [
    ("pass/fail", pass),
    ("ratings", rating),
    ("skewed", skewed),
    ("brittle", brittle),
];

#[test]
fn a_mean_is_covered_whatever_the_shape_of_the_scores() {
    for count in [10, 50] {
        for (shape, draw) in SHAPES {
            assert_covers(&format!("mean of {count}, {shape}"), |rng, rate| {
                Some(holds(
                    estimate(&cases([draws(rng, draw, rate, count)]))?.ci95,
                    rate,
                ))
            });
        }
        assert_covers(&format!("mean of {count}, repeated"), |rng, rate| {
            Some(holds(estimate(&repeated(rng, rate, count))?.ci95, rate))
        });
    }
}

#[test]
fn coverage_survives_stopping_at_a_precision() {
    for (shape, draw) in SHAPES {
        assert_covers(&format!("stopped at 10 points, {shape}"), |rng, rate| {
            let mut values = vec![draw(rng, rate)];
            loop {
                let found = estimate(&cases([&values]))?;
                match more_repeats(values.len() as u32, margin(found.mean, found.ci95), 0.1) {
                    Some(next) => values.resize_with(next as usize, || draw(rng, rate)),
                    None => return Some(holds(found.ci95, rate)),
                }
            }
        });
    }
}

/// Ten scores of each of two models: one for each of ten cases, or repeats of one.
fn contest(rng: &mut StdRng, draw: Draw, rates: [f64; 2], paired: bool) -> Option<Difference> {
    let chunk = if paired { 1 } else { 10 };
    let [a, b] = rates.map(|rate| cases(draws(rng, draw, rate, 10).chunks(chunk)));
    difference(&a, &b)
}

#[test]
fn a_difference_is_covered() {
    for (design, paired) in [("cases", true), ("repeats", false)] {
        for (shape, draw) in SHAPES {
            assert_covers(
                &format!("difference of 10 {design}, {shape}"),
                |rng, rate| {
                    let other = (rate + rng.random_range(-0.3..0.3)).clamp(0.02, 0.98);
                    Some(holds(
                        contest(rng, draw, [rate, other], paired)?.ci95,
                        rate - other,
                    ))
                },
            );
        }
    }
}

#[test]
fn equal_models_are_seldom_told_apart() {
    for (design, paired) in [("cases", true), ("repeats", false)] {
        for (shape, draw) in SHAPES {
            let name = format!("false alarms in 10 {design}, {shape}");
            let alarms = share(&name, |rng, rate| {
                Some(contest(rng, draw, [rate; 2], paired)?.p_value < ALPHA)
            });
            assert!(alarms < 0.06, "{name}");
        }
    }
}

#[test]
fn the_runs_said_to_be_needed_settle_a_difference_about_four_times_in_five() {
    // The pilot is the population: it favours `a` in 4 cases of 10, and `b` in 1.
    let a = [1.0, 1.0, 1.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0];
    let b = [0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0];
    let mut rng = StdRng::seed_from_u64(1);
    for (paired, scale) in [(true, 1.0), (true, 0.5), (false, 1.0), (false, 0.5)] {
        let compare = |picks: [&[usize]; 2]| {
            let [a, b] = [(a, picks[0]), (b, picks[1])].map(|(values, picks)| {
                let values: Vec<f64> = picks.iter().map(|&i| values[i] * scale).collect();
                cases(values.chunks(if paired { 1 } else { values.len() }))
            });
            difference(&a, &b).unwrap()
        };
        let pilot = Vec::from_iter(0..10);
        let size = 10 + compare([&pilot, &pilot]).more_units(ALPHA).unwrap();
        let settled = (0..TRIALS).filter(|_| {
            let [own, other] =
                [(); 2].map(|()| Vec::from_iter((0..size).map(|_| rng.random_range(0..10))));
            compare([&own, if paired { &own } else { &other }]).p_value < ALPHA
        });
        let power = settled.count() as f64 / f64::from(TRIALS);
        println!("power with {size} units, paired {paired}, scale {scale}: {power}");
        assert!((0.72..0.92).contains(&power));
    }
}

#[test]
fn a_corrected_rate_is_covered() {
    for (runs, labels) in [(10, 20), (200, 20), (50, 100)] {
        assert_covers(
            &format!("corrected, {runs} runs, {labels} labels"),
            |rng, rate| {
                let mut judge = Confusion::default();
                for _ in 0..labels / 2 {
                    judge.add(true, rng.random_bool(0.9));
                    judge.add(false, rng.random_bool(0.2));
                }
                let judged = estimate(&cases([draws(rng, pass, 0.2 + 0.7 * rate, runs)]))?;
                Some(holds(
                    rogan_gladen(judged.mean, judged.ci95, &judge)?.ci95,
                    rate,
                ))
            },
        );
    }
}

/// A round robin in each of ten cases. A model's luck in a case holds for all its games there.
fn tournament(rng: &mut StdRng, strengths: &[f64]) -> Ranking {
    let mut games = Vec::new();
    for cluster in 0..10 {
        // Gumbel noise makes the chance of a win exactly Bradley and Terry's.
        let luck = |strength: &f64| strength - (-rng.random::<f64>().ln()).ln();
        let quality: Vec<f64> = strengths.iter().map(luck).collect();
        for a in 0..strengths.len() {
            games.extend((0..a).map(|b| Game {
                cluster,
                weight: 1.0,
                a,
                b,
                score: f64::from(quality[a] > quality[b]),
            }));
        }
    }
    bradley_terry(strengths.len(), &games)
}

#[test]
fn a_rating_is_covered() {
    for spacing in [&[0.5, -0.5][..], &[0.5, 0.1, -0.1, -0.5]] {
        assert_covers(&format!("rating among {}", spacing.len()), |rng, rate| {
            let log_odds = (rate / (1.0 - rate)).ln();
            let strengths: Vec<f64> = spacing.iter().map(|place| place * log_odds).collect();
            let model = rng.random_range(0..strengths.len());
            let truth = 1000.0 + 400.0 * strengths[model] / std::f64::consts::LN_10;
            Some(holds(
                tournament(rng, &strengths).ratings[model]?.ci95,
                truth,
            ))
        });
    }
}

#[test]
fn equal_leaders_seldom_yield_a_winner() {
    for strengths in [&[0.0, 0.0][..], &[1.0, 1.0, -2.0]] {
        let name = format!("false winners among {}", strengths.len());
        assert!(
            share(&name, |rng, _| Some(
                tournament(rng, strengths).winner.is_some()
            )) < 0.06
        );
    }
}
