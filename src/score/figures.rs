//! What any group of runs adds up to: a model's, a variant's or a tag's.

use indexmap::IndexMap;

use super::trust;
use crate::plan::{Plan, Run};
use crate::record::{
    CheckFigures, CheckRow, CheckStatus, Figures, QuestionFigures, Row, RunCounts, RunStatus,
    Score, Verdict, figure,
};
use crate::stats::{self, Sample};

/// A run and its row. Lists of them are sorted by case, so that repeats stand together.
pub(super) type Entry<'a> = (Run<'a>, &'a Row);

/// A run's score: known, or else the range that it leaves open.
type Scored = Result<f64, [f64; 2]>;

pub(super) fn figures<'a>(plan: &Plan, entries: &[Entry<'a>]) -> Figures {
    let of_run = |(run, row): &Entry<'a>| {
        let open = row.score_range.as_deref().map(|range| Err(*range));
        Some((*run, row.score.map(Ok).or(open)?))
    };
    let questions = plan.suite.questions.iter().enumerate();
    Figures {
        runs: count_runs(entries.iter().map(|(_, row)| *row)),
        questions: questions
            .map(|(place, asked)| question(plan, &asked.text, place, entries))
            .collect(),
        checks: checks(entries),
        score: score(entries.iter().filter_map(of_run)),
    }
}

pub(super) fn count_runs<'a>(rows: impl Iterator<Item = &'a Row>) -> RunCounts {
    let mut counts = RunCounts::default();
    for row in rows {
        counts.planned += 1;
        match row.status {
            RunStatus::Done => counts.done += 1,
            RunStatus::Failed => counts.failed += 1,
            RunStatus::Missing => counts.missing += 1,
        }
    }
    counts
}

fn sample(run: &Run, value: f64) -> Sample {
    Sample {
        cluster: run.case_index as u32,
        weight: run.case.weight,
        value,
    }
}

/// The runs that have a verdict, as samples of the share of yes.
fn verdicts(entries: &[Entry], verdict: impl Fn(&Row) -> Option<bool>) -> (Vec<Sample>, Vec<u32>) {
    let (mut samples, repeats): (Vec<Sample>, Vec<u32>) = entries
        .iter()
        .filter_map(|(run, row)| Some((sample(run, verdict(row)?.into()), run.repeat)))
        .unzip();
    // The percentage is over runs, so a case weighs as much as it has verdicts.
    for repeats in samples.chunk_by_mut(|a, b| a.cluster == b.cluster) {
        let weight = repeats.len() as f64;
        repeats.iter_mut().for_each(|sample| sample.weight = weight);
    }
    (samples, repeats)
}

fn question(plan: &Plan, text: &str, place: usize, entries: &[Entry]) -> QuestionFigures {
    let (samples, repeats) = verdicts(entries, |row| match row.verdicts.get(place)? {
        Verdict::Unknown => None,
        verdict => Some(*verdict == Verdict::Yes),
    });
    let known = samples.len() as u64;
    let yes = samples.iter().filter(|sample| sample.value > 0.5).count() as u64;
    QuestionFigures {
        question: text.to_owned(),
        yes,
        no: known - yes,
        unknown: entries.len() as u64 - known,
        yes_percent: (known > 0).then(|| figure(100.0 * yes as f64 / known as f64)),
        ci95: stats::estimate(&samples).map(|rate| rate.ci95.map(|end| figure(100.0 * end))),
        repeat_sd: stats::repeat_sd(&samples, &repeats).map(|sd| figure(100.0 * sd)),
        agreement: trust::agreement(plan, place, entries.iter().map(|(_, row)| *row)),
        corrected: plan.calibration.as_ref().map(|calibration| {
            // A verdict that a label has put right must not be corrected again.
            let (judged, _) = verdicts(entries, |row| trust::judged(row, place));
            trust::corrected(calibration, text, stats::estimate(&judged))
        }),
    }
}

/// Cases' own checks are added up under their names.
fn checks(entries: &[Entry]) -> Vec<CheckFigures> {
    let mut by_name: IndexMap<&str, Vec<(&Run, CheckRow)>> = IndexMap::new();
    for (run, row) in entries {
        for (check, result) in run.checks().zip(&row.checks) {
            by_name.entry(&check.name).or_default().push((run, *result));
        }
    }
    let of_check = |(name, results): (&str, Vec<(&Run, CheckRow)>)| {
        let count = |status| {
            results
                .iter()
                .filter(|(_, row)| row.status == status)
                .count() as u64
        };
        let scores = results.iter().filter_map(|(run, row)| {
            let open = (row.status == CheckStatus::Unknown).then_some(Err([0.0, 1.0]));
            Some((**run, row.score.map(Ok).or(open)?))
        });
        CheckFigures {
            name: name.to_owned(),
            passed: count(CheckStatus::Passed),
            failed: count(CheckStatus::Failed),
            skipped: count(CheckStatus::Skipped),
            not_applicable: count(CheckStatus::NotApplicable),
            score: score(scores),
        }
    };
    by_name.into_iter().map(of_check).collect()
}

fn score<'a>(runs: impl Iterator<Item = (Run<'a>, Scored)> + Clone) -> Score {
    let samples = |pick: &dyn Fn(Scored) -> Option<f64>| -> Vec<Sample> {
        let valued = |(run, scored)| pick(scored).map(|value| sample(&run, value));
        runs.clone().filter_map(valued).collect()
    };
    let known = samples(&|scored| scored.ok());
    let unknown = runs.clone().filter(|(_, scored)| scored.is_err()).count() as u64;
    let bound = |end: usize| {
        let filled = samples(&|scored| Some(scored.unwrap_or_else(|range| range[end])));
        stats::estimate(&filled).map(|estimate| figure(estimate.mean))
    };
    let repeats = runs
        .clone()
        .filter_map(|(run, scored)| scored.ok().and(Some(run.repeat)));
    let estimate = stats::estimate(&known);
    let estimate = estimate.as_ref();
    Score {
        mean: estimate.map(|estimate| figure(estimate.mean)),
        ci95: estimate.map(|estimate| estimate.ci95.map(figure)),
        sd: estimate.and_then(|estimate| estimate.sd).map(figure),
        repeat_sd: stats::repeat_sd(&known, &Vec::from_iter(repeats)).map(figure),
        min: estimate.map(|estimate| figure(estimate.min)),
        max: estimate.map(|estimate| figure(estimate.max)),
        scored: known.len() as u64,
        unknown,
        range: (unknown > 0)
            .then(|| Some([bound(0)?, bound(1)?]))
            .flatten(),
    }
}
