//! Which models, variants or run sets really differ.

use serde_json::{Value, json};

use super::{paged, sides};
use crate::report::comparison;
use crate::report::site::shelf::Entry;
use crate::report::site::snapshot::Snapshot;
use crate::report::site::{Content, Found, SetVisit};
use crate::score::compare::{self as score, Comparison, Pair, Selection, Source};

const PAGE: usize = 50;
/// How many earlier run sets of the suite a page links to.
const EARLIER: usize = 3;

/// Compares `set` with `other`, or where that is the same, its own models and variants.
pub(in crate::report::site) fn compare(set: &SetVisit, other: &Entry, page: usize) -> Found {
    let is_own = other.key == set.entry.key;
    let earlier = set.visit.site.shelf.load(other)?;
    let found = match is_own {
        true => run(&[&set.data]),
        false => run(&[&earlier, &set.data]),
    };
    let Some((listed, pager)) = paged(&found.pairs, page, PAGE) else {
        return Ok(None);
    };
    let offset = if is_own { 0 } else { sides(&earlier).len() };
    let entries = set.visit.site.shelf.entries();
    let rivals = entries.iter().filter(|entry| entry.key != set.entry.key);
    let named =
        |entry: &Entry| json!({ "id": entry.id, "key": entry.key, "released": entry.released });
    let context = json!({
        "other": (!is_own).then(|| named(other)),
        "pairs": pairs(listed, [&other.key, &set.entry.key], offset),
        "warnings": found.warnings,
        "pager": pager,
        "related": Vec::from_iter(related(set, &entries).into_iter().map(named)),
        "rivals": Vec::from_iter(rivals.map(named)),
    });
    set.page("compare", context)
}

/// Where the form for picking another run set leads.
pub(in crate::report::site) fn choose_rival(set: &SetVisit) -> Found {
    let chosen = set
        .visit
        .query
        .get("with")
        .and_then(|key| key.split_once('/'));
    let other = chosen.and_then(|(kind, name)| set.visit.site.shelf.find(kind, name));
    let (own, other) = (&set.entry.key, &other.as_ref().unwrap_or(set.entry).key);
    Ok(Some(Content::Redirect(format!(
        "{own}/compare/{other}/1.html"
    ))))
}

/// Each two of a run set's own models and variants.
pub(super) fn within(set: &SetVisit) -> Vec<Value> {
    pairs(&run(&[&set.data]).pairs, [&set.entry.key; 2], 0)
}

fn run(sets: &[&Snapshot]) -> Comparison {
    let sources = sets.iter().map(|data| Source {
        plan: &data.set.plan,
        models: &data.summaries.models,
    });
    score::compare(&Vec::from_iter(sources), &Selection::default())
}

/// `keys` are the run sets of `a` and of `b`, whose sides are numbered from `offset`.
fn pairs(pairs: &[Pair], keys: [&String; 2], offset: usize) -> Vec<Value> {
    let shown = |pair: &Pair| {
        let [a, b] = [pair.sides[0] + 1, pair.sides[1] + 1 - offset];
        json!({
            "pair": pair,
            "verdict": comparison::verdict(pair),
            "difference": comparison::difference(pair),
            "test": pair.test.map(|test| test.in_words()),
            "versus": format!("{}/versus/{a}/{}/{b}/1.html", keys[0], keys[1]),
        })
    };
    pairs.iter().map(shown).collect()
}

/// The run sets that this one was made from, and the suite's latest before it.
fn related<'a>(set: &SetVisit, entries: &'a [Entry]) -> Vec<&'a Entry> {
    let own = &set.data.summaries.set;
    let mut found = Vec::new();
    for entry in entries.iter().filter(|entry| entry.key != set.entry.key) {
        let Ok((other, _)) = set.visit.site.shelf.summary(entry) else {
            continue;
        };
        let is_source = own.sources.contains(&other.run_set);
        if is_source
            || other.suite == own.suite && other.mock == own.mock && other.created < own.created
        {
            found.push(((is_source, other.created), entry));
        }
    }
    found.sort_by(|a, b| b.0.cmp(&a.0));
    found
        .into_iter()
        .take(EARLIER)
        .map(|(_, entry)| entry)
        .collect()
}
