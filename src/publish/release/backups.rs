//! What an editor left beside a labels file stays out of a release, and is never deleted.

use std::fs;
use std::path::{Path, PathBuf};

use super::seal;
use crate::error::{Error, Result};
use crate::publish::{layout, walk};
use crate::store::Results;
use crate::text::counted;

pub(super) struct Backups {
    source: PathBuf,
    /// From the source.
    files: Vec<PathBuf>,
    attic: PathBuf,
}

impl Backups {
    pub(super) fn find(results: &Results, id: &str, source: &Path) -> Self {
        let entries = walkdir::WalkDir::new(source).sort_by_file_name();
        let files = (entries.into_iter().flatten())
            .filter(|entry| !entry.file_type().is_dir())
            .filter(|entry| layout::is_backup(&entry.file_name().to_string_lossy()))
            .filter_map(|entry| Some(entry.path().strip_prefix(source).ok()?.to_owned()));
        let stamp = jiff::Timestamp::now().as_millisecond();
        Self {
            source: source.to_owned(),
            files: files.collect(),
            attic: results.dir.join(".backups").join(format!("{id}.{stamp}")),
        }
    }

    pub(super) fn step(&self) -> Option<String> {
        let first = walk::slashed(self.files.first()?);
        Some(format!(
            "move {} that an editor left, such as {first}, to {}",
            counted(self.files.len(), "file"),
            self.attic.display()
        ))
    }

    pub(super) fn move_out(&self) -> Result<()> {
        for file in &self.files {
            let (from, to) = (self.source.join(file), self.attic.join(file));
            // The editor may have been closed since.
            if from.symlink_metadata().is_ok() {
                let folder = to.parent().unwrap_or(&self.attic);
                fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
                seal::move_to(&from, &to)?;
            }
        }
        Ok(())
    }
}
