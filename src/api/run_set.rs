//! Reads a run set from a Rust program.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::gate::{self, Status, SuiteOutcome, Terms};
use crate::record::{self, CheckStatus, SetStatus, Verdict};
use crate::score::{Summaries, assess};
use crate::store::{self, files};
use crate::{plan, report, runner};

/// Every run of one plan. Its figures are worked out from the evidence in its folder.
pub struct RunSet {
    set: store::RunSet,
    summary: record::Summary,
    models: Vec<ModelSummary>,
    gate: Gate,
}

/// The verdict of `tallybook test` on a run set. It displays as that command's lines.
#[derive(Debug, Clone)]
pub struct Gate(SuiteOutcome);

/// What one model's runs add up to.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ModelSummary {
    /// The model's name.
    pub model: String,
    /// How many runs are planned.
    pub runs: u64,
    /// The weighted mean of the known scores, from 0 to 1.
    pub score: Option<f64>,
    /// The 95% interval of that mean.
    pub ci95: Option<[f64; 2]>,
    /// How many runs' scores are unknown.
    pub unknown: u64,
    /// The suite's questions, in order.
    pub questions: Vec<QuestionSummary>,
}

/// The verdicts on one question, over a model's runs.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct QuestionSummary {
    /// The question as the suite has it.
    pub question: String,
    /// The runs whose verdict is yes.
    pub yes: u64,
    /// The runs whose verdict is no.
    pub no: u64,
    /// The runs without a verdict.
    pub unknown: u64,
}

/// One model's answer to one case and variant, with its grading.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Run {
    /// The model's name.
    pub model: String,
    /// The case's id.
    pub case: String,
    /// The variant's name; `default` where the suite has none.
    pub variant: String,
    /// Which repeat of the case this is, from 1.
    pub repeat: u32,
    /// The run's folder.
    pub path: PathBuf,
    /// The answer, where there is one.
    pub answer: Option<String>,
    /// Why there is no answer, or why a call is missing.
    pub cause: Option<String>,
    /// From 0 to 1. None where it is unknown, or where nothing is scored.
    pub score: Option<f64>,
    /// Whether all that counts passed. None where that is unknown, or where nothing counts.
    pub passed: Option<bool>,
    /// The verdict on each of the suite's questions, in order.
    pub verdicts: Vec<Verdict>,
    /// The suite's checks, then the case's.
    pub checks: Vec<Check>,
}

/// How one check came out in one run.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Check {
    /// The check's name.
    pub name: String,
    /// Whether it passed, or why it was not held to a threshold.
    pub status: CheckStatus,
    /// From 0 to 1, where it has one.
    pub score: Option<f64>,
    /// The cause of the status, or the judge's reasoning.
    pub reason: String,
}

impl RunSet {
    /// Reads the run set or release in this folder. It writes, runs and calls nothing.
    ///
    /// # Errors
    ///
    /// If the folder holds no run set, a damaged one, or one of a newer format.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        let set = store::RunSet::open(dir.as_ref())?;
        let summaries = runner::current(&set)?;
        Self::new(set, summaries, &[])
    }

    pub(super) fn new(set: store::RunSet, summaries: Summaries, causes: &[String]) -> Result<Self> {
        let terms = Terms {
            causes,
            ..Terms::default()
        };
        Ok(Self {
            gate: Gate(gate::decide(&set, &summaries, &terms)?),
            models: summaries.set.models.iter().map(ModelSummary::of).collect(),
            summary: summaries.set,
            set,
        })
    }

    /// Its id.
    pub fn id(&self) -> &str {
        &self.set.plan.run_set
    }

    /// Its folder.
    pub fn path(&self) -> &Path {
        &self.set.dir
    }

    /// Whether no call is missing.
    pub fn is_complete(&self) -> bool {
        self.summary.status == SetStatus::Complete
    }

    /// Whether it passes as `tallybook test` would have it. A mock run never does.
    pub fn gate(&self) -> &Gate {
        &self.gate
    }

    /// Each model's main figures, in the plan's order.
    pub fn models(&self) -> &[ModelSummary] {
        &self.models
    }

    /// All its figures, in the format of `summary.json`.
    pub fn summary_json(&self) -> String {
        String::from_utf8_lossy(&files::json(&self.summary)).into_owned()
    }

    /// Every planned run, model by model. Each is read from disk when it is reached.
    pub fn runs(&self) -> impl Iterator<Item = Result<Run>> + Send + '_ {
        self.set.plan.all_runs().map(|run| self.read(&run))
    }

    fn read(&self, run: &plan::Run) -> Result<Run> {
        let dir = self.set.run_dir(run.id);
        let evidence = dir.evidence(run)?;
        let record::Derived { meta, tallies, .. } = assess(run, &evidence).derived;
        let check = |check: record::CheckResult| Check {
            name: check.name,
            status: check.status,
            score: check.score,
            reason: check.reason,
        };
        Ok(Run {
            model: meta.model,
            case: meta.case,
            variant: meta.variant,
            repeat: meta.repeat,
            path: dir.path,
            answer: evidence.answer().map(str::to_owned),
            cause: meta.cause,
            score: tallies.score,
            passed: tallies.passed,
            verdicts: Vec::from_iter(tallies.questions.iter().map(|tally| tally.verdict)),
            checks: tallies.checks.into_iter().map(check).collect(),
        })
    }
}

impl fmt::Debug for RunSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RunSet")
            .field("path", &self.set.dir)
            .finish_non_exhaustive()
    }
}

impl Gate {
    /// Whether the run set passes.
    pub fn passed(&self) -> bool {
        self.0.status == Status::Passed
    }

    /// For a `#[test]`.
    ///
    /// # Panics
    ///
    /// Unless the run set passes, with each failure's reason and folder.
    #[track_caller]
    pub fn assert_passed(&self) {
        assert!(self.passed(), "the suite did not pass:\n{self}");
    }
}

impl fmt::Display for Gate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&report::gate::suite(&self.0))
    }
}

impl ModelSummary {
    fn of(summary: &record::ModelSummary) -> Self {
        let figures = &summary.figures;
        let question = |figures: &record::QuestionFigures| QuestionSummary {
            question: figures.question.clone(),
            yes: figures.yes,
            no: figures.no,
            unknown: figures.unknown,
        };
        Self {
            model: summary.model.clone(),
            runs: figures.runs.planned,
            score: figures.score.mean,
            ci95: figures.score.ci95,
            unknown: figures.score.unknown,
            questions: figures.questions.iter().map(question).collect(),
        }
    }
}
