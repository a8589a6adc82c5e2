//! `tallybook parse`

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::json;

use super::context::to_stdout;
use super::{Context, Exit};
use crate::archive::replies::{self, Accuracy, Task};
use crate::error::{Error, Result};
use crate::input;
use crate::plan::{self, Choices};
use crate::reading::{Finding, Reading};
use crate::record::SCHEMA_VERSION;
use crate::report::terminal;
use crate::text::{clip, note};

/// Show how a judge's reply is read
#[derive(clap::Args)]
#[command(
    after_help = "Example: echo '1. Yes 2. No' | tallybook parse -q 'Is it polite?' -q 'Is it short?'"
)]
pub(super) struct Args {
    /// The file that holds the reply [default: standard input]
    file: Option<PathBuf>,
    /// A yes/no question that the judge was asked; may be repeated
    #[arg(long = "question", short, value_name = "TEXT", group = "asked")]
    questions: Vec<String>,
    /// The judge was asked this suite's questions
    #[arg(long, value_name = "FILE", group = "asked")]
    suite: Option<PathBuf>,
    /// The judge was asked for a rating on this scale, such as 1-10
    #[arg(long, value_name = "LOW-HIGH", value_parser = input::scale, allow_hyphen_values = true, group = "asked")]
    scale: Option<[f64; 2]>,
    /// The judge was asked to pick one of these
    #[arg(
        long = "choices",
        value_name = "A,B",
        value_delimiter = ',',
        group = "asked"
    )]
    choices: Vec<String>,
    /// Read many replies, each a line with `id`, `kind` and `reply`; - for standard input
    #[arg(long, value_name = "FILE", group = "asked", conflicts_with = "file")]
    jsonl: Option<PathBuf>,
}

#[derive(Serialize)]
struct Shown<'a> {
    schema_version: u32,
    kind: &'static str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    questions: &'a [String],
    #[serde(flatten)]
    reading: &'a Reading,
}

/// A file's name and text. `-` is standard input.
fn read(path: &Path) -> Result<(String, String)> {
    Ok(match path == Path::new("-") {
        true => ("standard input".to_owned(), input::read_standard_input()?),
        false => (path.display().to_string(), input::read_text(path)?),
    })
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        if let Some(path) = &self.jsonl {
            return read_many(path).map(|()| Exit::Done);
        }
        let questions = match self.suite {
            Some(suite) => questions_of(context, suite)?,
            None => self.questions,
        };
        let (_, reply) = read(self.file.as_deref().unwrap_or(Path::new("-")))?;
        let task = if let Some(scale) = self.scale {
            Task::Rating(scale)
        } else if !self.choices.is_empty() {
            Task::Choice(
                self.choices
                    .iter()
                    .map(|choice| choice.trim().to_owned())
                    .collect(),
            )
        } else if !questions.is_empty() {
            Task::Checklist(questions)
        } else {
            note(
                "Guessing the questions; name them with --question or --suite, or give --scale or --choices.",
            );
            Task::guess(&reply)
        };
        let reading = task.read(&reply);
        let shown = Shown {
            schema_version: SCHEMA_VERSION,
            kind: "reading",
            questions: task.questions(),
            reading: &reading,
        };
        context
            .print(&shown, || show(&reply, &shown))
            .map(|()| Exit::Done)
    }
}

/// With several cases, the questions are as the first one fills them.
fn questions_of(context: &Context, suite: PathBuf) -> Result<Vec<String>> {
    let choices = Choices {
        suite: Some(suite),
        ..Choices::default()
    };
    let loaded = plan::load_grading(&context.project_dir, &context.env()?, &choices, None)?;
    let suite = loaded.plan.suite;
    if suite.questions.is_empty() {
        return Err(Error::input(format!(
            "the suite `{}` has no questions; give --question, --scale or --choices",
            suite.name
        )));
    }
    let fill = |text| suite.cases.first().map_or(text, |case| case.fill(text));
    Ok(suite
        .questions
        .iter()
        .map(|question| fill(&question.text).to_owned())
        .collect())
}

fn read_many(path: &Path) -> Result<()> {
    let (name, text) = read(path)?;
    let (mut lines, mut accuracy) = (String::new(), Accuracy::default());
    input::jsonl_rows(&name, &text, |row| {
        let read = replies::read_line(&row.fields, &mut accuracy);
        let reading = read.map_err(|fault| Error::input(format!("{}: {fault}", row.place)))?;
        lines += &format!(
            "{}\n",
            json!({ "id": row.fields.get("id"), "reading": reading })
        );
        Ok(())
    })?;
    to_stdout(|out| out.write_all(lines.as_bytes()))?;
    accuracy.told().inspect(|told| note(told));
    Ok(())
}

fn show(reply: &str, shown: &Shown) -> String {
    let Shown { reading, .. } = shown;
    let row = |asked: &str, verdict: String, span: Option<[usize; 2]>| {
        let words = span.and_then(|[from, to]| {
            let line = reply.get(..from)?.matches('\n').count() + 1;
            Some(format!("line {line}: {}", clip(reply.get(from..to)?, 60)))
        });
        vec![clip(asked, 80), verdict, words.unwrap_or_default()]
    };
    let word = |finding: &Finding| replies::text(&replies::plain(finding));
    let items = reading.items.iter().enumerate().map(|(at, item)| {
        let unknown = || {
            format!(
                "unknown ({})",
                replies::text(&json!(item.unknown)).replace('_', " ")
            )
        };
        let asked = shown.questions.get(at).map_or("", String::as_str);
        row(
            asked,
            item.value.as_ref().map_or_else(unknown, word),
            item.span,
        )
    });
    let strays = reading.unmatched.iter().map(|stray| {
        row(
            &format!("Unmatched: {}", stray.question),
            word(&stray.value),
            Some(stray.span),
        )
    });
    let table = terminal::table(&["Question", "Verdict", "Read from"], items.chain(strays));
    let repairs = match reading.repairs.as_slice() {
        [] => String::new(),
        repairs => format!("; repaired: {}", repairs.join(", ")),
    };
    format!(
        "{table}Strategy: {}{repairs}. Reader version {}.\n",
        reading.strategy, reading.reader_version
    )
}
