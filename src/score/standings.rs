//! Adds a tournament's pairs up to ratings, and measures how far position sways the judges.

use std::cmp::Ordering;

use crate::plan::Plan;
use crate::record::{
    PairCounts, PairRow, PositionBias, Row, RunStatus, Spend, Standing, Standings, figure,
};
use crate::stats::{self, Game, Sample};

/// `rows` has an entry for each model. None unless the suite asks for a tournament.
pub(super) fn standings(plan: &Plan, rows: &[Vec<Row>]) -> Option<Standings> {
    plan.suite.tournament.as_ref()?;
    let mut counts = PairCounts::default();
    let mut usage = Spend::default();
    let mut decided: Vec<(Game, &PairRow)> = Vec::new();
    for (run, row) in plan.all_runs().zip(rows.iter().flatten()) {
        for pair in &row.pairs {
            counts.planned += 1;
            usage += pair.usage;
            match (pair.status, pair.score) {
                (RunStatus::Missing, _) => counts.missing += 1,
                (_, None) => counts.unknown += 1,
                (_, Some(score)) => {
                    counts.decided += 1;
                    let one_case = plan.suite.cases.len() == 1;
                    let game = Game {
                        cluster: if one_case {
                            run.id.number
                        } else {
                            run.case_index as u32
                        },
                        weight: run.case.weight,
                        a: run.id.model,
                        b: pair.rival,
                        score,
                    };
                    decided.push((game, pair));
                }
            }
        }
    }
    decided.sort_by_key(|(game, _)| game.cluster);
    let games: Vec<Game> = decided.iter().map(|(game, _)| *game).collect();
    let ranking = stats::bradley_terry(plan.models.len(), &games);
    let standing = |(model, rating): (usize, &Option<stats::Rating>)| {
        let count = |result: Ordering| {
            let shares = games.iter().filter_map(|game| match model {
                own if own == game.a => Some(game.score),
                own if own == game.b => Some(1.0 - game.score),
                _ => None,
            });
            shares
                .filter(|share| share.total_cmp(&0.5) == result)
                .count() as u64
        };
        Standing {
            model: plan.models[model].name.clone(),
            elo: rating.map(|rating| figure(rating.elo)),
            ci95: rating.map(|rating| rating.ci95.map(figure)),
            wins: count(Ordering::Greater),
            ties: count(Ordering::Equal),
            losses: count(Ordering::Less),
        }
    };
    let mut ratings: Vec<Standing> = ranking.ratings.iter().enumerate().map(standing).collect();
    ratings.sort_by(|a, b| b.elo.partial_cmp(&a.elo).unwrap_or(Ordering::Equal));
    Some(Standings {
        pairs: counts,
        ratings,
        winner: ranking.winner.map(|model| plan.models[model].name.clone()),
        position_bias: position_bias(&decided),
        usage,
    })
}

/// A fair judge gives each pair's first place half of the two wins, whichever answer is better.
fn position_bias(decided: &[(Game, &PairRow)]) -> PositionBias {
    let sample = |(game, pair): &(Game, &PairRow)| Sample {
        cluster: game.cluster,
        weight: 1.0,
        value: pair
            .picks
            .iter()
            .flatten()
            .map(|pick| pick.first_share() / 2.0)
            .sum(),
    };
    let samples: Vec<Sample> = decided.iter().map(sample).collect();
    let estimate = stats::estimate(&samples);
    let ci95 = estimate.as_ref().map(|estimate| estimate.ci95.map(figure));
    PositionBias {
        first_wins: estimate.map(|estimate| figure(estimate.mean)),
        ci95,
        inconsistent: samples.iter().filter(|sample| sample.value != 0.5).count() as u64,
        biased: ci95.is_some_and(|[low, high]| low > 0.5 || high < 0.5),
    }
}
