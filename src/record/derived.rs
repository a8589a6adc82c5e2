//! The files that are derived from one run's evidence.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Flip, Message, Outcome, Spending, is_default};
use crate::reading::{Finding, Reading, Unknown};

/// All of a run's derived files.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Derived {
    pub(crate) meta: Meta,
    pub(crate) tallies: Tallies,
    pub(crate) parsed: Vec<Parsed>,
}

/// The versions of the code that derived a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Versions {
    pub(crate) reader: u32,
    pub(crate) scoring: u32,
}

/// `meta.json`: which run this is, and how it went.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Meta {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) model: String,
    pub(crate) run: u32,
    pub(crate) case: String,
    pub(crate) variant: String,
    pub(crate) repeat: u32,
    pub(crate) status: RunStatus,
    /// How the target's last word ended; null while there is none.
    pub(crate) outcome: Option<Outcome>,
    /// Why the run failed, or why its last missing call did.
    pub(crate) cause: Option<String>,
    /// The answer was cut off.
    pub(crate) truncated: bool,
    pub(crate) served_model: Option<String>,
    pub(crate) served_provider: Option<String>,
    /// The target's time over its settled turns.
    pub(crate) latency_ms: Option<u64>,
    pub(crate) usage: Spending,
    pub(crate) judgings: Vec<JudgingMeta>,
    /// The tool calls and results between the prompt and the answer.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) tool_use: Vec<Message>,
}

/// How far a run has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RunStatus {
    /// There is an answer, and no call is missing.
    Done,
    /// The target settled without an answer.
    Failed,
    /// Some call is still to be made.
    Missing,
}

/// What `judge_{number}` stands for.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct JudgingMeta {
    pub(crate) number: u32,
    /// The check; null for the questions.
    pub(crate) check: Option<String>,
    pub(crate) judge: String,
    pub(crate) pass: u32,
    pub(crate) tries: u32,
}

/// `judge_N_parsed_tryK.json`: what the reader found in one reply.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Parsed {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) number: u32,
    #[serde(rename = "try")]
    pub(crate) try_number: u32,
    /// The questions as they were asked, one for each item; empty for a check.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) questions: Vec<String>,
    #[serde(flatten)]
    pub(crate) reading: Reading,
}

/// `judge_tallies.json`: the votes and verdicts of one run, its checks and its score.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Tallies {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) versions: Versions,
    pub(crate) questions: Vec<QuestionTally>,
    /// Answers to questions that the suite does not hold.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) unmatched: Vec<UnmatchedVote>,
    pub(crate) checks: Vec<CheckResult>,
    /// Null where it is unknown, or where nothing is scored.
    pub(crate) score: Option<f64>,
    /// For an unknown score, the least and the most that it could be.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) score_range: Option<[f64; 2]>,
    /// Whether everything that counts passed; null where that is unknown or nothing counts.
    pub(crate) passed: Option<bool>,
    /// The verdicts that differ from those of the run set that this one was scored again from.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) flips: Vec<Flip>,
}

/// The answer to a yes/no question.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// A majority of the readable votes, or a label, says yes.
    Yes,
    /// A majority of the readable votes, or a label, says no.
    No,
    /// There is no majority.
    Unknown,
}

/// One question in one run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct QuestionTally {
    pub(crate) question: String,
    pub(crate) yes: u32,
    pub(crate) no: u32,
    pub(crate) unknown: u32,
    /// The label where there is one, else the strict majority of the readable votes.
    pub(crate) verdict: Verdict,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) correction: Option<Correction>,
    pub(crate) votes: Vec<Vote>,
}

/// What one judging said.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Vote {
    /// The `N` of `judge_N`.
    pub(crate) number: u32,
    /// The last try that gave a verdict, else the last try; null where there was none.
    #[serde(rename = "try")]
    pub(crate) try_number: Option<u32>,
    pub(crate) value: Option<Finding>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) unknown: Option<Unknown>,
}

/// A label that stands in the place of the judges' verdict.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Correction {
    /// What the judges' votes came to; null where that is unknown.
    pub(crate) judged: Option<Finding>,
    /// Null for a label of `unknown`.
    pub(crate) label: Option<Finding>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) by: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) note: Option<String>,
}

/// A judge's answer that fits none of the questions.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct UnmatchedVote {
    /// In the judge's words.
    pub(crate) question: String,
    pub(crate) number: u32,
    pub(crate) value: Finding,
}

/// One check in one run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct CheckResult {
    pub(crate) name: String,
    pub(crate) status: CheckStatus,
    pub(crate) score: Option<f64>,
    /// The cause of the status, or the judge's reasoning.
    pub(crate) reason: String,
    /// It is part of the run's score in its own right: not advisory, not a group's member, and
    /// not replaced by its fallbacks.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) counts: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) correction: Option<Correction>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) votes: Vec<Vote>,
}

/// How a check came out.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CheckStatus {
    /// Its score reaches its threshold.
    Passed,
    /// Its score is below its threshold.
    Failed,
    /// It has a score but no threshold.
    Advisory,
    /// A check that it depends on did not pass.
    Skipped,
    /// It is a fallback that was not needed, or the case has nothing to compare with.
    NotApplicable,
    /// It has no score.
    Unknown,
}

impl Verdict {
    pub(crate) fn of(finding: Option<&Finding>) -> Self {
        match finding {
            Some(Finding::Yes) => Self::Yes,
            Some(Finding::No) => Self::No,
            _ => Self::Unknown,
        }
    }

    pub(crate) fn finding(self) -> Option<Finding> {
        match self {
            Self::Yes => Some(Finding::Yes),
            Self::No => Some(Finding::No),
            Self::Unknown => None,
        }
    }

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Yes => "yes",
            Self::No => "no",
            Self::Unknown => "unknown",
        }
    }
}

impl RunStatus {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Missing => "missing",
        }
    }
}

impl CheckStatus {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Advisory => "advisory",
            Self::Skipped => "skipped",
            Self::NotApplicable => "not applicable",
            Self::Unknown => "unknown",
        }
    }
}
