//! The index of all releases, as JSON and as Markdown.

use std::io::Write;
use std::path::Path;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::layout::{self, Release};
use super::markdown::{self, code, text};
use crate::error::{Error, Result};
use crate::record::{RunCounts, SCHEMA_VERSION, SetStatus};
use crate::report::format;
use crate::store::{Results, RunSet, files, names};

pub(super) const JSON: &str = "index.json";
const BLOCK: &str = "releases";

/// `releases/index.json`.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Index {
    schema_version: u32,
    kind: String,
    /// The newest first.
    releases: Vec<Entry>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
struct Entry {
    run_set: String,
    /// The release's folder, beside the index.
    path: String,
    released: String,
    suite: String,
    models: Vec<String>,
    judges: Vec<String>,
    status: SetStatus,
    mock: bool,
    runs: RunCounts,
    cost: Option<f64>,
    license: Option<String>,
}

/// The Markdown index is the folder's README, unless the user has written one.
pub(super) fn page_name(results: &Results) -> &'static str {
    let mark = format!("{}{BLOCK} ", markdown::OPENING);
    match files::read(&results.releases().join(layout::CARD)) {
        Ok(None) => layout::CARD,
        Ok(Some(page)) if String::from_utf8_lossy(&page).contains(&mark) => layout::CARD,
        _ => "index.md",
    }
}

impl Index {
    /// `unreadable` hears of each folder that is left out.
    pub(super) fn of(results: &Results, mut unreadable: impl FnMut(Error)) -> Self {
        let listed = results.list().into_iter().filter(|listed| listed.released);
        let mut releases: Vec<Entry> = listed
            .filter_map(|listed| entry(&listed.id, &listed.dir).map_err(&mut unreadable).ok())
            .collect();
        releases.sort_by(|a, b| b.released.cmp(&a.released));
        Self {
            schema_version: SCHEMA_VERSION,
            kind: "release_index".to_owned(),
            releases,
        }
    }

    pub(super) fn write(&self, results: &Results) -> Result<()> {
        let written = [
            (JSON, files::json(self)),
            (page_name(results), self.page().into()),
        ];
        written.iter().try_for_each(|(name, bytes)| {
            files::replace(&results.releases().join(name), true, |to| {
                to.write_all(bytes)
            })
        })
    }

    pub(super) fn page(&self) -> String {
        let rows = self.releases.iter().map(|entry| {
            let models: Vec<String> = entry.models.iter().map(|model| code(model)).collect();
            let mock = if entry.mock { ", **mock**" } else { "" };
            vec![
                format!("[{}]({}/)", code(&entry.path), entry.path),
                text(layout::day(&entry.released)),
                code(&entry.suite),
                models.join(", "),
                format::runs(entry.runs) + mock,
                text(&format::dollars(entry.cost)),
                entry.license.as_deref().map_or("none".to_owned(), code),
            ]
        });
        let header = [
            "Release", "Date", "Suite", "Models", "Runs", "Cost", "Licence",
        ];
        format!(
            "# Releases\n\nEach folder is a sealed run set, with its card and every prompt and reply. \
             `tallybook verify --all` recomputes their figures.\n\n{}\
             `tallybook release` writes this page and [{JSON}]({JSON}).\n",
            markdown::block(BLOCK, &markdown::table(&header, rows))
        )
    }
}

fn entry(folder: &str, dir: &Path) -> Result<Entry> {
    names::check_id(folder)?;
    let release: Option<Release> = files::read_json(&dir.join(layout::RECORD))?;
    let Some((summary, release)) = RunSet::stored_summary(dir)?.zip(release) else {
        return Err(Error::input(format!(
            "{} lacks its {} or its {}",
            dir.display(),
            names::SUMMARY,
            layout::RECORD
        )));
    };
    Ok(Entry {
        cost: summary.usage.cost(),
        run_set: summary.run_set,
        path: folder.to_owned(),
        released: release.released,
        suite: summary.suite,
        models: summary
            .models
            .into_iter()
            .map(|model| model.model)
            .collect(),
        judges: summary.judges,
        status: summary.status,
        mock: summary.mock,
        runs: summary.runs,
        license: release.license,
    })
}
