//! `tallybook resume`

use std::path::PathBuf;

use super::calls::{self, BatchFlags, CallFlags};
use super::{Context, Exit};
use crate::env::Env;
use crate::error::Result;
use crate::runner::{Runner, reopen};

/// Make the calls that a run set still lacks
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook resume first --runs 20")]
pub(super) struct Args {
    /// The run set's id or folder
    #[arg(value_name = "ID")]
    source: PathBuf,
    /// Add repeats, up to N of each case in all
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: Option<u32>,
    /// Carry on a plan that was not started here, with the addresses and programs that it names
    #[arg(long)]
    trust: bool,
    #[command(flatten)]
    calls: CallFlags,
    #[command(flatten)]
    batches: BatchFlags,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let (set, started_in) = reopen::open(&context.results.find(&self.source)?, self.trust)?;
        let amendments = reopen::more_repeats(&set.plan, self.runs)?;
        let project_dir = started_in.unwrap_or_else(|| context.project_dir.clone());
        let env = Env::load(&project_dir)?;
        let mut runner = Runner::new(project_dir, env, self.calls.options(false));
        self.batches.apply(&mut runner.options);
        calls::announce_mock(&set.plan, true);
        let dir = set.dir.clone();
        let finish = calls::until_interrupted(&runner, Some(&dir), runner.resume(set, amendments))?;
        calls::conclude(context, &runner, &finish)
    }
}
