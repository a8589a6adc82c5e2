//! The flat tables: a row for each run, and a row for each verdict.
//!
//! The types are the one description of the columns. The card, the Croissant file and every
//! export take names, types and meanings from them.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::layout::TABLES;
use super::sums::Hash;
use super::walk;
use crate::error::{Error, Result};
use crate::plan::{Expect, Run};
use crate::reading::Finding;
use crate::record::{Derived, Evidence, Message, SCHEMA_VERSION, Verdict, Vote};
use crate::score::assess;
use crate::store::{RunSet, files, names};

/// GitHub warns of files from 50 MiB.
pub(super) const PART_BYTES: usize = 45 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Table {
    /// A row for each run: its prompt, answer, score and cost
    Runs,
    /// A row for each question and check of each run
    Verdicts,
}

pub(super) struct Column {
    pub(super) name: String,
    pub(super) holds: Holds,
    pub(super) description: String,
}

/// What a column holds. Any cell may be null.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Holds {
    Text,
    Integer,
    Number,
    Flag,
}

/// One file of a table.
#[derive(Debug, Clone)]
pub(super) struct Part {
    pub(super) table: Table,
    /// From the release's folder.
    pub(super) path: String,
    pub(super) hash: Hash,
}

/// One run's rows in each of [`Table::ALL`], as JSON lines.
pub(super) type Lines = [Vec<u8>; 2];

/// The columns that both tables open with.
#[derive(Clone, Copy, Serialize, JsonSchema)]
struct Key<'a> {
    /// The version of the format.
    schema_version: u32,
    /// What the row is.
    kind: &'a str,
    /// The run set's id.
    run_set: &'a str,
    /// Whether the built-in mock stood in for the models.
    mock: bool,
    /// The model that was asked.
    model: &'a str,
    /// The run's number, from 1 for each model.
    run: u32,
    /// The case's id.
    case: &'a str,
    /// The prompt variant.
    variant: &'a str,
    /// Which repeat of the case this is, from 1.
    repeat: u32,
}

/// One target's answer to one case and variant.
#[derive(Serialize, JsonSchema)]
pub(crate) struct RunRow<'a> {
    #[serde(flatten)]
    key: Key<'a>,
    /// The run's folder.
    path: String,
    /// done, failed or missing.
    status: &'a str,
    /// Why the run failed or is missing.
    cause: Option<&'a str>,
    /// What the model was sent.
    prompt: String,
    /// What the model said, without its reasoning.
    answer: Option<&'a str>,
    /// Whether the answer was cut off.
    truncated: bool,
    /// From 0 to 1; null where it is unknown or nothing is scored.
    score: Option<f64>,
    /// Whether everything that counts passed.
    passed: Option<bool>,
    /// The model that really answered.
    served_model: Option<&'a str>,
    /// The upstream provider that really answered.
    served_provider: Option<&'a str>,
    /// The target's time, in milliseconds.
    latency_ms: Option<u64>,
    /// The target's input tokens.
    input_tokens: Option<u64>,
    /// The target's output tokens.
    output_tokens: Option<u64>,
    /// The cost of the answer, in US dollars.
    cost: Option<f64>,
    /// The cost of grading it, in US dollars.
    judge_cost: Option<f64>,
}

/// One question or check of one run.
#[derive(Serialize, JsonSchema)]
pub(crate) struct VerdictRow<'a> {
    #[serde(flatten)]
    key: Key<'a>,
    /// The question, as the suite has it; null for a check.
    question: Option<&'a str>,
    /// The check's name; null for a question.
    check: Option<&'a str>,
    /// For a question, yes, no or unknown. For a check, its status.
    verdict: &'a str,
    /// The verdict on a question that scores.
    expect: Option<&'a str>,
    /// From 0 to 1; null where it is unknown or not scored.
    score: Option<f64>,
    /// The judges' passes that said yes.
    yes_votes: usize,
    /// The judges' passes that said no.
    no_votes: usize,
    /// The judges' passes that gave no verdict.
    unknown_votes: usize,
    /// Whether a labels file overrules the judges.
    labelled: bool,
    /// Why a check came out as it did.
    reason: Option<&'a str>,
}

impl Table {
    pub(super) const ALL: [Self; 2] = [Self::Runs, Self::Verdicts];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Runs => "runs",
            Self::Verdicts => "verdicts",
        }
    }

    /// The name of its file with this number, from 1.
    pub(super) fn file(self, number: usize) -> String {
        format!("{}-{number:05}.jsonl", self.name())
    }

    pub(super) fn pattern(self) -> String {
        format!("{TABLES}/{}-*.jsonl", self.name())
    }

    /// The tables that have any row.
    pub(super) fn among(parts: &[Part]) -> impl Iterator<Item = Self> {
        let stored = |table: &Self| parts.iter().any(|part| part.table == *table);
        Self::ALL.into_iter().filter(stored)
    }

    pub(super) fn columns(self) -> Vec<Column> {
        let schema = match self {
            Self::Runs => schemars::schema_for!(RunRow),
            Self::Verdicts => schemars::schema_for!(VerdictRow),
        };
        let column = |(name, about): (&String, &Value)| Column {
            name: name.clone(),
            holds: match about["type"].get(0).unwrap_or(&about["type"]).as_str() {
                Some("integer") => Holds::Integer,
                Some("number") => Holds::Number,
                Some("boolean") => Holds::Flag,
                _ => Holds::Text,
            },
            description: about["description"].as_str().unwrap_or_default().to_owned(),
        };
        let properties = schema.get("properties").and_then(Value::as_object);
        properties.into_iter().flatten().map(column).collect()
    }
}

pub(super) fn lines(set: &RunSet, run: &Run, evidence: &Evidence, derived: &Derived) -> Lines {
    let Derived { meta, tallies, .. } = derived;
    let key = |kind| Key {
        schema_version: SCHEMA_VERSION,
        kind,
        run_set: &run.plan.run_set,
        mock: run.plan.mock,
        model: &run.model.name,
        run: run.id.number,
        case: &run.case.id,
        variant: run.variant(),
        repeat: run.repeat,
    };
    let of_run = RunRow {
        key: key("run_row"),
        path: set.run_path(run.id),
        status: meta.status.word(),
        cause: meta.cause.as_deref(),
        prompt: Message::transcript(run.prompt()),
        answer: evidence.answer(),
        truncated: meta.truncated,
        score: tallies.score,
        passed: tallies.passed,
        served_model: meta.served_model.as_deref(),
        served_provider: meta.served_provider.as_deref(),
        latency_ms: meta.latency_ms,
        input_tokens: meta.usage.target.input_tokens,
        output_tokens: meta.usage.target.output_tokens,
        cost: meta.usage.target.cost,
        judge_cost: meta.usage.judge.cost,
    };
    let voted = |verdict, votes: &[Vote]| {
        let count = |side| votes.iter().filter(|vote| vote.value == side).count();
        VerdictRow {
            key: key("verdict_row"),
            question: None,
            check: None,
            verdict,
            expect: None,
            score: None,
            yes_votes: count(Some(Finding::Yes)),
            no_votes: count(Some(Finding::No)),
            unknown_votes: count(None),
            labelled: false,
            reason: None,
        }
    };
    let questions = tallies.questions.iter().zip(&run.plan.suite.questions);
    let questions = questions.map(|(tally, question)| {
        let hoped = question.expect.map(|expect| match expect {
            Expect::Yes => Verdict::Yes,
            Expect::No => Verdict::No,
        });
        let scored = hoped.filter(|_| tally.verdict != Verdict::Unknown);
        VerdictRow {
            question: Some(&tally.question),
            expect: hoped.map(Verdict::word),
            score: scored.map(|hoped| u8::from(hoped == tally.verdict).into()),
            labelled: tally.correction.is_some(),
            ..voted(tally.verdict.word(), &tally.votes)
        }
    });
    let checks = tallies.checks.iter().map(|check| VerdictRow {
        check: Some(&check.name),
        score: check.score,
        labelled: check.correction.is_some(),
        reason: Some(&check.reason),
        ..voted(check.status.word(), &check.votes)
    });
    [json_lines([of_run]), json_lines(questions.chain(checks))]
}

fn json_lines(rows: impl IntoIterator<Item = impl Serialize>) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(2048);
    for row in rows {
        // Memory does not fail to take bytes, and a row has only text for keys.
        let _ = serde_json::to_writer(&mut bytes, &row);
        bytes.push(b'\n');
    }
    bytes
}

/// Hands `take` every row in order, as a JSON line. A release's rows have the verdicts that it
/// was published with; any other run set's are worked out from its evidence.
pub(super) fn each_row(
    set: &RunSet,
    mut take: impl FnMut(Table, &[u8]) -> Result<()>,
) -> Result<()> {
    let sealed = set.is_sealed();
    let of_run = |run: Run| {
        let dir = set.run_dir(run.id);
        let evidence = dir.evidence(&run)?;
        let mut derived = None;
        if sealed {
            let meta = files::read_json(&dir.path.join(names::META))?;
            let tallies = files::read_json(&dir.path.join(names::TALLIES))?;
            derived = meta.zip(tallies).map(|(meta, tallies)| Derived {
                meta,
                tallies,
                parsed: Vec::new(),
            });
        }
        let derived = derived.unwrap_or_else(|| assess(&run, &evidence).derived);
        Ok(lines(set, &run, &evidence, &derived))
    };
    walk::in_order(set.plan.all_runs(), of_run, |lines| {
        for (table, lines) in Table::ALL.into_iter().zip(&lines) {
            rows(lines).try_for_each(|row| take(table, row))?;
        }
        Ok(())
    })
}

pub(super) fn rows(lines: &[u8]) -> impl Iterator<Item = &[u8]> {
    lines.split_inclusive(|&byte| byte == b'\n')
}

/// Writes both tables under `root`, in files of at most `limit` bytes.
pub(super) fn write(set: &RunSet, root: &Path, limit: usize) -> Result<Vec<Part>> {
    let dir = root.join(TABLES);
    fs::create_dir_all(&dir).map_err(Error::io("create", &dir))?;
    let mut writing: [Vec<(BufWriter<File>, Sha256, usize)>; 2] = Default::default();
    each_row(set, |table, row| {
        let parts = &mut writing[table as usize];
        if parts
            .last()
            .is_none_or(|(.., length)| length + row.len() > limit)
        {
            let file = File::create(dir.join(table.file(parts.len() + 1)));
            let file = file.map_err(Error::io("write", &dir))?;
            parts.push((BufWriter::new(file), Sha256::new(), 0));
        }
        parts.last_mut().map_or(Ok(()), |(file, hasher, length)| {
            hasher.update(row);
            *length += row.len();
            file.write_all(row).map_err(Error::io("write", &dir))
        })
    })?;
    let mut written = Vec::new();
    for (table, parts) in Table::ALL.into_iter().zip(writing) {
        for (number, (mut file, hasher, _)) in (1..).zip(parts) {
            file.flush().map_err(Error::io("write", &dir))?;
            written.push(Part {
                table,
                path: format!("{TABLES}/{}", table.file(number)),
                hash: hasher.finalize().into(),
            });
        }
    }
    Ok(written)
}
