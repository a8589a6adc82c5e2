//! What each page shows. A file here gathers the values, and the template of its name lays them out.

mod case;
mod compare;
mod home;
mod label;
mod overview;
mod replies;
mod run;
mod runs;
mod tournament;
mod versus;

use serde_json::{Value, json};

pub(super) use self::case::{case, frame};
pub(super) use self::compare::{choose_rival, compare};
pub(super) use self::home::home;
pub(super) use self::label::{label, next_to_label, save_labels};
pub(super) use self::overview::{grid, overview};
pub(super) use self::run::run;
pub(super) use self::runs::{rows_script, runs, texts_script};
pub(super) use self::tournament::{pair, pairs};
pub(super) use self::versus::versus;
use super::filter::{encode, splits};
use super::snapshot::Snapshot;
use crate::plan::Run;
use crate::record::{Figures, Row};
use crate::text::clip;

/// How many characters of an answer a list shows.
const EXCERPT: usize = 240;
/// How many characters of any one text a page shows. Its file has the rest.
const MAX_TEXT: usize = 200_000;

/// One page of `items`, and what a pager shows. None where there is no such page.
fn paged<T>(items: &[T], page: usize, size: usize) -> Option<(&[T], Value)> {
    let pages = items.len().div_ceil(size).max(1);
    let first = (1..=pages).contains(&page).then(|| (page - 1) * size)?;
    let pager = json!({ "page": page, "pages": pages, "total": items.len(), "size": size });
    Some((&items[first..items.len().min(first + size)], pager))
}

/// A run as any list shows it, with `length` characters of its answer.
fn brief(data: &Snapshot, run: &Run, row: &Row, length: usize) -> Value {
    // One file that cannot be read should not take the whole list with it.
    let answer = data.answer(run.id).unwrap_or_else(|e| Some(e.to_string()));
    json!({
        "path": data.set.run_path(run.id),
        "model": run.model.name,
        "case": run.case.id,
        "case_number": run.case_index + 1,
        "variant": (run.plan.suite.variants.len() > 1).then(|| run.variant()),
        "repeat": run.repeat,
        "row": row,
        "splits": Vec::from_iter(splits(row)),
        "answer": answer.map(|answer| clip(answer.trim(), length)),
    })
}

/// One model's runs of one variant.
struct Side<'a> {
    model: usize,
    variant: usize,
    figures: &'a Figures,
}

/// Model by model, and within a model variant by variant.
fn sides(data: &Snapshot) -> Vec<Side<'_>> {
    let variants = data.set.plan.suite.variants.len();
    let mut sides = Vec::new();
    for (model, summary) in data.summaries.set.models.iter().enumerate() {
        sides.extend((0..variants).map(|variant| Side {
            model,
            variant,
            figures: (summary.variants.get(variant)).map_or(&summary.figures, |own| &own.figures),
        }));
    }
    sides
}

impl Side<'_> {
    /// Its name and figures, and the query that picks its runs.
    fn shown(&self, data: &Snapshot) -> Value {
        let plan = &data.set.plan;
        let variants = &plan.suite.variants;
        let variant = (variants.len() > 1).then(|| &variants[self.variant]);
        let mut query = format!("model={}", data.set.folders[self.model]);
        query.extend(variant.map(|variant| format!("&variant={}", encode(variant))));
        json!({
            "model": plan.models[self.model].name,
            "variant": variant,
            "query": query,
            "figures": self.figures,
        })
    }
}

/// The mean of the scores that are known.
fn mean_score<'a>(rows: impl Iterator<Item = &'a Row>) -> Option<f64> {
    let scores: Vec<f64> = rows.filter_map(|row| row.score).collect();
    (!scores.is_empty()).then(|| scores.iter().sum::<f64>() / scores.len() as f64)
}
