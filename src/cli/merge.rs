//! `tallybook merge`

use std::path::PathBuf;

use super::{Context, Exit, calls};
use crate::archive;
use crate::error::Result;

/// Join the shards of one plan into a single run set
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook merge results/big-shard-* --id big")]
pub(super) struct Args {
    /// The ids or folders of the run sets to join
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,
    /// The new run set's id; merging into it again adds what it lacks
    #[arg(long)]
    id: String,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let found = self
            .sources
            .iter()
            .map(|source| context.results.find(source));
        let dirs: Vec<PathBuf> = found.collect::<Result<_>>()?;
        let finish = archive::merge(&context.results, &dirs, &self.id)?;
        calls::announce_mock(&finish.set.plan, true);
        calls::report(context, &finish)
    }
}
