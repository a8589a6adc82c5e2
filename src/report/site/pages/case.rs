//! Every model's answer to one case, side by side, as text or as a web page.

use std::sync::LazyLock;

use regex::Regex;
use serde_json::{Value, json};

use super::{MAX_TEXT, brief, sides, tournament};
use crate::plan::Run;
use crate::record::Row;
use crate::report::site::snapshot::Snapshot;
use crate::report::site::{Content, Found, SetVisit};
use crate::score::checks::extract_page;
use crate::text::clip;

/// How many characters of an answer a column shows.
pub(super) const COLUMN_CHARS: usize = 6000;

pub(in crate::report::site) fn case(set: &SetVisit, number: &str, repeat: usize) -> Found {
    let data = &*set.data;
    let plan = &data.set.plan;
    let at = number.parse::<usize>().ok().and_then(|n| n.checked_sub(1));
    let Some((at, case)) = at.and_then(|at| Some((at, plan.suite.cases.get(at)?))) else {
        return Ok(None);
    };
    let of_side = |side: &super::Side| data.repeats(side.model, at, side.variant).nth(repeat - 1);
    let runs: Vec<(Run, &Row)> = sides(data).iter().filter_map(of_side).collect();
    if runs.is_empty() {
        return Ok(None);
    }
    let pairs = runs
        .iter()
        .flat_map(|(run, row)| run.pairs().zip(&row.pairs));
    let pairs: Vec<Value> = pairs.map(|pair| tournament::brief(data, &pair)).collect();
    let columns = runs
        .iter()
        .map(|(run, row)| column(data, run, row, COLUMN_CHARS));
    let context = json!({
        "id": case.id,
        "number": at + 1,
        "cases": plan.suite.cases.len(),
        "repeat": repeat,
        "repeats": (0..plan.models.len()).map(|model| plan.repeats(model)).max(),
        "prompts": Vec::from_iter(plan.suite.variants.iter().zip(&case.prompts)),
        "expected": case.expected,
        "columns": Vec::from_iter(columns),
        "pairs": pairs,
    });
    set.page("case", context)
}

/// A run's answer, to stand beside others.
pub(super) fn column(data: &Snapshot, run: &Run, row: &Row, length: usize) -> Value {
    let answer = data.answer(run.id).ok().flatten();
    let mut column = brief(data, run, row, length);
    column["has_page"] = json!(answer.as_deref().and_then(extract_page).is_some());
    column
}

/// The web page in a run's answer. It is never a file of its own: a wrapper holds it in a
/// sandbox, so that it is as harmless when a static site's frame is opened by itself.
pub(in crate::report::site) fn frame(set: &SetVisit, run: &Run, scripts: bool) -> Found {
    /// No policy stops `<link rel="preconnect">`, here or in a document within this one.
    static CONNECTS: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"(?i)<(?:link|i?frame)([\s/>])").ok());
    let answer = set.data.answer(run.id)?.unwrap_or_default();
    let page = extract_page(&answer).zip(CONNECTS.as_ref());
    let page =
        page.map(|(page, connects)| clip(&connects.replace_all(&page, "<meta$1"), 10 * MAX_TEXT));
    let context = json!({ "page": page, "scripts": scripts });
    Ok(Some(Content::Frame(set.visit.render("frame", context)?)))
}
