//! What any group of runs adds up to: a model's, a variant's or a tag's.

use indexmap::IndexMap;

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

pub(super) fn figures(plan: &Plan, entries: &[Entry]) -> Figures {
    let of_run = |(run, row): &Entry<'_>| {
        let open = row.score_range.as_deref().map(|range| Err(*range));
        Some((sample(run, 0.0), row.score.map(Ok).or(open)?))
    };
    let questions = plan.suite.questions.iter().enumerate();
    Figures {
        runs: count_runs(entries.iter().map(|(_, row)| *row)),
        questions: questions
            .map(|(place, asked)| question(&asked.text, place, entries))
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

fn question(text: &str, place: usize, entries: &[Entry]) -> QuestionFigures {
    let mut samples: Vec<Sample> = entries
        .iter()
        .filter_map(|(run, row)| match row.verdicts.get(place)? {
            Verdict::Yes => Some(sample(run, 1.0)),
            Verdict::No => Some(sample(run, 0.0)),
            Verdict::Unknown => None,
        })
        .collect();
    // The percentage is over runs, so a case weighs as much as it has verdicts.
    for repeats in samples.chunk_by_mut(|a, b| a.cluster == b.cluster) {
        let weight = repeats.len() as f64;
        repeats.iter_mut().for_each(|sample| sample.weight = weight);
    }
    let known = samples.len() as u64;
    let yes = samples.iter().filter(|sample| sample.value > 0.5).count() as u64;
    QuestionFigures {
        question: text.to_owned(),
        yes,
        no: known - yes,
        unknown: entries.len() as u64 - known,
        yes_percent: (known > 0).then(|| figure(100.0 * yes as f64 / known as f64)),
        ci95: stats::estimate(&samples).map(|rate| rate.ci95.map(|end| figure(100.0 * end))),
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
            Some((sample(run, 0.0), row.score.map(Ok).or(open)?))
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

fn score(runs: impl Iterator<Item = (Sample, Scored)> + Clone) -> Score {
    let samples = |pick: &dyn Fn(Scored) -> Option<f64>| -> Vec<Sample> {
        let valued = |(sample, scored)| pick(scored).map(|value| Sample { value, ..sample });
        runs.clone().filter_map(valued).collect()
    };
    let known = samples(&|scored| scored.ok());
    let unknown = runs.clone().filter(|(_, scored)| scored.is_err()).count() as u64;
    let bound = |end: usize| {
        let filled = samples(&|scored| Some(scored.unwrap_or_else(|range| range[end])));
        stats::estimate(&filled).map(|estimate| figure(estimate.mean))
    };
    let estimate = stats::estimate(&known);
    let estimate = estimate.as_ref();
    Score {
        mean: estimate.map(|estimate| figure(estimate.mean)),
        ci95: estimate.map(|estimate| estimate.ci95.map(figure)),
        sd: estimate.and_then(|estimate| estimate.sd).map(figure),
        min: estimate.map(|estimate| figure(estimate.min)),
        max: estimate.map(|estimate| figure(estimate.max)),
        scored: known.len() as u64,
        unknown,
        range: (unknown > 0)
            .then(|| Some([bound(0)?, bound(1)?]))
            .flatten(),
    }
}
