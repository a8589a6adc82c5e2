//! A run set at a glance, and its grid of cases by model.

use serde_json::{Value, json};

use super::{Side, brief, compare, mean_score, paged, sides};
use crate::record::{Row, RunStatus, Verdict};
use crate::report::format;
use crate::report::site::filter::splits;
use crate::report::site::snapshot::Snapshot;
use crate::report::site::{Found, SetVisit, raw};

const GRID_PAGE: usize = 25;
/// Beyond this many models and variants, comparing each two is left to its own page.
const COMPARED: usize = 5;
const SAMPLE_CHARS: usize = 420;

pub(in crate::report::site) fn overview(set: &SetVisit) -> Found {
    let data = &*set.data;
    let (plan, summary) = (&data.set.plan, &data.summaries.set);
    let ranked = ranked(data);
    let rows = || data.summaries.models.iter().flat_map(|model| &model.rows);
    let count = |holds: fn(&Row) -> bool| rows().filter(|row| holds(row)).count();
    let played = summary.tournament.as_ref();
    let context = json!({
        "summary": summary,
        "description": plan.suite.description,
        "threshold": plan.suite.threshold,
        "questions": plan.suite.questions,
        "cases": plan.suite.cases.len(),
        "passes": plan.judges.passes,
        "models": Vec::from_iter(plan.models.iter().map(|model| {
            json!({ "id": model.id, "provider": model.provider, "parameters": model.parameters })
        })),
        "folders": Value::from_iter(summary.models.iter().map(|model| (&model.model, &*model.path))),
        "cost": summary.usage.cost(),
        "sides": Vec::from_iter(ranked.iter().map(|side| side.shown(data))),
        "counts": {
            "unknown": count(|row| {
                row.status == RunStatus::Done && row.verdicts.contains(&Verdict::Unknown)
            }),
            "open": count(|row| row.score_range.is_some()),
            "split": count(|row| splits(row).next().is_some()),
            "truncated": count(|row| row.truncated),
            "labelled": count(|row| row.labelled),
        },
        "tournament": played.map(format::tournament),
        "grid": cells(data, &ranked, 1),
        "pairs": (ranked.len() <= COMPARED).then(|| compare::within(set)),
        "samples": samples(data),
        "files": raw::offered(&data.set.dir)?,
    });
    set.page("overview", context)
}

pub(in crate::report::site) fn grid(set: &SetVisit, page: usize) -> Found {
    match cells(&set.data, &ranked(&set.data), page) {
        Some(grid) => set.page("grid", json!({ "grid": grid })),
        None => Ok(None),
    }
}

/// The highest score first.
fn ranked(data: &Snapshot) -> Vec<Side<'_>> {
    let mut sides = sides(data);
    let score = |side: &Side| side.figures.score.mean.unwrap_or(-1.0);
    sides.sort_by(|a, b| score(b).total_cmp(&score(a)));
    sides
}

fn cells(data: &Snapshot, sides: &[Side], page: usize) -> Option<Value> {
    let (cases, pager) = paged(&data.set.plan.suite.cases, page, GRID_PAGE)?;
    let line = |(at, case): (usize, &crate::plan::Case)| {
        let cell = |side: &Side| {
            let runs: Vec<_> = data.repeats(side.model, at, side.variant).collect();
            let rows = || runs.iter().map(|(_, row)| *row);
            json!({
                "mean": mean_score(rows()),
                "runs": runs.len(),
                "done": rows().filter(|row| row.status == RunStatus::Done).count(),
                "unknown": rows().filter(|row| row.score_range.is_some()).count(),
                "first": runs.first().map(|(run, _)| data.set.run_path(run.id)),
            })
        };
        let last = case.prompts.first().and_then(|prompt| prompt.last());
        json!({
            "id": case.id,
            "number": at + 1,
            "prompt": last.map(|message| crate::text::clip(&message.content, 90)),
            "cells": Vec::from_iter(sides.iter().map(cell)),
        })
    };
    let lines = ((page - 1) * GRID_PAGE..).zip(cases).map(line);
    Some(json!({
        "sides": Vec::from_iter(sides.iter().map(|side| side.shown(data))),
        "lines": Vec::from_iter(lines),
        "pager": pager,
    }))
}

/// The best, a middling and the worst answer; where nothing is scored, three far apart.
fn samples(data: &Snapshot) -> Vec<Value> {
    let done = data.runs().filter(|(_, row)| row.status == RunStatus::Done);
    let mut runs: Vec<_> = done.collect();
    if runs.iter().any(|(_, row)| row.score.is_some()) {
        runs.retain(|(_, row)| row.score.is_some());
    }
    runs.sort_by(|(_, a), (_, b)| b.score.unwrap_or(0.0).total_cmp(&a.score.unwrap_or(0.0)));
    let mut places = vec![0, runs.len() / 2, runs.len().saturating_sub(1)];
    places.dedup();
    let picked = places.into_iter().filter_map(|place| runs.get(place));
    picked
        .map(|(run, row)| brief(data, run, row, SAMPLE_CHARS))
        .collect()
}
