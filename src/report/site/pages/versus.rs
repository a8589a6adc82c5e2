//! Two models, variants or run sets side by side: their figures, then their answers case by case.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::case::column;
use super::{Side, mean_score, paged, sides};
use crate::report::site::shelf::Entry;
use crate::report::site::snapshot::Snapshot;
use crate::report::site::{Found, SetVisit};

const PAGE: usize = 20;
const COLUMN_CHARS: usize = 1200;

/// `numbers` count the sides of `set` and of `other`, from 1.
pub(in crate::report::site) fn versus(
    set: &SetVisit,
    other: &Entry,
    numbers: [&str; 2],
    page: usize,
) -> Found {
    let second = set.visit.site.shelf.load(other)?;
    let data: [&Snapshot; 2] = [&set.data, &second];
    let side = |at: usize| {
        let place = numbers[at].parse::<usize>().ok()?.checked_sub(1)?;
        sides(data[at]).into_iter().nth(place)
    };
    let Some(sides): Option<[Side; 2]> = side(0).zip(side(1)).map(Into::into) else {
        return Ok(None);
    };
    let runs = |at: usize, case: usize| data[at].repeats(sides[at].model, case, sides[at].variant);
    let mean = |at: usize, case: usize| mean_score(runs(at, case).map(|(_, row)| row));
    let ids = |at: usize| {
        data[at]
            .set
            .plan
            .suite
            .cases
            .iter()
            .map(|case| &*case.id)
            .zip(0..)
    };
    let places: HashMap<&str, usize> = ids(1).collect();
    let shared = ids(0).filter_map(|(id, own)| {
        let other = *places.get(id)?;
        let gap = mean(0, own).zip(mean(1, other)).map(|(a, b)| (a - b).abs());
        Some((gap.unwrap_or(0.0), [own, other]))
    });
    let mut shared: Vec<(f64, [usize; 2])> = shared.collect();
    shared.sort_by(|a, b| b.0.total_cmp(&a.0));
    let Some((listed, pager)) = paged(&shared, page, PAGE) else {
        return Ok(None);
    };
    let case = |(_, places): &(f64, [usize; 2])| {
        let answer = |at: usize| {
            let (run, row) = runs(at, places[at]).next()?;
            let mut answer = column(data[at], &run, row, COLUMN_CHARS);
            answer["mean"] = json!(mean(at, places[at]));
            answer["repeats"] = json!(runs(at, places[at]).count());
            Some(answer)
        };
        let case = &data[0].set.plan.suite.cases[places[0]];
        let last = case
            .prompts
            .get(sides[0].variant)
            .and_then(|all| all.last());
        json!({
            "id": case.id,
            "prompt": last.map(|message| crate::text::clip(&message.content, 400)),
            "answers": [answer(0), answer(1)],
        })
    };
    let shown = |(at, entry): (usize, &Entry)| -> Value {
        let mut side = sides[at].shown(data[at]);
        side["key"] = json!(entry.key);
        side["set"] = json!((other.key != set.entry.key).then_some(&entry.id));
        side
    };
    let context = json!({
        "sides": ([(0, set.entry), (1, other)].map(shown)),
        "address": format!("versus/{}/{}/{}/", numbers[0], other.key, numbers[1]),
        "cases": Vec::from_iter(listed.iter().map(case)),
        "pager": pager,
    });
    set.page("versus", context)
}
