//! A tournament's pairs, and what the judges made of each.

use serde_json::{Value, json};

use super::case::{COLUMN_CHARS, column};
use super::{paged, replies};
use crate::plan::{Pair, Run};
use crate::record::PairRow;
use crate::report::site::snapshot::Snapshot;
use crate::report::site::{Found, SetVisit, raw};
use crate::runner::PairLedger;

const PAGE: usize = 100;

pub(in crate::report::site) fn pairs(set: &SetVisit, page: usize) -> Found {
    let all = set
        .data
        .runs()
        .flat_map(|(run, row)| run.pairs().zip(&row.pairs));
    let all: Vec<_> = all.collect();
    let Some((listed, pager)) = paged(&all, page, PAGE) else {
        return Ok(None);
    };
    let pairs: Vec<Value> = listed.iter().map(|pair| brief(&set.data, pair)).collect();
    set.page("pairs", json!({ "pairs": pairs, "pager": pager }))
}

/// A pair as a list shows it.
pub(super) fn brief(data: &Snapshot, (Pair { a, b }, result): &(Pair, &PairRow)) -> Value {
    json!({
        "models": [a.model.name, b.model.name],
        "case": a.case.id,
        "variant": (a.plan.suite.variants.len() > 1).then(|| a.variant()),
        "repeat": a.repeat,
        "path": format!("{}/{}", data.set.folders[a.id.model], data.set.run_path(b.id)),
        "result": result,
    })
}

/// The judgings of `rival`'s run against the same run of the model in `folder`.
pub(in crate::report::site) fn pair(set: &SetVisit, folder: &str, rival: &Run) -> Found {
    let data = &*set.data;
    let first = data.run_in(folder, rival.id.number as usize);
    let Some(pair) = first.and_then(|run| run.pairs().find(|pair| pair.b.id == rival.id)) else {
        return Ok(None);
    };
    let ledger = PairLedger::open(&data.set, pair)?;
    let planned = pair.judgings();
    let mut judgings =
        replies::judgings(&planned, &ledger.evidence.judged, &ledger.assessment.parsed);
    for judging in &mut judgings {
        let swapped = Pair::is_swapped(judging["number"].as_u64().unwrap_or(1) as u32);
        judging["shown_first"] = json!(if swapped { pair.b } else { pair.a }.model.name);
    }
    let column = |run: &Run| Some(column(data, run, data.row(run.id)?, COLUMN_CHARS));
    let context = json!({
        "path": data.set.pair_path(&pair),
        "prompt": rival.prompt(),
        "tallies": ledger.assessment.tallies,
        "columns": [column(&pair.a), column(&pair.b)],
        "judgings": judgings,
        "files": raw::offered(&data.set.pair_dir(&pair)?.path)?,
    });
    set.page("pair", context)
}
