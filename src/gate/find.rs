//! Which suites to run: those named, those below some folders, or a run config's.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use globset::{GlobBuilder, GlobSet, GlobSetBuilder};
use walkdir::{DirEntry, WalkDir};

use super::slashed;
use crate::env::Env;
use crate::error::{Error, Result};
use crate::input::Document;
use crate::plan::Choices;

const USUAL_GLOBS: [&str; 3] = ["*.eval.yaml", "*.eval.yml", "*.eval.json"];
const SKIPPED: [&str; 5] = [".git", ".tallybook", "node_modules", "results", "target"];

/// Where to look for suites. Paths start at the current folder.
pub(crate) struct Search {
    /// Files, folders and globs; the current folder where there are none.
    pub(crate) paths: Vec<PathBuf>,
    /// What a suite's file is called, where not the usual.
    pub(crate) globs: Vec<String>,
    /// The folders of the results and the cache, whatever they are called.
    pub(crate) own_folders: Vec<PathBuf>,
}

/// The file that a suite is loaded from.
#[derive(PartialEq)]
pub(super) struct Source {
    pub(super) file: PathBuf,
    /// It is the run config, which holds or names the suite.
    pub(super) is_config: bool,
}

impl Search {
    /// At least one suite, each once.
    pub(super) fn sources(&self, env: &Env, choices: &Choices) -> Result<Vec<Source>> {
        let unasked = self.paths.is_empty() && self.globs.is_empty();
        let of_config = |config: Option<&Path>| {
            let config = config.filter(|config| unasked && has_suite(config))?;
            Some(vec![Source {
                file: config.to_owned(),
                is_config: true,
            }])
        };
        if let Some(sources) = of_config(choices.config.as_deref()) {
            return Ok(sources);
        }
        let files = self.files();
        // A config that the environment sets for `run` must not hide the project's suites.
        if files.is_err()
            && choices.config.is_none()
            && let Some(sources) = of_config(env.get("BENCH_CONFIG_PATH").map(Path::new))
        {
            return Ok(sources);
        }
        let mut seen = HashSet::new();
        let files = files?.into_iter();
        let once = files.filter(|file| seen.insert(file.canonicalize().unwrap_or(file.clone())));
        let source = |file| Source {
            file,
            is_config: false,
        };
        Ok(once.map(source).collect())
    }

    fn files(&self) -> Result<Vec<PathBuf>> {
        let globs = match self.globs.as_slice() {
            [] => USUAL_GLOBS.map(str::to_owned).to_vec(),
            globs => globs.to_vec(),
        };
        let mut files = Vec::new();
        for path in self.roots() {
            if path.is_dir() {
                files.extend(self.matching(path, &globs)?);
            } else if path.exists() {
                files.push(path.to_owned());
            } else if is_glob(path) {
                files.extend(self.matching(fixed_part(path), &[slashed(path)])?);
            } else {
                return Err(Error::input(format!(
                    "there is no file or folder {}; check the path",
                    path.display()
                )));
            }
        }
        Ok(files)
    }

    fn roots(&self) -> Vec<&Path> {
        match self.paths.as_slice() {
            [] => vec![Path::new(".")],
            paths => paths.iter().map(PathBuf::as_path).collect(),
        }
    }

    fn matching(&self, root: &Path, globs: &[String]) -> Result<Vec<PathBuf>> {
        let wanted = glob_set(globs)?;
        let mut files = Vec::new();
        for entry in self.walk(root) {
            let path = match entry {
                Ok(entry) => entry.into_path(),
                Err(cause) => {
                    crate::text::warn(format_args!("cannot look for suites: {cause}"));
                    continue;
                }
            };
            let shown = path.strip_prefix(".").unwrap_or(&path);
            let within = path.strip_prefix(root).unwrap_or(&path);
            // Editors keep locks and drafts under hidden names, as macOS keeps file attributes.
            let hidden = path
                .file_name()
                .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
            if (wanted.is_match(shown) || wanted.is_match(within)) && !hidden && path.is_file() {
                files.push(shown.to_owned());
            }
        }
        if files.is_empty() {
            let place = std::path::absolute(root).unwrap_or(root.to_owned());
            return Err(Error::input(format!(
                "no suite found: nothing below {} matches {}; name the suite's file, or set --glob",
                place.display(),
                globs.join(" or ")
            )));
        }
        Ok(files)
    }

    /// Every folder in which a suite could appear.
    pub(super) fn folders(&self) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        for path in self.roots() {
            if path.is_dir() || is_glob(path) {
                let root = if path.is_dir() {
                    path
                } else {
                    fixed_part(path)
                };
                let entries = self.walk(root).flatten();
                let entries = entries.filter(|entry| entry.file_type().is_dir());
                folders.extend(entries.map(DirEntry::into_path));
            } else {
                folders.extend(Path::new(".").join(path).parent().map(Path::to_owned));
            }
        }
        folders
    }

    fn walk(&self, root: &Path) -> impl Iterator<Item = Result<DirEntry, walkdir::Error>> + use<> {
        let own = self.own_folders.iter();
        let own: Vec<PathBuf> = own.filter_map(|dir| dir.canonicalize().ok()).collect();
        let skipped = move |entry: &DirEntry| {
            let is_own = |dir: &PathBuf| {
                dir.file_name() == Some(entry.file_name())
                    && entry.path().canonicalize().is_ok_and(|real| real == *dir)
            };
            entry.depth() > 0
                && entry.file_type().is_dir()
                && (SKIPPED.iter().any(|name| entry.file_name() == *name) || own.iter().any(is_own))
        };
        let entries = WalkDir::new(root).sort_by_file_name().into_iter();
        entries.filter_entry(move |entry| !skipped(entry))
    }
}

pub(super) fn is_named_as_suite(path: &Path) -> bool {
    glob_set(&USUAL_GLOBS).is_ok_and(|usual| usual.is_match(path))
}

/// A glob that the shell has left alone, as it does in quotes and on Windows.
fn is_glob(path: &Path) -> bool {
    path.to_string_lossy().contains(['*', '?', '[', '{'])
}

/// The folder below which a glob matches.
fn fixed_part(glob: &Path) -> &Path {
    let fixed = glob.ancestors().find(|folder| !is_glob(folder));
    fixed
        .filter(|folder| *folder != Path::new(""))
        .unwrap_or(Path::new("."))
}

/// As in `.gitignore`, a glob without a slash matches a name in any folder.
fn glob_set(globs: &[impl AsRef<str>]) -> Result<GlobSet> {
    let bad = |cause| Error::input(format!("{cause}; write a glob such as 'evals/**/*.yaml'"));
    let mut set = GlobSetBuilder::new();
    for glob in globs.iter().map(AsRef::as_ref) {
        let whole = match glob.contains('/') {
            true => glob.trim_start_matches("./").to_owned(),
            false => format!("**/{glob}"),
        };
        let mut builder = GlobBuilder::new(&whole);
        builder.literal_separator(true).case_insensitive(true);
        set.add(builder.build().map_err(bad)?);
    }
    set.build().map_err(bad)
}

/// A config that cannot be read, or that is really a suite, counts too: loading it says why.
fn has_suite(config: &Path) -> bool {
    let keys = ["suite", "cases", "questions", "checks", "prompt"];
    Document::read(config).map_or(true, |document| {
        keys.iter().any(|key| document.root().get(key).is_some())
    })
}
