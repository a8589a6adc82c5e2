//! The note that a plan was started by this user, in this place.
//!
//! A plan names addresses, variables and programs, so only one's own is carried on unasked.
//! The notes live in the user's state folder, where no archive or repository can put one.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{RunSet, files};
use crate::plan::Plan;
use crate::record::SCHEMA_VERSION;
use crate::text::{hex, sha256, warn};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Started {
    schema_version: u32,
    kind: String,
    /// The folder that the plan's relative paths start from.
    pub(crate) project_dir: PathBuf,
    /// The user's files that the plan was made from, with their SHA-256.
    files: Vec<(PathBuf, String)>,
    /// Where the summary is still to be posted. It is kept here as an archive is only data.
    #[serde(default)]
    pub(crate) webhook: Option<String>,
}

impl Started {
    pub(crate) fn new(project_dir: &Path, made_from: &[PathBuf]) -> Self {
        let absolute = |path: &Path| std::path::absolute(path).unwrap_or(path.to_owned());
        let hashed = |path: &PathBuf| Some((absolute(path), file_hash(path)?));
        Self {
            schema_version: SCHEMA_VERSION,
            kind: "started".to_owned(),
            project_dir: absolute(project_dir),
            webhook: None,
            files: made_from.iter().filter_map(hashed).collect(),
        }
    }

    /// Notes the plan of the run set that is, or is about to be, in `dir`.
    pub(crate) fn save(&self, dir: &Path, plan: &Plan) {
        let saved = note_path(dir, plan).and_then(|path| {
            fs::create_dir_all(path.parent().unwrap_or(&path))?;
            fs::write(path, serde_json::to_vec(self)?)
        });
        if let Err(cause) = saved {
            warn(format_args!(
                "cannot note that this run set was started here ({cause}), so `resume` will want \
                 --trust; set TALLYBOOK_STATE_DIR to a folder that you can write"
            ));
        }
    }

    pub(crate) fn find(set: &RunSet) -> Option<Self> {
        files::read_json(&note_path(&set.dir, &set.plan).ok()?).ok()?
    }

    /// The files that are no longer as they were when the plan was made.
    pub(crate) fn changed_files(&self) -> impl Iterator<Item = &Path> {
        let changed = |(path, hash): &&(PathBuf, String)| file_hash(path).as_ref() != Some(hash);
        self.files
            .iter()
            .filter(changed)
            .map(|(path, _)| path.as_path())
    }
}

fn file_hash(path: &Path) -> Option<String> {
    fs::read(path).ok().map(sha256)
}

/// The process's own environment decides, never a project's `.env`, which a stranger can ship.
fn state_dir() -> io::Result<PathBuf> {
    let set = |name| {
        std::env::var_os(name)
            .filter(|dir| !dir.is_empty())
            .map(PathBuf::from)
    };
    let usual = || {
        let base = set("XDG_STATE_HOME").or_else(|| set("LOCALAPPDATA"));
        let base = base.or_else(|| Some(std::env::home_dir()?.join(".local/state")));
        base.map(|base| base.join("tallybook"))
    };
    set("TALLYBOOK_STATE_DIR")
        .or_else(usual)
        .ok_or(io::Error::other("there is no home folder"))
}

/// Named by the run set's place and by everything in the plan that can be acted on.
fn note_path(dir: &Path, plan: &Plan) -> io::Result<PathBuf> {
    struct Hashing(Sha256);
    impl Write for Hashing {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.update(bytes);
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    let place = dir.canonicalize().or_else(|_| {
        let parent = dir.parent().unwrap_or(dir).canonicalize()?;
        io::Result::Ok(parent.join(dir.file_name().unwrap_or_default()))
    })?;
    let what = (
        &plan.created,
        plan.mock,
        &plan.origin,
        &plan.models,
        &plan.judges,
        &plan.suite,
    );
    let mut hashing = io::BufWriter::new(Hashing(Sha256::new()));
    serde_json::to_writer(&mut hashing, &(place.to_string_lossy(), what))?;
    let hash = hashing.into_inner().map_err(io::Error::from)?.0.finalize();
    Ok(state_dir()?
        .join("started")
        .join(format!("{}.json", hex(&hash))))
}
