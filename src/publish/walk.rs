//! Goes through a run set's runs or files on every core, with few of them in memory at a time.

use std::path::Path;

use rayon::prelude::*;

use super::layout::{self, LITTER};
use crate::error::{Error, Result};
use crate::store::files;

/// Hands `take` what `work` makes of each item, in the items' order.
pub(super) fn in_order<I: Send, T: Send>(
    mut items: impl Iterator<Item = I>,
    work: impl Fn(I) -> Result<T> + Sync,
    mut take: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    const AT_ONCE: usize = 256;
    loop {
        let batch: Vec<I> = items.by_ref().take(AT_ONCE).collect();
        if batch.is_empty() {
            return Ok(());
        }
        let made: Vec<Result<T>> = batch.into_par_iter().map(&work).collect();
        made.into_iter().try_for_each(|made| take(made?))?;
    }
}

/// The files under `dir` in the order of their names, each by its path from `root` with `/`.
pub(super) fn files_under<'a>(
    root: &'a Path,
    dir: &Path,
) -> impl Iterator<Item = Result<String>> + use<'a> {
    files_but(root, dir, layout::is_backup)
}

/// The same, with what an editor left beside a labels file.
pub(super) fn files_and_backups<'a>(
    root: &'a Path,
    dir: &Path,
) -> impl Iterator<Item = Result<String>> + use<'a> {
    files_but(root, dir, |_| false)
}

fn files_but<'a>(
    root: &'a Path,
    dir: &Path,
    left_out: fn(&str) -> bool,
) -> impl Iterator<Item = Result<String>> + use<'a> {
    let entries = walkdir::WalkDir::new(dir).sort_by_file_name().into_iter();
    entries.filter_map(move |entry| match entry {
        Err(cause) => Some(Err(Error::io("read", root)(cause))),
        Ok(entry) if left_out(&entry.file_name().to_string_lossy()) => None,
        Ok(entry) if entry.file_type().is_symlink() => Some(Err(files::linked(entry.path()))),
        Ok(entry) if entry.file_type().is_dir() => None,
        Ok(entry) if LITTER.iter().any(|name| entry.file_name() == *name) => None,
        Ok(entry) => Some(Ok(slashed(entry.path().strip_prefix(root).ok()?))),
    })
}

/// A relative path as git and `sha256sum` spell it.
pub(super) fn slashed(path: &Path) -> String {
    let parts: Vec<_> = path.iter().map(|part| part.to_string_lossy()).collect();
    parts.join("/")
}
