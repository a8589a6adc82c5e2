//! The project's folder: reading its files, and the copies of them built into the binary.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use indexmap::IndexSet;

use super::Choices;
use super::spot::{DOCUMENTS, Source, Spot};
use crate::env::Env;
use crate::input::{Document, read_text};
use crate::{Error, Result};

macro_rules! embedded {
    ($($path:literal,)*) => { &[$(($path, include_str!(concat!("../../../", $path))),)*] };
}

/// The files that `init` writes, by their paths in a project. Each also stands in for the
/// project's own where that is missing.
pub(crate) const STARTER_FILES: &[(&str, &str)] = embedded![
    "tests/suites/seahorse.json",
    "tests/configs/one-model.json",
    "models/target-models.json",
    "judges/judge-config.json",
    "judges/presets/avoid_topic.md",
    "judges/presets/classification.md",
    "judges/presets/factuality.md",
    "judges/presets/faithfulness.md",
    "judges/presets/frontend.md",
    "judges/presets/persona.md",
    "judges/presets/tone.md",
];

/// What a plan is loaded from, and the files read so far.
pub(super) struct Project<'a> {
    pub(super) dir: &'a Path,
    pub(super) env: &'a Env,
    pub(super) choices: &'a Choices,
    pub(super) files: IndexSet<PathBuf>,
}

impl<'a> Project<'a> {
    pub(super) fn new(dir: &'a Path, env: &'a Env, choices: &'a Choices) -> Self {
        Self {
            dir,
            env,
            choices,
            files: IndexSet::new(),
        }
    }

    /// A file that `origin`, a flag or a variable, names.
    pub(super) fn chosen(&mut self, path: &Path, origin: &str) -> Result<Source> {
        let path = self.dir.join(path);
        if !path.exists() {
            let path = path.display();
            return Err(Error::input(format!(
                "{origin}: there is no file {path}; check the path"
            )));
        }
        self.source(path)
    }

    /// The file whose path stands at `spot`.
    pub(super) fn named(&mut self, spot: Spot, path: &str) -> Result<Source> {
        let path = self.find(spot, path)?;
        self.source(path)
    }

    /// The text of the file whose path stands at `spot`.
    pub(super) fn text(&mut self, spot: Spot, path: &str) -> Result<String> {
        read_prompt(&self.find(spot, path)?)
    }

    /// Notes the file whose path stands at `spot`, which must exist.
    pub(super) fn find(&mut self, spot: Spot, path: &str) -> Result<PathBuf> {
        self.note(spot.beside(path))
            .map_err(|message| spot.error(message))
    }

    pub(super) fn note(&mut self, path: PathBuf) -> Result<PathBuf, String> {
        if !path.is_file() {
            let path = path.display();
            return Err(format!(
                "there is no file {path}; a path is relative to the file that names it"
            ));
        }
        self.files.insert(path.clone());
        Ok(path)
    }

    pub(super) fn source(&mut self, path: PathBuf) -> Result<Source> {
        let document = Document::read(&path)?;
        self.files.insert(path.clone());
        Ok(Source::new(document, path))
    }

    /// The project's own copy of a starter file, in JSON or YAML, else the built-in one.
    pub(super) fn default_source(&mut self, path: &str) -> Result<Source> {
        let own = self.dir.join(path);
        // Letter case must not decide, on some systems alone, whose models are paid for.
        let spellings = Vec::from_iter(DOCUMENTS.iter().map(|ending| own.with_extension(ending)));
        let is_spelling = |path: &PathBuf| {
            let mut spellings = spellings.iter();
            spellings.any(|one| one.as_os_str().eq_ignore_ascii_case(path)) && path.is_file()
        };
        let beside = own.parent().and_then(|folder| folder.read_dir().ok());
        let beside = beside
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let mut found = BTreeSet::from_iter(beside.filter(is_spelling)).into_iter();
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => Err(Error::input(format!(
                "both {} and {} exist; remove one of them",
                first.display(),
                second.display()
            ))),
            (Some(path), None) => self.source(path),
            (None, _) => {
                let document = Document::parse(path, built_in(path))?;
                Ok(Source::new(document, own))
            }
        }
    }

    /// The project's own prompt for a preset, else the built-in one.
    pub(super) fn preset(&mut self, name: &str) -> Result<String> {
        let path = format!("judges/presets/{name}.md");
        match self.note(self.dir.join(&path)) {
            Ok(own) => read_prompt(&own),
            Err(_) => Ok(built_in(&path).replace("\r\n", "\n")),
        }
    }

    /// `folder` as the plan holds it: relative to the project's folder, with forward slashes.
    pub(super) fn relative(&self, folder: &Path) -> String {
        let real = |path: &Path| {
            let path = Path::new(".").join(path);
            let whole = path.canonicalize().or_else(|_| std::path::absolute(&path));
            whole.unwrap_or(path)
        };
        let (from, to) = (real(self.dir), real(folder));
        let pairs = from.components().zip(to.components());
        let shared = pairs.take_while(|(a, b)| a == b).count();
        if shared == 0 {
            return to.display().to_string();
        }
        let up = from.components().skip(shared).map(|_| Component::ParentDir);
        let steps: Vec<_> = up
            .chain(to.components().skip(shared))
            .map(|step| step.as_os_str().to_string_lossy())
            .collect();
        if steps.is_empty() {
            ".".to_owned()
        } else {
            steps.join("/")
        }
    }

    /// [`Self::relative`] for the folder that holds `file`.
    pub(super) fn folder_of(&self, file: &Path) -> String {
        self.relative(file.parent().unwrap_or(self.dir))
    }
}

/// A prompt's file, with the same line endings whichever system saved it.
pub(super) fn read_prompt(path: &Path) -> Result<String> {
    Ok(read_text(path)?.replace("\r\n", "\n").replace('\r', "\n"))
}

fn built_in(path: &str) -> &'static str {
    let found = STARTER_FILES.iter().find(|(name, _)| *name == path);
    found.map_or("", |(_, content)| content)
}
