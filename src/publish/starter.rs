//! Writes a starter project from the copies that are built in.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::Path;

use serde::Serialize;

use crate::error::{Error, Result};
use crate::plan::STARTER_FILES;

const ENV_EXAMPLE: &str = include_str!("../../.env.example");
const IGNORE_RULES: [&str; 3] = [".env", "results/*", "!results/releases/"];

#[derive(Default, Serialize)]
pub(crate) struct Written {
    pub(crate) written: Vec<&'static str>,
    /// Files that exist, and were left alone.
    pub(crate) kept: Vec<&'static str>,
}

pub(crate) fn write(dir: &Path, force: bool) -> Result<Written> {
    let mut done = Written::default();
    for &(name, content) in STARTER_FILES.iter().chain(&[(".env.example", ENV_EXAMPLE)]) {
        let path = dir.join(name);
        if path.symlink_metadata().is_ok() && !force {
            done.kept.push(name);
            continue;
        }
        let folder = path.parent().unwrap_or(dir);
        fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
        fs::write(&path, content).map_err(Error::io("write", &path))?;
        done.written.push(name);
    }
    if add_ignore_rules(&dir.join(".gitignore"))? {
        done.written.push(".gitignore");
    }
    Ok(done)
}

/// Only ever appends, even with `force`: the other lines are the user's.
fn add_ignore_rules(path: &Path) -> Result<bool> {
    let held = String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
    let lacking = IGNORE_RULES
        .iter()
        .filter(|rule| !held.lines().any(|line| line.trim() == **rule));
    let mut added: String = lacking.map(|rule| format!("{rule}\n")).collect();
    if added.is_empty() {
        return Ok(false);
    }
    if !held.is_empty() && !held.ends_with('\n') {
        added.insert(0, '\n');
    }
    let file = OpenOptions::new().append(true).create(true).open(path);
    file.and_then(|mut file| file.write_all(added.as_bytes()))
        .map_err(Error::io("write", path))?;
    Ok(true)
}
