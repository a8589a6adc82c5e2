//! `tallybook init`

use std::path::PathBuf;

use super::{Context, Exit};
use crate::error::Result;
use crate::publish::starter;

/// Write a starter project: the seahorse suite, models, a judge and ignore rules
#[derive(clap::Args)]
pub(super) struct Args {
    /// The project's folder
    #[arg(default_value = ".")]
    dir: PathBuf,
    /// Overwrite files that exist
    #[arg(long)]
    force: bool,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let done = starter::write(&self.dir, self.force)?;
        context.print(&done, || {
            let written = done.written.iter().map(|path| format!("wrote {path}\n"));
            let kept = done
                .kept
                .iter()
                .map(|path| format!("kept  {path} (--force overwrites it)\n"));
            written.chain(kept).collect::<String>()
                + "\nNext: copy .env.example to .env, put your key in it, and `tallybook run`.\n"
        })?;
        Ok(Exit::Done)
    }
}
