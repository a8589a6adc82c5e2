//! What a release holds beside its run set.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::tables::Part;
use super::{card, croissant};
use crate::plan::Plan;
use crate::record::{SCHEMA_VERSION, Summary, now};
use crate::report::chart;
use crate::store::{files, names};

pub(super) const RECORD: &str = "release.json";
pub(super) const CARD: &str = "README.md";
pub(super) const CHART: &str = "chart.svg";
pub(super) const CROISSANT: &str = "croissant.json";
pub(super) const ATTRIBUTES: &str = ".gitattributes";
pub(super) const TABLES: &str = "_tables";

/// All that a release adds, beside its checksums.
pub(super) const ADDITIONS: [&str; 6] = [TABLES, ATTRIBUTES, CROISSANT, CHART, CARD, RECORD];

/// The checksums, until all else is in place. While they have this name the folder is still an
/// ordinary run set, and any additions in it are leftovers.
pub(super) const DRAFT_CHECKSUMS: &str = ".SHA256SUMS.tmp";

/// What file managers leave in any folder that they show. It is no part of a run set.
pub(super) const LITTER: [&str; 3] = [".DS_Store", "Thumbs.db", "desktop.ini"];

/// Whether this is an editor's backup, swap or lock file of a labels file.
pub(super) fn is_backup(name: &str) -> bool {
    let around = |labels: &&str| name.split_once(labels);
    name.contains("labels.")
        && match names::LABELS.iter().find_map(around) {
            Some(("", ".bak" | ".orig" | ".save") | ("#", "#") | (".#", "")) => true,
            Some(("" | ".", after)) if after.ends_with('~') => true,
            Some((".", after)) => after.starts_with(".sw") || after == ".kate-swp",
            _ => false,
        }
}

/// Raise this whenever the same run set would be released with other words, further fields or
/// further files. Of another edition, only figures are compared: so keep those of each marked
/// block in their order, and let a new block rest on a field that earlier editions lack.
pub(super) const EDITION: u32 = 1;

/// `release.json`: what the card says beyond the run set itself.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Release {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) run_set: String,
    /// In RFC 3339.
    pub(crate) released: String,
    /// The version of tallybook that made the release.
    pub(crate) tallybook: String,
    /// Which wording and which fields the release has, from 1.
    pub(crate) edition: u32,
    pub(crate) license: Option<String>,
    /// The publisher's own caveats.
    pub(crate) notes: Vec<String>,
}

impl Release {
    pub(super) fn new(run_set: &str, license: Option<String>, notes: Vec<String>) -> Self {
        Self {
            schema_version: SCHEMA_VERSION,
            kind: "release".to_owned(),
            run_set: run_set.to_owned(),
            released: now(),
            tallybook: env!("CARGO_PKG_VERSION").to_owned(),
            edition: EDITION,
            license,
            notes,
        }
    }

    pub(super) fn day(&self) -> &str {
        day(&self.released)
    }
}

/// The date of a time in RFC 3339.
pub(super) fn day(time: &str) -> &str {
    time.get(..10).unwrap_or(time)
}

/// The files that describe a release, by name. They follow from the arguments alone.
pub(super) fn documents(
    plan: &Plan,
    summary: &Summary,
    release: &Release,
    parts: &[Part],
) -> [(&'static str, Vec<u8>); 4] {
    let attributes = "# Every checkout must have the same bytes, or the checksums fail.\n\
        * -text -ident !eol !working-tree-encoding\n";
    [
        (CARD, card::write(plan, summary, release, parts).into()),
        (CHART, chart::draw(summary).into()),
        (
            CROISSANT,
            files::json(&croissant::describe(summary, release, parts)),
        ),
        (ATTRIBUTES, attributes.into()),
    ]
}
