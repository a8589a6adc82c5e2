//! `tallybook judge`

use std::path::PathBuf;

use super::calls::{self, CallFlags};
use super::choices::{JudgeFlags, assignment};
use super::{Context, Exit};
use crate::archive::{self, Inputs};
use crate::error::Result;
use crate::plan::Choices;

/// Grade answers or transcripts that were made elsewhere, into a new run set
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook judge --suite support.yaml answers.csv chat.json")]
pub(super) struct Args {
    /// A file or folder of answers, transcripts or Inspect logs; - for standard input; or an answer
    #[arg(value_name = "INPUT", required_unless_present = "texts")]
    inputs: Vec<String>,
    /// The suite, or Kyro file, to grade by
    #[arg(long, value_name = "FILE")]
    suite: PathBuf,
    /// The run set's id, which names its folder [env: BENCH_RUN_ID]
    #[arg(long)]
    id: Option<String>,
    /// An answer, even if it looks like a file's name; may be repeated
    #[arg(long = "text", value_name = "ANSWER", allow_hyphen_values = true)]
    texts: Vec<String>,
    /// The prompt of the answers that come without one
    #[arg(long, value_name = "TEXT")]
    prompt: Option<String>,
    /// The model of the answers that name none [default: imported]
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    model: Option<String>,
    /// The column that holds a field, such as answer=reply_v2; may be repeated
    #[arg(long = "column", value_name = "FIELD=NAME", value_parser = assignment)]
    columns: Vec<(String, String)>,
    /// Have the built-in mock make up the verdicts
    #[arg(long)]
    mock: bool,
    #[command(flatten)]
    judges: JudgeFlags,
    #[command(flatten)]
    calls: CallFlags,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let runner = self.calls.runner(context)?;
        let choices = Choices {
            id: self.id,
            suite: Some(self.suite),
            concurrency: self.calls.concurrency,
            ..self.judges.choices()
        };
        let inputs = Inputs {
            arguments: self.inputs,
            texts: self.texts,
            prompt: self.prompt,
            model: self.model,
            columns: self.columns,
        };
        let seeded = archive::judge(&runner, &context.results, &choices, &inputs, self.mock)?;
        calls::announce_mock(seeded.plan(), true);
        let dir = context.results.dir.join(&seeded.plan().run_set);
        let finish = calls::until_interrupted(&runner, Some(&dir), runner.adopt(seeded))?;
        calls::conclude(context, &runner, &finish)
    }
}
