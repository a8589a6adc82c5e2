//! The summaries of a run set and of each of its models.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    CheckStatus, Flip, Flips, PairRow, RunStatus, Standings, UnmatchedVote, Verdict, Versions,
    is_default,
};

/// A run set's `summary.json`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Summary {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) run_set: String,
    pub(crate) status: SetStatus,
    pub(crate) mock: bool,
    pub(crate) suite: String,
    /// When the plan was made, in RFC 3339.
    pub(crate) created: String,
    pub(crate) versions: Versions,
    /// The run sets or files that the answers came from, if not from its own calls.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) sources: Vec<String>,
    pub(crate) judges: Vec<String>,
    pub(crate) runs: RunCounts,
    pub(crate) models: Vec<ModelSummary>,
    /// For each question, over the runs of all the models.
    #[serde(default)]
    pub(crate) agreement: Vec<QuestionAgreement>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) tournament: Option<Standings>,
    /// Set where the run set was scored again from another.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) flips: Option<Flips>,
    pub(crate) usage: Spending,
    /// What a reader of the figures should know.
    pub(crate) warnings: Vec<String>,
}

/// Whether any call is missing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SetStatus {
    Complete,
    Incomplete,
}

/// One model's part of the summary.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct ModelSummary {
    pub(crate) model: String,
    /// The model's folder.
    pub(crate) path: String,
    #[serde(flatten)]
    pub(crate) figures: Figures,
    /// Empty where the suite has one variant.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) variants: Vec<Slice>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) tags: Vec<Slice>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) unmatched: Vec<UnmatchedFigures>,
    /// Answers that were cut off.
    pub(crate) truncated: u64,
    /// Runs in which a label stands for a verdict.
    pub(crate) labelled: u64,
    /// Each model and upstream provider that really answered.
    pub(crate) served_by: Vec<String>,
    pub(crate) latency_ms: Option<Latency>,
    pub(crate) usage: Spending,
}

/// The figures of a variant or a tag.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Slice {
    pub(crate) name: String,
    #[serde(flatten)]
    pub(crate) figures: Figures,
}

/// What some runs add up to.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Figures {
    pub(crate) runs: RunCounts,
    pub(crate) questions: Vec<QuestionFigures>,
    pub(crate) checks: Vec<CheckFigures>,
    pub(crate) score: Score,
}

/// `planned` is the sum of the other three.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct RunCounts {
    pub(crate) planned: u64,
    pub(crate) done: u64,
    pub(crate) failed: u64,
    pub(crate) missing: u64,
}

/// One question over some runs. Failed and missing runs are among the unknown.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct QuestionFigures {
    pub(crate) question: String,
    pub(crate) yes: u64,
    pub(crate) no: u64,
    pub(crate) unknown: u64,
    /// From 0 to 100, over the runs with a verdict.
    pub(crate) yes_percent: Option<f64>,
    pub(crate) ci95: Option<[f64; 2]>,
    /// The standard deviation of `yes_percent` from repeat to repeat.
    #[serde(default)]
    pub(crate) repeat_sd: Option<f64>,
    #[serde(default)]
    pub(crate) agreement: Agreement,
    /// Set where the plan holds a calibration.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) corrected: Option<CorrectedRate>,
}

/// How far the votes on a question agree.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Agreement {
    /// Between one judge's passes over one run; null with a single pass.
    pub(crate) passes: Option<Concord>,
    /// Between the judges' own majorities on one run; null with a single judge.
    pub(crate) judges: Option<Concord>,
    /// Either has an alpha below 0.667, and fewer than 90% of its pairs of votes agree.
    pub(crate) unstable: bool,
}

/// One kind of agreement.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Concord {
    /// Krippendorff's alpha; null where every vote is the same.
    pub(crate) alpha: Option<f64>,
    /// The share of the pairs of votes that agree, from 0 to 1.
    pub(crate) agreeing: f64,
    /// How many groups of two or more readable votes it rests on.
    pub(crate) units: u64,
}

/// A question, and how far the votes on it agree.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct QuestionAgreement {
    pub(crate) question: String,
    #[serde(flatten)]
    pub(crate) agreement: Agreement,
}

/// The judges' share of yes, corrected for their errors by Rogan and Gladen's formula.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct CorrectedRate {
    /// From 0 to 100; null where the correction is declined.
    pub(crate) yes_percent: Option<f64>,
    /// Covers the noise of the runs and that of the calibration.
    pub(crate) ci95: Option<[f64; 2]>,
    pub(crate) sensitivity: Option<f64>,
    pub(crate) specificity: Option<f64>,
    /// The labelled examples behind those two.
    pub(crate) examples: u64,
    /// Why there is no corrected rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) declined: Option<String>,
}

/// One check over some runs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct CheckFigures {
    pub(crate) name: String,
    pub(crate) passed: u64,
    pub(crate) failed: u64,
    pub(crate) skipped: u64,
    pub(crate) not_applicable: u64,
    #[serde(flatten)]
    pub(crate) score: Score,
}

/// Scores from 0 to 1 over some runs: the weighted mean over cases, and its spread.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Score {
    pub(crate) mean: Option<f64>,
    pub(crate) ci95: Option<[f64; 2]>,
    pub(crate) sd: Option<f64>,
    /// The standard deviation of the mean from repeat to repeat.
    #[serde(default)]
    pub(crate) repeat_sd: Option<f64>,
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
    /// Runs with a score.
    pub(crate) scored: u64,
    /// Runs whose score is unknown.
    pub(crate) unknown: u64,
    /// The least and the most that the mean could be, were the unknown scores known.
    pub(crate) range: Option<[f64; 2]>,
}

/// The judges' answers to a question that the suite does not hold.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct UnmatchedFigures {
    pub(crate) question: String,
    pub(crate) yes: u64,
    pub(crate) no: u64,
}

/// The target's time for a run, by nearest rank.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Latency {
    pub(crate) median: u64,
    pub(crate) p95: u64,
    pub(crate) max: u64,
}

/// Calls to models, for answering and for grading apart. Embeddings count as grading.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Spending {
    pub(crate) target: Spend,
    pub(crate) judge: Spend,
}

/// Calls, tokens and US dollars. A total is null once any of its parts is unknown.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Spend {
    /// Attempts that got a reply, empty and unreadable ones too.
    pub(crate) calls: u32,
    pub(crate) input_tokens: Option<u64>,
    pub(crate) output_tokens: Option<u64>,
    pub(crate) cost: Option<f64>,
    /// The cost of the calls whose price is known.
    pub(crate) known_cost: f64,
    /// The calls that the cache answered.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) cached_calls: u32,
    /// Attempts that got no reply. They are not among `calls`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) failed_attempts: u32,
}

/// A model's `summary.json`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct ModelFile {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    #[serde(flatten)]
    pub(crate) summary: ModelSummary,
    /// Relative to the run set's folder.
    pub(crate) run_paths: Vec<String>,
    /// One for each planned run, in order.
    pub(crate) rows: Vec<Row>,
}

/// One run in brief: all that summaries, comparisons and lists need of it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Row {
    pub(crate) run: u32,
    pub(crate) status: RunStatus,
    pub(crate) score: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) score_range: Option<Box<[f64; 2]>>,
    pub(crate) passed: Option<bool>,
    /// One for each question.
    pub(crate) verdicts: Box<[Verdict]>,
    /// A word for each question, with a letter for each judging: `y`, `n` or `?`.
    pub(crate) votes: Box<str>,
    /// The suite's checks, then the case's.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) checks: Box<[CheckRow]>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) truncated: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) labelled: bool,
    pub(crate) latency_ms: Option<u64>,
    /// In a tournament, this run against the same run of each later model.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) pairs: Box<[PairRow]>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) flips: Box<[Flip]>,
    #[serde(skip)]
    pub(crate) extras: RowExtras,
}

/// What a summary needs of a run beyond its stored row.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct RowExtras {
    pub(crate) usage: Spending,
    /// Dollars paid for this run set's own calls, as against inherited ones.
    pub(crate) paid: f64,
    /// The verdicts that were held against earlier ones.
    pub(crate) compared: u32,
    pub(crate) served_by: Option<Box<str>>,
    pub(crate) unmatched: Box<[UnmatchedVote]>,
}

/// One check of a [`Row`].
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct CheckRow {
    pub(crate) status: CheckStatus,
    pub(crate) score: Option<f64>,
}

impl Default for Spend {
    fn default() -> Self {
        Self {
            calls: 0,
            input_tokens: Some(0),
            output_tokens: Some(0),
            cost: Some(0.0),
            known_cost: 0.0,
            cached_calls: 0,
            failed_attempts: 0,
        }
    }
}

impl Spending {
    /// The cost of answering and grading together.
    pub(crate) fn cost(&self) -> Option<f64> {
        Some(super::figure(self.target.cost? + self.judge.cost?))
    }
}

impl SetStatus {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Complete => "complete",
            Self::Incomplete => "incomplete",
        }
    }
}
