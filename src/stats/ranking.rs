//! Bradley and Terry's (1952) ratings from pairwise games, on an Elo scale.

use std::f64::consts::LN_10;

use super::difference::{ALPHA, difference};
use super::distribution::t_critical;
use super::interval::Sample;

/// The mean rating.
const CENTRE: f64 = 1000.0;
/// Elo points in one unit of log-odds: 400 points are odds of ten to one.
const ELO: f64 = 400.0 / LN_10;

/// One comparison of two models' answers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Game {
    /// Games that are not independent share this: the case, or in a suite of one case the repeat.
    pub(crate) cluster: u32,
    /// The case's weight.
    pub(crate) weight: f64,
    pub(crate) a: usize,
    pub(crate) b: usize,
    /// 1 where `a` won, 0 where `b` won, 0.5 for a tie.
    pub(crate) score: f64,
}

/// A model's strength. The ratings average 1000.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Rating {
    pub(crate) elo: f64,
    pub(crate) ci95: [f64; 2],
}

/// What a tournament's games add up to.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Ranking {
    /// For each model; absent for one without games.
    pub(crate) ratings: Vec<Option<Rating>>,
    /// The top model, if it is ahead of every other by more than chance.
    pub(crate) winner: Option<usize>,
}

type Matrix = Vec<Vec<f64>>;

/// Rates models `0..models`. The games may come in any order.
///
/// Ratings are the maximum-likelihood ones. Where those are infinite, as for a model that wins
/// everything, one imagined, evenly split case is added. The intervals always include it.
pub(crate) fn bradley_terry(models: usize, games: &[Game]) -> Ranking {
    let mut games = games.to_vec();
    games.retain(|game| game.a != game.b && game.a.max(game.b) < models && game.weight > 0.0);
    games.sort_by_key(|game| game.cluster);
    let mut played = vec![false; models];
    for game in &games {
        (played[game.a], played[game.b]) = (true, true);
    }
    let players: Vec<usize> = (0..models).filter(|&model| played[model]).collect();
    let heaviest = games.iter().map(|game| game.weight).fold(0.0, f64::max);
    for game in &mut games {
        game.a = players.partition_point(|&model| model < game.a);
        game.b = players.partition_point(|&model| model < game.b);
        game.weight /= heaviest;
    }
    let rated = rate(players.len(), &games);
    let mut ratings = vec![None; models];
    for (&model, &rating) in players.iter().zip(&rated) {
        ratings[model] = Some(rating);
    }
    let top = (0..rated.len()).max_by(|&a, &b| rated[a].elo.total_cmp(&rated[b].elo));
    let winner = top.filter(|&top| players.len() == models && leads(top, models, &games));
    Ranking { ratings, winner }
}

fn clusters(games: &[Game]) -> impl Iterator<Item = &[Game]> {
    games.chunk_by(|a, b| a.cluster == b.cluster)
}

/// Whether `top` takes a larger share of its games than each other model, case by case.
fn leads(top: usize, models: usize, games: &[Game]) -> bool {
    let mut shares = vec![Vec::new(); models];
    for game in games {
        let Game {
            cluster, weight, ..
        } = *game;
        for (model, value) in [(game.a, game.score), (game.b, 1.0 - game.score)] {
            shares[model].push(Sample {
                cluster,
                weight,
                value,
            });
        }
    }
    (0..models).filter(|&other| other != top).all(|other| {
        difference(&shares[top], &shares[other])
            .is_some_and(|gap| gap.cases > 1 && gap.difference > 0.0 && gap.p_value < ALPHA)
    })
}

fn rate(models: usize, games: &[Game]) -> Vec<Rating> {
    let imagined = imagined_cases(models, games);
    let all = || {
        let real = clusters(games).map(|games| (1.0, games));
        real.chain(imagined.iter().map(|games| (IMAGINED_SHARE, &games[..])))
    };
    let real_wins = wins(models, [(1.0, games)].into_iter());
    let all_wins = wins(models, all());
    let smoothed = fit(&all_wins);
    let strengths = if has_finite_fit(&real_wins) {
        fit(&real_wins)
    } else {
        smoothed.clone()
    };

    // The sandwich estimate: how far each case pulls each rating, squared and summed.
    let inverse = inverse_information(&all_wins, &smoothed);
    let mut variances = vec![0.0; models];
    for (share, games) in all() {
        let mut surprise = vec![0.0; models];
        for game in games {
            let excess = game.weight * (game.score - chance(smoothed[game.a], smoothed[game.b]));
            surprise[game.a] += excess;
            surprise[game.b] -= excess;
        }
        for (variance, row) in variances.iter_mut().zip(&inverse) {
            *variance += share * dot(row, &surprise).powi(2);
        }
    }
    let cases = clusters(games).count() as f64;
    let freedom = (cases - 1.0).max(1.0);
    // Rounded, because the quantile's last digits depend on the platform.
    let t = (t_critical(freedom) * 1e6).round() / 1e6;
    let rating = |model: usize| {
        let reach = t * (variances[model] * cases / freedom).sqrt();
        let (own, centre) = (strengths[model], smoothed[model]);
        Rating {
            elo: CENTRE + ELO * own,
            ci95: [own.min(centre - reach), own.max(centre + reach)].map(|end| CENTRE + ELO * end),
        }
    };
    (0..models).map(rating).collect()
}

/// Four imagined cases bear on each pair of models, and count as one together.
const IMAGINED_SHARE: f64 = 0.25;

/// For each model, a case of average size in which it wins every game, and one in which it
/// loses them all.
fn imagined_cases(models: usize, games: &[Game]) -> Vec<Vec<Game>> {
    let pairs = models * models.saturating_sub(1) / 2;
    let total: f64 = games.iter().map(|game| game.weight).sum();
    let weight = total / (clusters(games).count() * pairs) as f64;
    let sweep = |a: usize, score: f64| {
        let game = |b| Game {
            cluster: 0,
            weight,
            a,
            b,
            score,
        };
        (0..models).filter(|&b| b != a).map(game).collect()
    };
    (0..models)
        .flat_map(|a| [sweep(a, 1.0), sweep(a, 0.0)])
        .collect()
}

/// How much each row's model won from each column's.
fn wins<'a>(models: usize, cases: impl Iterator<Item = (f64, &'a [Game])>) -> Matrix {
    let mut wins = vec![vec![0.0; models]; models];
    for (share, games) in cases {
        for game in games {
            wins[game.a][game.b] += share * game.weight * game.score;
            wins[game.b][game.a] += share * game.weight * (1.0 - game.score);
        }
    }
    wins
}

/// Whether a chain of wins leads from every model to every other.
fn has_finite_fit(wins: &Matrix) -> bool {
    let reaches_all = |beat: &dyn Fn(usize, usize) -> bool| {
        let mut unseen: Vec<usize> = (0..wins.len()).collect();
        let mut front = Vec::from_iter(unseen.pop());
        while let Some(from) = front.pop() {
            front.extend(unseen.extract_if(.., |to| beat(from, *to)));
        }
        unseen.is_empty()
    };
    reaches_all(&|a, b| wins[a][b] > 0.0) && reaches_all(&|a, b| wins[b][a] > 0.0)
}

/// The likeliest log-strengths, summing to zero, by Newton's method.
fn fit(wins: &Matrix) -> Vec<f64> {
    let models = 0..wins.len();
    let mut strengths = vec![0.0; wins.len()];
    for _ in 0..200 {
        let excess = |a: usize, b: usize| {
            wins[a][b] - (wins[a][b] + wins[b][a]) * chance(strengths[a], strengths[b])
        };
        let slope: Vec<f64> = (models.clone())
            .map(|a| models.clone().map(|b| excess(a, b)).sum())
            .collect();
        let inverse = inverse_information(wins, &strengths);
        let step: Vec<f64> = inverse.iter().map(|row| dot(row, &slope)).collect();
        let longest = step.iter().fold(0.0, |most, s| s.abs().max(most));
        for (strength, step) in strengths.iter_mut().zip(step) {
            // A full step from far away can overshoot.
            *strength += step / longest.max(1.0);
        }
        if longest < 1e-12 {
            break;
        }
    }
    strengths
}

/// Inverts the information matrix, with a constant added to each entry to pin the mean at zero.
fn inverse_information(wins: &Matrix, strengths: &[f64]) -> Matrix {
    let models = wins.len();
    let pin = wins.iter().flatten().sum::<f64>() / (models * models) as f64;
    let mut matrix = vec![vec![pin; models]; models];
    for (a, row) in matrix.iter_mut().enumerate() {
        for b in 0..models {
            let p = chance(strengths[a], strengths[b]);
            let information = (wins[a][b] + wins[b][a]) * p * (1.0 - p);
            row[a] += information;
            row[b] -= information;
        }
    }
    // Gauss-Jordan in place. The matrix is positive definite, so no row needs swapping.
    for at in 0..models {
        let pivot = std::mem::replace(&mut matrix[at][at], 1.0);
        let scaled: Vec<f64> = matrix[at].iter().map(|entry| entry / pivot).collect();
        for row in &mut matrix {
            let factor = std::mem::take(&mut row[at]);
            for (entry, scaled) in row.iter_mut().zip(&scaled) {
                *entry -= factor * scaled;
            }
        }
        matrix[at] = scaled;
    }
    matrix
}

/// The chance that strength `a` beats strength `b`.
fn chance(a: f64, b: f64) -> f64 {
    1.0 / (1.0 + (b - a).exp())
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::interval::tests::assert_close;

    /// A game for each score, each in a case of its own.
    fn series(a: usize, b: usize, scores: &[f64]) -> Vec<Game> {
        let game = |(cluster, &score)| Game {
            cluster,
            weight: 1.0,
            a,
            b,
            score,
        };
        (0..).zip(scores).map(game).collect()
    }

    fn elo(ranking: &Ranking, model: usize) -> f64 {
        ranking.ratings[model].unwrap().elo
    }

    #[test]
    fn ratings_give_back_the_odds_with_ties_as_half() {
        let three_to_one = [1.0, 1.0, 0.5, 0.5];
        let games = [series(0, 1, &three_to_one), series(1, 2, &three_to_one)].concat();
        let ranking = bradley_terry(3, &games);
        let gap = 400.0 * 3.0_f64.log10();
        assert_close(
            [0, 1, 2].map(|model| elo(&ranking, model)),
            [1000.0 + gap, 1000.0, 1000.0 - gap],
        );
    }

    #[test]
    fn a_clean_sweep_is_finite_and_wins_once_it_is_long_enough() {
        assert_eq!(bradley_terry(2, &series(1, 0, &[1.0; 5])).winner, None);
        let ranking = bradley_terry(2, &series(1, 0, &[1.0; 10]));
        assert_eq!(ranking.winner, Some(1));
        assert_close(
            [elo(&ranking, 1) - elo(&ranking, 0)],
            [400.0 * 21.0_f64.log10()],
        );
    }

    #[test]
    fn games_within_one_case_are_not_fresh_evidence() {
        let once = series(0, 1, &[1.0, 1.0, 1.0, 0.0]);
        let (few, many) = (bradley_terry(2, &once), bradley_terry(2, &once.repeat(50)));
        assert_close(many.ratings[0].unwrap().ci95, few.ratings[0].unwrap().ci95);
        assert_eq!(many.winner, None);
        assert_eq!(bradley_terry(2, &once[..1].repeat(50)).winner, None);
    }

    #[test]
    fn a_model_without_games_has_no_rating_and_leaves_the_title_open() {
        let ranking = bradley_terry(3, &series(2, 0, &[1.0; 10]));
        assert_eq!((ranking.ratings[1], ranking.winner), (None, None));
        assert!(elo(&ranking, 2) > elo(&ranking, 0));
        assert_eq!(bradley_terry(2, &[]).ratings, [None, None]);
    }
}
