//! `tallybook rescore`

use std::path::PathBuf;

use super::calls::{self, BatchFlags, CallFlags};
use super::choices::JudgeFlags;
use super::{Context, Exit};
use crate::archive;
use crate::error::{Error, Result};
use crate::plan::Choices;
use crate::runner;

/// Score an archive again, into a new run set; offline unless the suite or the judges change
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook rescore first --id second --judge openai/gpt-4o")]
pub(super) struct Args {
    /// A run set's id or folder, or the folder of another runner's archive
    source: PathBuf,
    /// The new run set's id, which names its folder [env: BENCH_RUN_ID]
    #[arg(long)]
    id: Option<String>,
    /// Grade by this suite; only what it changes is asked again
    #[arg(long, value_name = "FILE")]
    suite: Option<PathBuf>,
    /// Have the built-in mock do the new judging of a run set that it made
    #[arg(long)]
    mock: bool,
    #[command(flatten)]
    judges: JudgeFlags,
    #[command(flatten)]
    calls: CallFlags,
    #[command(flatten)]
    batches: BatchFlags,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        if self.suite.is_none() && !self.judges.vars.is_empty() {
            return Err(Error::input(
                "--var sets a suite's variable; name the suite with --suite",
            ));
        }
        let mut runner = self.calls.runner(context)?;
        self.batches.apply(&mut runner.options);
        let choices = Choices {
            id: self
                .id
                .or_else(|| runner.env.get("BENCH_RUN_ID").map(str::to_owned)),
            suite: self.suite,
            concurrency: self.calls.concurrency,
            ..self.judges.choices()
        };
        let source = context.results.find(&self.source)?;
        let rescored = archive::rescore(&runner, &context.results, &source, &choices, self.mock)?;
        calls::announce_mock(rescored.seeded.plan(), true);
        let dir = context.results.dir.join(&rescored.seeded.plan().run_set);
        let finish = match rescored.may_call {
            true => calls::until_interrupted(&runner, Some(&dir), runner.adopt(rescored.seeded))?,
            false => runner::block_on(runner.adopt_as_is(rescored.seeded))?,
        };
        calls::conclude(context, &runner, &finish)
    }
}
