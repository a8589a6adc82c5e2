//! The `results/` folder: its run sets and its releases.

use std::fs;
use std::path::{Path, PathBuf};

use super::names;
use crate::error::{Error, Result};
use crate::text::nearest;

#[derive(Debug, Clone)]
pub(crate) struct Results {
    pub(crate) dir: PathBuf,
}

/// A folder with a plan in it.
#[derive(Debug, Clone)]
pub(crate) struct Listed {
    pub(crate) id: String,
    pub(crate) dir: PathBuf,
    pub(crate) released: bool,
}

impl Results {
    pub(crate) fn releases(&self) -> PathBuf {
        self.dir.join(names::RELEASES)
    }

    /// How a command names the run set in `dir`, ready to paste into a shell.
    pub(crate) fn arguments_for(dir: &Path) -> String {
        let id = dir.file_name().and_then(|id| id.to_str());
        match id
            .filter(|id| names::check_id(id).is_ok())
            .zip(dir.parent())
        {
            Some((id, parent)) if parent == Path::new("results") => id.to_owned(),
            Some((id, parent)) => format!("{id} --results-dir {}", shell_word(parent)),
            None => shell_word(dir),
        }
    }

    /// The folder for a new run set. An id that is taken, even by a release, is refused.
    pub(crate) fn vacant(&self, id: &str) -> Result<PathBuf> {
        names::check_id(id)?;
        let dir = self.dir.join(id);
        let (taken, remedy) = match self.releases().join(id) {
            release if release.symlink_metadata().is_ok() => (release, String::new()),
            _ if dir.symlink_metadata().is_ok() => (
                dir.clone(),
                format!(
                    ", or carry it on with `tallybook resume {}`",
                    Self::arguments_for(&dir)
                ),
            ),
            _ => return Ok(dir),
        };
        Err(Error::input(format!(
            "{} exists, and is never overwritten; choose another --id{remedy}",
            taken.display()
        )))
    }

    /// The folder of `source`: an id here or among the releases, or else a path.
    pub(crate) fn find(&self, source: &Path) -> Result<PathBuf> {
        let id = source.to_str().filter(|id| names::check_id(id).is_ok());
        let by_id = id
            .into_iter()
            .flat_map(|id| [self.dir.join(id), self.releases().join(id)]);
        if let Some(dir) = by_id.chain([source.to_owned()]).find(|dir| dir.is_dir()) {
            return Ok(dir);
        }
        let listed = self.list();
        let guess = nearest(
            &source.to_string_lossy(),
            listed.iter().map(|set| set.id.as_str()),
        );
        Err(Error::input(format!(
            "there is no run set {} in {} and no such folder; {}",
            source.display(),
            self.dir.display(),
            guess.map_or("`tallybook list` shows what there is".to_owned(), |id| {
                format!("did you mean {id}?")
            })
        )))
    }

    /// The run sets, then the releases, each by id.
    pub(crate) fn list(&self) -> Vec<Listed> {
        let within = |dir: PathBuf, released: bool| {
            let entries = fs::read_dir(dir).into_iter().flatten().flatten();
            let mut listed: Vec<Listed> = entries
                .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()))
                .filter_map(|entry| {
                    let (id, dir) = (entry.file_name().into_string().ok()?, entry.path());
                    let ours = !id.starts_with('.') && dir.join(names::PLAN).exists();
                    ours.then_some(Listed { id, dir, released })
                })
                .collect();
            listed.sort_by(|a, b| a.id.cmp(&b.id));
            listed
        };
        [
            within(self.dir.clone(), false),
            within(self.releases(), true),
        ]
        .concat()
    }
}

/// A path as one word that no shell expands, and that is not taken for a flag.
fn shell_word(path: &Path) -> String {
    let mut word = path.display().to_string();
    if word.is_empty() || word.starts_with('-') {
        word.insert_str(0, "./");
    }
    if word
        .chars()
        .all(|c| c.is_alphanumeric() || "/._-+:".contains(c))
    {
        word
    } else if cfg!(windows) {
        format!("\"{word}\"")
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
