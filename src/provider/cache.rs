//! Replies kept as plain files, so that an unchanged call is not paid for twice.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::record::{Reply, SCHEMA_VERSION};
use crate::text::{sha256, warn};

/// Targets' replies and judges' are kept apart, so that either can be renewed or deleted alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shelf {
    Targets,
    Judges,
}

#[derive(Debug, Clone)]
pub(crate) struct Cache {
    pub(crate) dir: PathBuf,
    /// Targets are asked again, and their new replies kept.
    pub(crate) refresh: bool,
}

/// One file of the cache.
#[derive(Serialize, Deserialize)]
pub(crate) struct Entry {
    schema_version: u32,
    kind: String,
    /// The SHA-256 of the key and the text, which tells a damaged entry.
    seal: String,
    pub(crate) latency_ms: Option<u64>,
    pub(crate) reply: Reply,
}

impl Cache {
    /// Where the cache is unless the user says otherwise, relative to the project.
    pub(crate) const DEFAULT_DIR: &str = ".tallybook/cache";

    /// The key of a call, from everything that shapes its reply.
    pub(crate) fn key(shape: &impl Serialize) -> String {
        sha256(serde_json::to_vec(shape).unwrap_or_default())
    }

    /// Whether there may be something to answer from.
    pub(crate) fn is_stocked(&self) -> bool {
        let stocked =
            |shelf| fs::read_dir(self.shelf(shelf)).is_ok_and(|mut all| all.next().is_some());
        stocked(Shelf::Targets) || stocked(Shelf::Judges)
    }

    fn shelf(&self, shelf: Shelf) -> PathBuf {
        self.dir.join(match shelf {
            Shelf::Targets => "targets",
            Shelf::Judges => "judges",
        })
    }

    fn path(&self, shelf: Shelf, key: &str) -> PathBuf {
        self.shelf(shelf).join(format!("{key}.json"))
    }

    pub(crate) fn get(&self, shelf: Shelf, key: &str) -> Option<Entry> {
        if self.refresh && shelf == Shelf::Targets {
            return None;
        }
        let path = self.path(shelf, key);
        let bytes = fs::read(&path).ok()?;
        let entry = serde_json::from_slice(&bytes).ok();
        let whole = entry.filter(|entry: &Entry| entry.seal == seal(key, &entry.reply));
        if whole.is_none() {
            warn(format_args!(
                "the cache entry {} is damaged; asking again",
                path.display()
            ));
        }
        whole
    }

    /// A cache that cannot be written costs money later, but loses nothing now.
    pub(crate) fn put(&self, shelf: Shelf, key: &str, reply: &Reply, latency_ms: Option<u64>) {
        let entry = Entry {
            schema_version: SCHEMA_VERSION,
            kind: "cache_entry".to_owned(),
            seal: seal(key, reply),
            latency_ms,
            reply: reply.clone(),
        };
        let path = self.path(shelf, key);
        if let Err(cause) = write(&self.shelf(shelf), &path, &entry) {
            warn(format_args!(
                "cannot write the cache entry {}: {cause}",
                path.display()
            ));
        }
    }
}

fn seal(key: &str, reply: &Reply) -> String {
    Cache::key(&(
        key,
        reply.outcome,
        &reply.text,
        &reply.tool_calls,
        &reply.embeddings,
    ))
}

/// Several processes may share a cache, so an entry appears in one step.
fn write(dir: &Path, path: &Path, entry: &Entry) -> std::io::Result<()> {
    fs::create_dir_all(dir)?;
    let mut bytes = serde_json::to_vec_pretty(entry)?;
    bytes.push(b'\n');
    let mut draft = tempfile::Builder::new().make_in(dir, |path| fs::File::create_new(path))?;
    draft.write_all(&bytes)?;
    draft.persist(path).map(drop).map_err(|failed| failed.error)
}
