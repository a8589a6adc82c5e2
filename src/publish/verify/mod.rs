//! Checks a run set or a release against its own evidence. It only ever reads.

mod findings;
mod folder;
mod pages;
mod rows;
mod run;
mod sent;
mod set;
#[cfg(test)]
mod tests;
mod values;

use std::fs;
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Serialize;

pub(crate) use self::findings::{Findings, Remark};
use self::folder::{Folder, Rules};
use self::values::Leeway;
use super::index::{self, Index};
use super::layout::DRAFT_CHECKSUMS;
use crate::error::{Error, Result};
use crate::record::{SCHEMA_VERSION, SetStatus, Summary};
use crate::score::VERSIONS;
use crate::store::{Results, files, names};

/// What `verify` prints for one folder.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Verification {
    schema_version: u32,
    kind: &'static str,
    pub(crate) path: PathBuf,
    pub(crate) ok: bool,
    /// It has checksums.
    pub(crate) released: bool,
    /// Null, as are the next two, where there is no plan to go by.
    pub(crate) run_set: Option<String>,
    pub(crate) status: Option<SetStatus>,
    pub(crate) mock: Option<bool>,
    #[serde(flatten)]
    pub(crate) found: Findings,
    /// As the evidence has it.
    #[serde(skip)]
    pub(crate) summary: Option<Summary>,
}

/// What `verify --all` prints.
#[derive(Debug, Serialize, JsonSchema)]
pub(crate) struct Verifications {
    schema_version: u32,
    kind: &'static str,
    pub(crate) ok: bool,
    pub(crate) verified: Vec<Verification>,
    /// The index of the releases, where there is one.
    pub(crate) index: Option<Verification>,
}

impl Verification {
    fn new(dir: &Path, found: Findings, summary: Option<Summary>, strict: bool) -> Self {
        Self {
            schema_version: SCHEMA_VERSION,
            kind: "verification",
            path: dir.to_owned(),
            ok: found.problem_count == 0 && !(strict && found.difference_count > 0),
            released: dir.join(names::CHECKSUMS).exists(),
            run_set: summary.as_ref().map(|summary| summary.run_set.clone()),
            status: summary.as_ref().map(|summary| summary.status),
            mock: summary.as_ref().map(|summary| summary.mock),
            found,
            summary,
        }
    }

    /// Within a list, a folder that is refused fails, and the rest are still checked.
    fn refused(dir: &Path, error: &Error) -> Self {
        let mut found = Findings::default();
        found.fault(".".to_owned(), format!("was refused: {error}"));
        Self::new(dir, found, None, false)
    }
}

/// An error is a refusal to look further: at a link, a huge file or a newer format.
pub(crate) fn one(dir: &Path, strict: bool) -> Result<Verification> {
    let (found, summary) = set::audit(dir, names::CHECKSUMS, VERSIONS)?;
    Ok(Verification::new(dir, found, summary, strict))
}

/// What is wrong with a release that lacks nothing but the name of its checksums.
pub(super) fn draft(dir: &Path) -> Result<Findings> {
    Ok(set::audit(dir, DRAFT_CHECKSUMS, VERSIONS)?.0)
}

/// Every run set, every folder among the releases, and their index.
pub(crate) fn all(results: &Results, strict: bool) -> Result<Verifications> {
    let releases = results.releases();
    let entries = fs::read_dir(&releases).into_iter().flatten().flatten();
    let entries = entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let mut dirs: Vec<PathBuf> = entries
        .map(|entry| entry.path())
        .filter(|path| path.is_dir())
        .collect();
    dirs.sort();
    dirs.extend(
        results
            .list()
            .into_iter()
            .filter(|listed| !listed.released)
            .map(|listed| listed.dir),
    );
    let verify = |dir: &PathBuf| {
        let verified = files::check_folder(dir).and_then(|_| one(dir, strict));
        verified.unwrap_or_else(|error| Verification::refused(dir, &error))
    };
    let verified: Vec<Verification> = dirs.iter().map(verify).collect();
    let index = releases
        .join(index::JSON)
        .exists()
        .then(|| match audit_index(results) {
            Ok(found) => Verification::new(&releases, found, None, strict),
            Err(error) => Verification::refused(&releases, &error),
        });
    if verified.is_empty() && index.is_none() {
        return Err(Error::input(format!(
            "there is nothing to verify in {}; name another folder with --results-dir",
            results.dir.display()
        )));
    }
    Ok(Verifications {
        schema_version: SCHEMA_VERSION,
        kind: "verifications",
        ok: verified.iter().chain(&index).all(|each| each.ok),
        verified,
        index,
    })
}

/// Any version may have written the index last, so only its values and figures count.
fn audit_index(results: &Results) -> Result<Findings> {
    let rules = Rules {
        root: &results.releases(),
        sums: None,
        leeway: Leeway {
            fewer_fields: true,
            ..Leeway::default()
        },
        more_files: false,
    };
    let mut folder = Folder::open(rules, "")?;
    // A release that cannot be read has failed by itself.
    let index = Index::of(results, drop);
    folder.expect_record::<Index>(index::JSON, &files::json(&index))?;
    let name = index::page_name(results);
    let page = folder.take(name)?.unwrap_or_default();
    let fault = pages::other_figures(&String::from_utf8_lossy(&page), &index.page());
    fault
        .into_iter()
        .for_each(|fault| folder.stale(name, fault));
    Ok(folder.found)
}
