//! Writes a starter project from the copies that are built in.

use std::fs;
use std::path::Path;

use serde::Serialize;

use super::ignore;
use crate::error::{Error, Result};
use crate::plan::STARTER_FILES;

const ENV_EXAMPLE: &str = include_str!("../../.env.example");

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
    // Never overwritten, even with `force`: the other lines are the user's.
    let mend = |held: &[u8]| ignore::mended(held, "results", &[".env"]);
    if ignore::rewrite(&dir.join(ignore::FILE), mend)? {
        done.written.push(ignore::FILE);
    }
    Ok(done)
}
