//! The run sets that a site shows, and a bounded cache of those that were read.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::snapshot::{self, Snapshot};
use crate::error::Result;
use crate::record::Summary;
use crate::store::{Listed, Results, RunSet, names};

/// About how many bytes of run sets stay in memory, beyond the two that were used last.
const CACHED_BYTES: u64 = 32 << 20;

/// A run set, and its place in the site.
#[derive(Clone)]
pub(super) struct Entry {
    pub(super) id: String,
    /// `sets/NAME` or `releases/NAME`, safe in an address and as a path.
    pub(super) key: String,
    pub(super) dir: PathBuf,
    pub(super) released: bool,
}

enum Source {
    Watched(Results),
    Fixed(Vec<Entry>),
}

pub(super) struct Shelf {
    source: Source,
    /// The most recently used comes first.
    cache: Mutex<Vec<Arc<Snapshot>>>,
}

impl Shelf {
    /// Whatever `results` holds at the time of asking.
    pub(super) fn watching(results: Results) -> Self {
        Self {
            source: Source::Watched(results),
            cache: Mutex::default(),
        }
    }

    pub(super) fn holding(dirs: &[PathBuf]) -> Self {
        let listed = |dir: &PathBuf| Listed {
            id: dir.file_name().unwrap_or_default().to_string_lossy().into(),
            dir: dir.clone(),
            released: is_sealed(dir),
        };
        Self {
            source: Source::Fixed(entries(dirs.iter().map(listed).collect())),
            cache: Mutex::default(),
        }
    }

    pub(super) fn entries(&self) -> Vec<Entry> {
        match &self.source {
            Source::Fixed(entries) => entries.clone(),
            Source::Watched(results) => {
                let mut listed = results.list();
                if results.releases().is_symlink() {
                    listed.retain(|set| !set.released);
                }
                entries(listed)
            }
        }
    }

    pub(super) fn find(&self, kind: &str, name: &str) -> Option<Entry> {
        let key = format!("{kind}/{name}");
        let pick = |entries: &[Entry]| entries.iter().find(|entry| entry.key == key).cloned();
        match &self.source {
            Source::Fixed(entries) => pick(entries),
            Source::Watched(_) => pick(&self.entries()),
        }
    }

    /// The run set as it is now, or for a static site as it was when first read.
    pub(super) fn load(&self, entry: &Entry) -> Result<Arc<Snapshot>> {
        let mut cache = self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        let place = cache.iter().position(|known| known.set.dir == entry.dir);
        let snapshot = match (place.map(|place| cache.remove(place)), &self.source) {
            (Some(known), Source::Fixed(_)) => known,
            (earlier, _) => Snapshot::take(entry, earlier)?,
        };
        cache.insert(0, Arc::clone(&snapshot));
        let mut bytes = 0;
        let fit = cache.iter().take_while(|known| {
            bytes += known.weight();
            bytes <= CACHED_BYTES
        });
        let kept = fit.count().max(2);
        cache.truncate(kept);
        Ok(snapshot)
    }

    /// The summary alone, and whether the run set is still being written.
    pub(super) fn summary(&self, entry: &Entry) -> Result<(Summary, bool)> {
        let is_current = |summary: &Summary| {
            let folders = summary.models.iter().map(|model| &model.path);
            entry.released || !snapshot::is_outdated(&entry.dir, folders)
        };
        if let Some(summary) = RunSet::stored_summary(&entry.dir)?.filter(is_current) {
            return Ok((summary, false));
        }
        let snapshot = self.load(entry)?;
        Ok((snapshot.summaries.set.clone(), snapshot.is_live()))
    }
}

fn is_sealed(dir: &Path) -> bool {
    dir.join(names::CHECKSUMS).exists()
}

fn entries(listed: Vec<Listed>) -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::with_capacity(listed.len());
    let mut taken = HashSet::new();
    for Listed { id, dir, released } in listed {
        let kind = if released { "releases" } else { "sets" };
        // A folder that was renamed by hand may be called anything.
        let name = match names::check_id(&id) {
            Ok(()) => id.clone(),
            Err(_) => names::model_folders([id.as_str()].into_iter()).concat(),
        };
        let mut key = format!("{kind}/{name}");
        for twin in 2.. {
            if taken.insert(key.to_lowercase()) {
                break;
            }
            key = format!("{kind}/{name}~{twin}");
        }
        entries.push(Entry {
            released: released || is_sealed(&dir),
            id,
            key,
            dir,
        });
    }
    entries
}
