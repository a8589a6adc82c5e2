//! `tallybook list`

use std::path::PathBuf;

use serde::Serialize;

use super::{Context, Exit};
use crate::error::Result;
use crate::record::{RunCounts, SetStatus};
use crate::report::{format, terminal};
use crate::runner;
use crate::store::Listed;
use crate::text::warn;

/// List the run sets and the releases
#[derive(clap::Args)]
pub(super) struct Args {}

#[derive(Serialize)]
struct Entry {
    run_set: String,
    path: PathBuf,
    released: bool,
    created: String,
    suite: String,
    models: Vec<String>,
    status: SetStatus,
    mock: bool,
    runs: RunCounts,
    cost: Option<f64>,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let readable = |listed| entry(listed).map_err(warn).ok();
        let mut entries: Vec<Entry> = context
            .results
            .list()
            .into_iter()
            .filter_map(readable)
            .collect();
        entries.sort_by(|a, b| a.created.cmp(&b.created));
        context
            .print(&entries, || show(&entries))
            .map(|()| Exit::Done)
    }
}

fn entry(listed: Listed) -> Result<Entry> {
    let summary = runner::summary_of(&listed.dir)?;
    Ok(Entry {
        run_set: listed.id,
        path: listed.dir,
        released: listed.released,
        cost: summary.usage.cost(),
        created: summary.created,
        suite: summary.suite,
        models: summary
            .models
            .into_iter()
            .map(|model| model.model)
            .collect(),
        status: summary.status,
        mock: summary.mock,
        runs: summary.runs,
    })
}

fn show(entries: &[Entry]) -> String {
    if entries.is_empty() {
        return "There are no run sets yet. `tallybook run` makes one.\n".to_owned();
    }
    let rows = entries.iter().map(|entry| {
        let marks = [
            (true, entry.status.word()),
            (entry.released, "released"),
            (entry.mock, "mock"),
        ];
        let status: Vec<&str> = marks
            .iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, word)| *word)
            .collect();
        vec![
            entry.run_set.clone(),
            format::minute(&entry.created),
            entry.suite.clone(),
            entry.models.join("\n"),
            status.join(", "),
            format::dollars(entry.cost),
        ]
    });
    terminal::table(
        &["Run set", "Date (UTC)", "Suite", "Models", "Status", "Cost"],
        rows,
    )
}
