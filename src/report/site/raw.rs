//! A run set's own files, which pages link to.

use std::path::Path;

use super::{Content, Found};
use crate::error::Result;
use crate::store::{RunDir, files, names};

/// Whether `name` is a plain name, in an address too.
fn is_plain(name: &str) -> bool {
    let plain = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '_' | '-');
    !name.is_empty() && !name.starts_with('.') && name.chars().all(plain)
}

/// A static host goes by the extension, so only those are offered that no browser runs.
fn is_offered(name: &str) -> bool {
    let extensions = [".txt", ".json", ".jsonl", ".yaml", ".yml", ".md"];
    is_plain(name) && (name == names::CHECKSUMS || extensions.iter().any(|e| name.ends_with(e)))
}

/// The file that `parts` name under `dir`, unless the way there passes a symbolic link.
pub(super) fn open(dir: &Path, parts: &[&str]) -> Found {
    let Some((name, folders)) = parts.split_last().filter(|(name, _)| is_offered(name)) else {
        return Ok(None);
    };
    let mut path = dir.to_owned();
    for folder in folders {
        path.push(folder);
        if !is_plain(folder) || !path.symlink_metadata().is_ok_and(|about| about.is_dir()) {
            return Ok(None);
        }
    }
    path.push(name);
    if !is_file(&path) {
        return Ok(None);
    }
    Ok(files::open(&path)?.map(|(file, length)| Content::Raw(file, length)))
}

/// The files in `dir` that [`open`] gives, by name.
pub(super) fn offered(dir: &Path) -> Result<Vec<String>> {
    let mut names = RunDir::new(dir.to_owned()).names()?;
    names.retain(|name| is_offered(name) && is_file(&dir.join(name)));
    names.sort();
    Ok(names)
}

fn is_file(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|about| about.is_file())
}
