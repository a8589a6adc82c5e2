//! What the reader found in a reply, in the form in which it is stored.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What the reader found in one reply.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Reading {
    /// The version of the reader that made this reading.
    pub(crate) reader_version: u32,
    /// How the verdicts were found, such as `json` or `list`; `none` if there were none.
    pub(crate) strategy: String,
    /// What had to be mended to read the reply, such as `trailing_comma`.
    #[serde(default)]
    pub(crate) repairs: Vec<String>,
    /// One item per question, in the order asked; exactly one for a rating or a choice.
    pub(crate) items: Vec<Item>,
    /// Answers to questions that were not asked.
    #[serde(default)]
    pub(crate) unmatched: Vec<Unmatched>,
}

/// The verdict on one question, or the reason why there is none.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Item {
    /// The verdict; null when it is unknown.
    pub(crate) value: Option<Finding>,
    /// The words behind the verdict: start and end, in bytes of the unchanged reply.
    pub(crate) span: Option<[usize; 2]>,
    /// Why there is no verdict; null when there is one.
    pub(crate) unknown: Option<Unknown>,
}

impl Item {
    pub(super) fn found(value: Finding, span: [usize; 2]) -> Self {
        Self {
            value: Some(value),
            span: Some(span),
            unknown: None,
        }
    }

    pub(super) fn unknown(why: Unknown) -> Self {
        Self {
            value: None,
            span: None,
            unknown: Some(why),
        }
    }
}

/// A verdict.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Finding {
    /// The question was answered with yes.
    Yes,
    /// The question was answered with no.
    No,
    /// One of the choices offered, spelled as it was offered.
    Choice(String),
    /// A number on the scale.
    #[serde(untagged)]
    Rating(f64),
}

/// Why a reply holds no verdict on a question.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Unknown {
    /// The reply ends before the verdict.
    CutOff,
    /// The judge declined to judge.
    Refused,
    /// The judge gave different verdicts and settled on none.
    Conflicting,
    /// The judge answered, but with none of the verdicts offered: "partly", "N/A", a tie.
    Undecided,
    /// The judge gave a number that is not on the scale, or used another scale.
    OffScale,
    /// The reply states no verdict.
    Absent,
}

/// An answer to a question that matches none of those asked.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Unmatched {
    /// The question as the judge wrote it.
    pub(crate) question: String,
    /// The judge's verdict on it.
    pub(crate) value: Finding,
    /// The words behind the verdict: start and end, in bytes of the unchanged reply.
    pub(crate) span: [usize; 2],
}
