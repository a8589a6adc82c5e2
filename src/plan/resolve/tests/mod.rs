//! Loading plans from files in temporary folders.

mod cases;
mod checks;
mod settings;

use std::fs;

use tempfile::TempDir;

use super::{Choices, Loaded, load};
use crate::Result;
use crate::env::Env;
use crate::plan::Plan;

/// A project's folder, with flags and an environment.
struct Folder {
    dir: TempDir,
    env: Vec<(String, String)>,
    choices: Choices,
}

impl Folder {
    /// A file named `suite.yaml` or `config.yaml` is passed as if by its flag.
    fn new(files: &[(&str, &str)]) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let mut choices = Choices::default();
        for (name, content) in files {
            let path = dir.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
            if name.ends_with("suite.yaml") {
                choices.suite = Some(name.into());
            } else if *name == "config.yaml" {
                choices.config = Some(name.into());
            }
        }
        let env = vec![("PATH".to_owned(), std::env::var("PATH").unwrap())];
        Self { dir, env, choices }
    }

    fn suite(text: &str) -> Self {
        Self::new(&[("suite.yaml", text)])
    }

    fn env(&self) -> Env {
        Env::from_pairs(self.env.clone())
    }

    fn load(&self) -> Result<Loaded> {
        load(self.dir.path(), &self.env(), &self.choices)
    }

    fn plan(&self) -> Plan {
        self.load().unwrap().plan
    }

    #[track_caller]
    fn refuses(&self, parts: &[&str]) -> String {
        let error = self.load().unwrap_err().to_string();
        for part in parts {
            assert!(error.contains(part), "`{part}` is not in: {error}");
        }
        error
    }
}

fn strings(words: &[&str]) -> Vec<String> {
    words.iter().map(|word| (*word).to_owned()).collect()
}
