//! Every run set and release, and each suite's scores over time.

use indexmap::{IndexMap, IndexSet};
use serde_json::{Value, json};

use super::paged;
use crate::error::Result;
use crate::record::Summary;
use crate::report::site::shelf::Entry;
use crate::report::site::{Found, Visit};

const PAGE: usize = 50;
/// How many of a suite's latest run sets its chart shows.
const TREND: usize = 10;

pub(in crate::report::site) fn home(visit: &Visit, page: usize) -> Found {
    let shelf = &visit.site.shelf;
    let read = |entry: Entry| {
        let mut found = shelf.summary(&entry);
        // All are held at once, and this page shows only their scores.
        for model in found.iter_mut().flat_map(|(set, _)| &mut set.models) {
            (model.tags, model.variants) = Default::default();
            (model.figures.questions, model.figures.checks) = Default::default();
        }
        (found, entry)
    };
    let mut sets: Vec<_> = shelf.entries().into_iter().map(read).collect();
    sets.sort_by_cached_key(|(found, _)| {
        std::cmp::Reverse(found.as_ref().ok().map(|(set, _)| set.created.clone()))
    });
    let Some((listed, pager)) = paged(&sets, page, PAGE) else {
        return Ok(None);
    };
    let mut suites: IndexMap<&str, Vec<(&Summary, &Entry)>> = IndexMap::new();
    for (found, entry) in sets.iter().filter(|_| page == 1) {
        let is_scored = |set: &Summary| set.models.iter().any(|m| m.figures.score.scored > 0);
        if let Some((set, _)) = found.as_ref().ok().filter(|(set, _)| is_scored(set)) {
            suites.entry(&set.suite).or_default().push((set, entry));
        }
    }
    let trends: Vec<Value> = suites.iter().filter_map(trend).collect();
    let listed: Vec<Value> = listed.iter().map(row).collect();
    visit.page(
        "home",
        json!({ "sets": listed, "pager": pager, "trends": trends }),
    )
}

fn row((found, entry): &(Result<(Summary, bool)>, Entry)) -> Value {
    let (set, live) = match found {
        Ok(found) => found,
        Err(error) => return json!({ "id": entry.id, "error": error.to_string() }),
    };
    let scored = set
        .models
        .iter()
        .filter_map(|model| Some((model, model.figures.score.mean?)));
    let best = scored.max_by(|a, b| a.1.total_cmp(&b.1));
    json!({
        "id": entry.id,
        "key": entry.key,
        "released": entry.released,
        "live": live,
        "mock": set.mock,
        "status": set.status,
        "suite": set.suite,
        "created": set.created,
        "models": set.models.len(),
        "runs": set.runs,
        "cost": set.usage.cost(),
        "best": best.map(|(model, _)| model),
    })
}

/// `sets` has the newest first. Made-up scores never stand beside real ones.
fn trend((suite, sets): (&&str, &Vec<(&Summary, &Entry)>)) -> Option<Value> {
    let all_mock = sets.iter().all(|(set, _)| set.mock);
    let alike = sets.iter().filter(|(set, _)| set.mock == all_mock);
    let mut sets: Vec<_> = alike.take(TREND).collect();
    let models = sets.iter().flat_map(|(set, _)| &set.models);
    let names: IndexSet<&String> = models.map(|model| &model.model).collect();
    sets.reverse();
    let line = |name: &&String| {
        let point = |(set, _): &&(&Summary, &Entry)| {
            let own = set.models.iter().find(|model| model.model == **name)?;
            Some(json!({ "path": own.path, "score": own.figures.score }))
        };
        json!({ "model": name, "points": Vec::from_iter(sets.iter().map(point)) })
    };
    let column = |(set, entry): &&(&Summary, &Entry)| json!({ "id": entry.id, "key": entry.key, "created": set.created });
    (sets.len() > 1).then(|| {
        json!({
            "suite": suite,
            "mock": all_mock,
            "sets": Vec::from_iter(sets.iter().map(column)),
            "lines": Vec::from_iter(names.iter().map(line)),
        })
    })
}
