//! Adds a run set's rows up to its summaries.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;

use super::figures::{Entry, count_runs, figures};
use super::standings::standings;
use super::{VERSIONS, flips, precision, trust};
use crate::plan::Plan;
use crate::record::{
    Latency, ModelFile, ModelSummary, Row, SCHEMA_VERSION, SetStatus, Slice, Spending, Summary,
    UnmatchedFigures, Verdict,
};
use crate::text::counted;

/// The run set's summary, and each model's in the plan's order.
pub(crate) struct Summaries {
    pub(crate) set: Summary,
    pub(crate) models: Vec<ModelFile>,
}

/// `folders` and `rows` have an entry for each model, and `rows` one for each of its runs.
pub(crate) fn summarize(plan: &Plan, folders: &[String], rows: Vec<Vec<Row>>) -> Summaries {
    let runs = count_runs(rows.iter().flatten());
    let tournament = standings(plan, &rows);
    let missing_pairs = tournament.as_ref().map_or(0, |played| played.pairs.missing);
    let model_file = |(model, (folder, rows)): (usize, (&String, Vec<Row>))| ModelFile {
        schema_version: SCHEMA_VERSION,
        kind: "model_summary".to_owned(),
        summary: model_summary(plan, model, folder, &rows),
        run_paths: rows
            .iter()
            .map(|row| format!("{folder}/{}", row.run))
            .collect(),
        rows,
    };
    let files: Vec<ModelFile> = folders
        .iter()
        .zip(rows)
        .enumerate()
        .map(model_file)
        .collect();
    let models: Vec<ModelSummary> = files.iter().map(|file| file.summary.clone()).collect();
    let mut usage = Spending::default();
    models.iter().for_each(|model| usage += model.usage);
    tournament
        .iter()
        .for_each(|played| usage.judge += played.usage);
    let judges: IndexSet<&String> = plan.graders().map(|judge| &judge.name).collect();
    let agreement = trust::overall(plan, files.iter().flat_map(|file| &file.rows));
    let imprecise = models.iter().enumerate();
    let imprecise = imprecise.filter_map(|(at, model)| precision::warning(plan, at, model));
    let doubts = imprecise.chain(trust::warnings(plan, &agreement));
    let set = Summary {
        schema_version: SCHEMA_VERSION,
        kind: "run_set_summary".to_owned(),
        run_set: plan.run_set.clone(),
        status: if runs.missing + missing_pairs == 0 {
            SetStatus::Complete
        } else {
            SetStatus::Incomplete
        },
        mock: plan.mock,
        suite: plan.suite.name.clone(),
        created: plan.created.clone(),
        versions: VERSIONS,
        sources: plan
            .origin
            .iter()
            .flat_map(|from| from.sources.clone())
            .collect(),
        judges: judges.into_iter().cloned().collect(),
        runs,
        warnings: models.iter().flat_map(warnings).chain(doubts).collect(),
        models,
        agreement,
        tournament,
        flips: flips::of_set(plan, &files),
        usage,
    };
    Summaries { set, models: files }
}

fn model_summary(plan: &Plan, model: usize, folder: &str, rows: &[Row]) -> ModelSummary {
    let mut entries: Vec<Entry> = plan.runs_of(model).zip(rows).collect();
    entries.sort_unstable_by_key(|(run, _)| (run.case_index, run.id.number));
    let slice = |name: &str, entries: &[Entry]| Slice {
        name: name.to_owned(),
        figures: figures(plan, entries),
    };
    let variant = |(at, name): (usize, &String)| {
        let own = entries.iter().filter(|(run, _)| run.variant_index == at);
        slice(name, &own.copied().collect::<Vec<_>>())
    };
    let variants = plan.suite.variants.iter().enumerate();
    let mut tags: BTreeMap<&str, Vec<Entry>> = BTreeMap::new();
    for entry in &entries {
        for tag in entry.0.case.tags.iter().collect::<BTreeSet<_>>() {
            tags.entry(tag).or_default().push(*entry);
        }
    }
    let mut usage = Spending::default();
    rows.iter().for_each(|row| usage += row.extras.usage);
    let served_by: BTreeSet<&str> = rows
        .iter()
        .filter_map(|row| row.extras.served_by.as_deref())
        .collect();
    ModelSummary {
        model: plan.models[model].name.clone(),
        path: folder.to_owned(),
        figures: figures(plan, &entries),
        variants: variants
            .filter(|_| plan.suite.variants.len() > 1)
            .map(variant)
            .collect(),
        tags: tags
            .iter()
            .map(|(tag, entries)| slice(tag, entries))
            .collect(),
        unmatched: unmatched(rows),
        truncated: rows.iter().filter(|row| row.truncated).count() as u64,
        labelled: rows.iter().filter(|row| row.labelled).count() as u64,
        served_by: served_by.into_iter().map(str::to_owned).collect(),
        latency_ms: latency(rows),
        usage,
    }
}

fn unmatched(rows: &[Row]) -> Vec<UnmatchedFigures> {
    let mut counts: BTreeMap<&str, [u64; 2]> = BTreeMap::new();
    for vote in rows.iter().flat_map(|row| &row.extras.unmatched) {
        let said_no = Verdict::of(Some(&vote.value)) == Verdict::No;
        counts.entry(&vote.question).or_default()[usize::from(said_no)] += 1;
    }
    let figures = |(question, [yes, no]): (&str, [u64; 2])| UnmatchedFigures {
        question: question.to_owned(),
        yes,
        no,
    };
    counts.into_iter().map(figures).collect()
}

fn latency(rows: &[Row]) -> Option<Latency> {
    let mut times: Vec<u64> = rows.iter().filter_map(|row| row.latency_ms).collect();
    times.sort_unstable();
    let max = *times.last()?;
    let rank = |percent: usize| times[(times.len() * percent).div_ceil(100) - 1];
    Some(Latency {
        median: rank(50),
        p95: rank(95),
        max,
    })
}

fn warnings(model: &ModelSummary) -> Vec<String> {
    let strays = model
        .unmatched
        .iter()
        .map(|stray| stray.yes + stray.no)
        .sum();
    let notes = [
        (
            model.figures.runs.failed,
            "run",
            "failed, with no answer to grade",
        ),
        (
            model.truncated,
            "answer",
            "cut off, and judged as far as it went",
        ),
        (strays, "vote", "on questions that the suite does not hold"),
        (
            model.labelled,
            "run",
            "with a label in place of the judges' verdict",
        ),
    ];
    let notes = notes.into_iter().filter(|(count, ..)| *count > 0);
    notes
        .map(|(count, noun, what)| format!("{}: {} {what}", model.model, counted(count, noun)))
        .collect()
}
