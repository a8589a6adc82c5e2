//! `tallybook report`

use std::path::PathBuf;

use serde::Serialize;

use super::{Context, Exit};
use crate::error::{Error, Result};
use crate::report::site;
use crate::text::counted;

/// Write the viewer's pages as a static site
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook report --releases --out site")]
pub(super) struct Args {
    /// A run set's id or folder
    #[arg(value_name = "SOURCE", required_unless_present = "releases")]
    sources: Vec<PathBuf>,
    /// Cover every release
    #[arg(long)]
    releases: bool,
    /// A new or empty folder, or one that holds an earlier report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

#[derive(Serialize)]
struct Written {
    index: PathBuf,
    files: usize,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let results = &context.results;
        let found = self.sources.iter().map(|source| results.find(source));
        let mut dirs = found.collect::<Result<Vec<_>>>()?;
        if self.releases {
            let releases = results.list().into_iter().filter(|set| set.released);
            dirs.extend(releases.map(|set| set.dir));
        }
        if dirs.is_empty() {
            return Err(Error::input(format!(
                "{} holds no release; make one with `tallybook release`, or name a run set",
                results.releases().display()
            )));
        }
        let written = Written {
            files: site::export(&dirs, &self.out)?,
            index: self.out.join("index.html"),
        };
        context.print(&written, || {
            let files = counted(written.files, "file");
            format!("Wrote {files}. Open {}\n", written.index.display())
        })?;
        Ok(Exit::Done)
    }
}
