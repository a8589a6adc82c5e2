//! The list of runs, and the data with which a static site filters it.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{EXCERPT, brief, paged};
use crate::error::Result;
use crate::plan::Run;
use crate::record::Row;
use crate::report::site::filter::{self, FACETS, encode};
use crate::report::site::{Content, Found, SetVisit};

const PAGE: usize = 50;

pub(in crate::report::site) fn runs(set: &SetVisit, page: usize) -> Found {
    let (data, query) = (&*set.data, set.visit.query);
    let suite = &data.set.plan.suite;
    let found = filter::select(data, query)?;
    // A list that has shrunk since its address was noted shows its last page.
    let page = page.clamp(1, found.len().div_ceil(PAGE).max(1));
    let Some((listed, pager)) = paged(&found, page, PAGE) else {
        return Ok(None);
    };
    let filters = query.filters();
    let field = |(name, value): &(&str, &str)| format!("{name}={}&", encode(value));
    let models = data.set.plan.models.iter().map(|model| &model.name);
    let checks = data.set.plan.all_checks().map(|check| &check.name);
    let rows = listed
        .iter()
        .map(|(run, row)| brief(data, run, row, EXCERPT));
    let context = json!({
        "runs": Vec::from_iter(rows),
        "pager": pager,
        "query": String::from_iter(filters.iter().map(field)),
        "chosen": Value::from_iter(filters),
        "models": Vec::from_iter(data.set.folders.iter().zip(models)),
        "variants": suite.variants,
        "tags": BTreeSet::from_iter(suite.cases.iter().flat_map(|case| &case.tags)),
        "questions": suite.questions,
        "checks": indexmap::IndexSet::<_>::from_iter(checks),
    });
    set.page("runs", context)
}

/// For each run, its facets and its line of the list. Pages from `file://` can load a script,
/// but cannot fetch.
pub(in crate::report::site) fn rows_script(set: &SetVisit) -> Found {
    let data = &*set.data;
    script("tallybookRows", set, |run, row| {
        let values = FACETS.iter().flat_map(|facet| {
            let values = filter::values(data, facet, run, row).into_iter();
            values.map(move |value| format!("{facet}={value}"))
        });
        // The lines are for `runs.html`, which stands beside this script.
        let context = json!({ "run": brief(data, run, row, EXCERPT), "base": "" });
        Ok(json!([
            Vec::from_iter(values),
            set.visit.render("row", context)?
        ]))
    })
}

/// For each run, the text that a search looks through.
pub(in crate::report::site) fn texts_script(set: &SetVisit) -> Found {
    script("tallybookTexts", set, |run, _| {
        filter::searched(&set.data, run).map(Value::from)
    })
}

fn script(name: &str, set: &SetVisit, item: impl Fn(&Run, &Row) -> Result<Value>) -> Found {
    let mut text = format!("window.{name} = [\n");
    for (run, row) in set.data.runs() {
        text += &item(&run, row)?.to_string();
        text += ",\n";
    }
    Ok(Some(Content::Script(text + "];\n")))
}
