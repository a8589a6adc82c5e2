//! Two sides, measured on the score and on each question and check that they share.

use super::Runs;
use super::align::{Alignment, Part, Places, SharedCase};
use super::result::{Changes, Conclusion, Flip, Pair, Side};
use crate::plan::{Expect, Plan};
use crate::record::{CheckStatus, Row, Verdict, figure};
use crate::stats::{self, ALPHA, Difference, Sample};

/// What is compared.
#[derive(Clone, Copy)]
enum Measure {
    Score,
    Question(Places),
    Check(Places),
}

/// What one run comes to on a measure.
#[derive(Clone, Copy)]
enum Mark {
    /// Its value, and whether that is a pass or a yes.
    Known(f64, Option<bool>),
    Unknown,
    /// The measure does not apply to the run.
    Absent,
}

/// A pair that waits for Holm's correction.
pub(super) struct Draft(Pair, Option<Difference>);

/// The two sides' main pairs, and their breakdown.
pub(super) fn all(
    alignment: &Alignment,
    runs: [Runs; 2],
    places: Places,
    sides: &[Side],
) -> (Vec<Draft>, Vec<Draft>) {
    let draft = |measure: Measure, is_main: bool| {
        let (mut pair, found, flipped) = measure.pair(alignment, runs);
        [pair.a, pair.b] = places.map(|at| sides[at].name.clone());
        pair.sides = places;
        pair.changes = (is_main && runs[0].source != runs[1].source).then(|| Changes {
            flipped,
            reworded: reworded(alignment, runs),
            ..alignment.changes.clone()
        });
        Draft(pair, found)
    };
    let questions = alignment.questions.iter().copied().map(Measure::Question);
    let checks = alignment.checks.iter().copied().map(Measure::Check);
    let parts: Vec<Measure> = questions.chain(checks).collect();
    let on_score = parts.is_empty() || runs.iter().all(|runs| is_scored(runs.plan));
    let parts = parts
        .into_iter()
        .map(|part| draft(part, !on_score))
        .collect();
    match on_score {
        true => (vec![draft(Measure::Score, true)], parts),
        false => (parts, Vec::new()),
    }
}

/// Corrects for the number of tests, and gives each pair its verdict.
pub(super) fn conclude(drafts: Vec<Draft>) -> Vec<Pair> {
    let tested = drafts.iter().filter_map(|draft| draft.1);
    let adjusted = stats::holm(&Vec::from_iter(tested.map(|found| found.p_value)));
    let open = adjusted.iter().filter(|&&p| p >= ALPHA).count();
    let mut adjusted = adjusted.into_iter();
    let finish = |Draft(mut pair, found)| {
        let Some((found, p)) = found.and_then(|found| Some((found, adjusted.next()?))) else {
            return pair;
        };
        pair.means = Some(found.means.map(figure));
        pair.difference = Some(figure(found.difference));
        pair.ci95 = Some(found.ci95.map(figure));
        pair.p_value = Some(significant_digits(found.p_value));
        pair.p_adjusted = Some(significant_digits(p));
        pair.effect_size = found.effect_size.map(figure);
        pair.effect = found.effect_size.map(stats::effect_in_words);
        pair.test = Some(found.test);
        (pair.cases, pair.runs) = (found.cases, found.runs);
        pair.verdict = match (p < ALPHA, found.difference > 0.0) {
            (true, true) => Conclusion::AIsHigher,
            (true, false) => Conclusion::BIsHigher,
            (false, _) => Conclusion::CannotTellApart,
        };
        let units = found
            .more_units(ALPHA / open.max(1) as f64)
            .filter(|_| p >= ALPHA);
        pair.more_cases = units.filter(|_| found.cases > 1);
        pair.more_runs = pair.more_cases.map_or(units, |cases| {
            let repeats = found.runs[0].min(found.runs[1]).div_ceil(found.cases);
            Some(cases.saturating_mul(repeats as u64))
        });
        pair
    };
    drafts.into_iter().map(finish).collect()
}

/// Ten digits, as a p-value may be smaller than ten decimal places can show.
fn significant_digits(p: f64) -> f64 {
    format!("{p:.9e}").parse().unwrap_or(p)
}

fn is_scored(plan: &Plan) -> bool {
    plan.suite.questions.iter().any(|q| q.expect.is_some())
        || plan.all_checks().any(|check| check.threshold.is_some())
}

fn reworded(alignment: &Alignment, runs: [Runs; 2]) -> Vec<String> {
    let changed = alignment.cases.iter().filter_map(|shared| {
        let [a, b] = [0, 1].map(|side| &runs[side].plan.suite.cases[shared.places[side]]);
        (a.prompts.get(runs[0].variant) != b.prompts.get(runs[1].variant)).then(|| a.id.clone())
    });
    changed.collect()
}

impl Measure {
    fn pair(self, alignment: &Alignment, runs: [Runs; 2]) -> (Pair, Option<Difference>, Vec<Flip>) {
        let suite = &runs[0].plan.suite;
        let mut pair = Pair::default();
        match self {
            Self::Score => {}
            Self::Question([at, _]) => pair.question = Some(suite.questions[at].text.clone()),
            Self::Check([at, _]) => pair.check = Some(suite.checks[at].name.clone()),
        }
        let words = if pair.question.is_some() {
            ["no", "yes"]
        } else {
            ["fail", "pass"]
        };
        let mut samples = [Vec::new(), Vec::new()];
        let mut flipped = Vec::new();
        for (cluster, shared) in (0..).zip(&alignment.cases) {
            let case = &suite.cases[shared.places[0]];
            // A share of yes takes no notice of the cases' weights, here as in a summary.
            let weight = if pair.question.is_some() {
                1.0
            } else {
                case.weight
            };
            let [(before, lean_before), (after, lean_after)] = [0, 1].map(|side| {
                let (mut sum, mut count, mut lean) = (0.0, 0.0, 0_i64);
                for row in runs[side].rows(shared.places[side]) {
                    match self.mark(shared, side, row) {
                        Mark::Known(value, passed) => {
                            samples[side].push(Sample {
                                cluster,
                                weight,
                                value,
                            });
                            (sum, count) = (sum + value, count + 1.0);
                            lean += passed.map_or(0, |passed| if passed { 1 } else { -1 });
                        }
                        Mark::Unknown => pair.unknown[side] += 1,
                        Mark::Absent => {}
                    }
                }
                (sum / count, lean.signum())
            });
            if lean_before * lean_after < 0 {
                flipped.push(Flip {
                    case: case.id.clone(),
                    to: words[usize::from(lean_after > 0)],
                    means: [before, after].map(figure),
                });
            }
        }
        (pair, stats::difference(&samples[0], &samples[1]), flipped)
    }

    fn mark(self, shared: &SharedCase, side: usize, row: &Row) -> Mark {
        match (self, &shared.parts) {
            (Self::Question(places), _) => Mark::of_verdict(row, places[side], Expect::Yes),
            (Self::Check(places), _) => Mark::of_check(row, places[side]),
            (Self::Score, Some(parts)) => Mark::of_parts(row, side, parts),
            (Self::Score, None) => match (row.score, &row.score_range) {
                (Some(score), _) => Mark::Known(score, row.passed),
                (None, Some(_)) => Mark::Unknown,
                (None, None) => Mark::Absent,
            },
        }
    }
}

impl Mark {
    fn of_verdict(row: &Row, place: usize, hoped: Expect) -> Self {
        match row.verdicts.get(place) {
            None | Some(Verdict::Unknown) => Self::Unknown,
            Some(&verdict) => {
                let met = (verdict == Verdict::Yes) == (hoped == Expect::Yes);
                Self::Known(f64::from(met), Some(met))
            }
        }
    }

    fn of_check(row: &Row, place: usize) -> Self {
        match row
            .checks
            .get(place)
            .map(|check| (check.status, check.score))
        {
            Some((CheckStatus::Advisory, Some(score))) => Self::Known(score, None),
            Some((status, Some(score))) => Self::Known(score, Some(status == CheckStatus::Passed)),
            Some((CheckStatus::Skipped | CheckStatus::NotApplicable, _)) => Self::Absent,
            _ => Self::Unknown,
        }
    }

    /// The score that a run would have had, were these all that counted.
    fn of_parts(row: &Row, side: usize, parts: &[Part]) -> Self {
        let (mut sum, mut total, mut all_pass) = (0.0, 0.0, true);
        for part in parts {
            let (weight, mark) = match *part {
                Part::Question(at, weight, hoped) => {
                    (weight, Self::of_verdict(row, at[side], hoped))
                }
                Part::Check(at, weight) => (weight, Self::of_check(row, at[side])),
            };
            match mark {
                Self::Known(value, passed) => {
                    (sum, total) = (sum + weight * value, total + weight);
                    all_pass &= passed != Some(false);
                }
                Self::Unknown => return Self::Unknown,
                Self::Absent => {}
            }
        }
        match total > 0.0 {
            true => Self::Known(figure(sum / total), Some(all_pass)),
            false => Self::Absent,
        }
    }
}
