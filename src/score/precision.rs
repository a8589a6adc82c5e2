//! Whether a model's intervals are as narrow as `--precision` asks, and what to add if not.

use super::figures::{Entry, figures};
use crate::plan::{Plan, Precision};
use crate::record::{Figures, ModelSummary, Row, RunStatus, Score};
use crate::stats;

/// A figure that so many repeats have left unknown is not worth more of them.
const PATIENCE: u32 = 8;

/// The number of repeats that a model should have next. None while any of its runs is missing,
/// so that the decision rests on the same evidence however the work was interrupted.
pub(crate) fn more_repeats(plan: &Plan, model: usize, rows: &[Row]) -> Option<u32> {
    let goal = plan.precision.filter(|_| plan.may_grow())?;
    let repeats = plan.repeats(model);
    if repeats >= goal.max_runs || rows.iter().any(|row| row.status == RunStatus::Missing) {
        return None;
    }
    let mut entries: Vec<Entry> = plan.runs_of(model).zip(rows).collect();
    entries.sort_unstable_by_key(|(run, _)| (run.case_index, run.id.number));
    let of_variant = |variant: usize| {
        let own = entries
            .iter()
            .filter(|(run, _)| run.variant_index == variant);
        figures(plan, &Vec::from_iter(own.copied()))
    };
    let variants = (0..plan.suite.variants.len()).filter(|_| plan.suite.variants.len() > 1);
    let all = variants.map(of_variant).chain([figures(plan, &entries)]);
    let unknown = if repeats < PATIENCE { 1.0 } else { 0.0 };
    let margin = all
        .map(|figures| widest(&figures, unknown))
        .fold(0.0, f64::max);
    stats::more_repeats(repeats, margin, goal.points / 100.0).map(|next| next.min(goal.max_runs))
}

/// Says so where a model reached the cap before the goal.
pub(super) fn warning(plan: &Plan, model: usize, summary: &ModelSummary) -> Option<String> {
    let Precision { points, max_runs } = plan.precision?;
    let variants = summary.variants.iter().map(|variant| &variant.figures);
    let margins = variants
        .chain([&summary.figures])
        .map(|figures| widest(figures, 0.0));
    let margin = 100.0 * margins.fold(0.0, f64::max);
    let remedy = if plan.suite.cases.len() > 1 {
        "cases"
    } else {
        "repeats"
    };
    (plan.repeats(model) >= max_runs && margin > points).then(|| {
        format!(
            "{}: at the cap of {max_runs} repeats an interval still reaches {margin:.1} points, \
             not {points}; it needs more {remedy}",
            summary.model
        )
    })
}

/// The longest reach of any interval, from 0 to 1. `unknown` stands for one without verdicts.
fn widest(figures: &Figures, unknown: f64) -> f64 {
    let questions = figures.questions.iter().map(|question| {
        let known = question.yes_percent.zip(question.ci95);
        known.map_or(unknown, |(rate, ci95)| stats::margin(rate, ci95) / 100.0)
    });
    let of_score = |score: &Score| match score.mean.zip(score.ci95) {
        Some((mean, ci95)) => stats::margin(mean, ci95),
        None if score.unknown > 0 => unknown,
        None => 0.0,
    };
    let scores = figures
        .checks
        .iter()
        .map(|check| &check.score)
        .chain([&figures.score]);
    questions.chain(scores.map(of_score)).fold(0.0, f64::max)
}
