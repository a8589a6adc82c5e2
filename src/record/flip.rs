//! Verdicts that came out otherwise when a run set was scored again.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::is_default;

/// What a verdict is about.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Topic {
    /// The question of this number, from 1.
    Question(usize),
    /// The check of this name.
    Check(String),
}

/// A verdict of the run set that this one was scored again from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Earlier {
    /// In this run set's suite.
    #[serde(flatten)]
    pub(crate) topic: Topic,
    /// A question's verdict, or a check's status.
    pub(crate) verdict: String,
    /// A label stood for the judges' verdict.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) labelled: bool,
    /// What this run set's plan changed about it, if anything.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) changed: Option<Cause>,
}

/// Why a verdict flipped.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Cause {
    /// The same replies are now read otherwise.
    Reader,
    /// The question or the check is no longer the same.
    Question,
    /// Other judges or passes gave the votes, or a judge was asked again.
    Judge,
    /// A label was added, changed or dropped.
    Label,
}

/// One verdict that flipped.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Flip {
    #[serde(flatten)]
    pub(crate) topic: Topic,
    pub(crate) from: String,
    pub(crate) to: String,
    pub(crate) cause: Cause,
}

/// The flips of a whole run set.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Flips {
    /// The verdicts that both run sets have.
    pub(crate) compared: u64,
    /// The sum of the four causes.
    pub(crate) total: u64,
    pub(crate) reader: u64,
    pub(crate) question: u64,
    pub(crate) judge: u64,
    pub(crate) label: u64,
    /// The first hundred. The rows of each model's summary hold them all.
    pub(crate) listed: Vec<ListedFlip>,
}

/// A flip, and where it is.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct ListedFlip {
    pub(crate) model: String,
    pub(crate) run: u32,
    /// The question's words, or the check's name.
    pub(crate) text: String,
    #[serde(flatten)]
    pub(crate) flip: Flip,
}

impl Cause {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Reader => "reader",
            Self::Question => "question",
            Self::Judge => "judge",
            Self::Label => "label",
        }
    }
}
