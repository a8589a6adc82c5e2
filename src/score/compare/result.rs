//! What a comparison finds, in the form in which it is printed.

use schemars::JsonSchema;
use serde::Serialize;

use crate::record::{RunCounts, Score};
use crate::stats::Test;

/// The output of `compare`.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Comparison {
    pub(crate) schema_version: u32,
    pub(crate) kind: &'static str,
    pub(crate) sides: Vec<Side>,
    /// Each two sides on their score, or where nothing is scored, on each question and check.
    pub(crate) pairs: Vec<Pair>,
    /// The same sides on each question and check. Holm's correction treats these apart.
    pub(crate) breakdown: Vec<Pair>,
    pub(crate) warnings: Vec<String>,
}

/// One model and variant of one run set, over all its cases.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Side {
    /// As `a` and `b` give it.
    pub(crate) name: String,
    pub(crate) run_set: String,
    pub(crate) model: String,
    pub(crate) variant: String,
    pub(crate) runs: RunCounts,
    pub(crate) score: Score,
}

/// Two sides, on the cases where both have a result. Figures are null where there are none.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Pair {
    pub(crate) a: String,
    pub(crate) b: String,
    /// The places of `a` and `b` among the sides.
    #[serde(skip)]
    pub(crate) sides: [usize; 2],
    /// Set where the pair is about the share of yes to a question, not the score.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) question: Option<String>,
    /// Set where the pair is about one check.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) check: Option<String>,
    pub(crate) verdict: Conclusion,
    /// The means of `a` and of `b`, from 0 to 1.
    pub(crate) means: Option<[f64; 2]>,
    /// `a` minus `b`.
    pub(crate) difference: Option<f64>,
    pub(crate) ci95: Option<[f64; 2]>,
    pub(crate) p_value: Option<f64>,
    /// After Holm's correction. The verdict follows it.
    pub(crate) p_adjusted: Option<f64>,
    /// Cohen's d.
    pub(crate) effect_size: Option<f64>,
    /// `negligible`, `small`, `medium` or `large`.
    pub(crate) effect: Option<&'static str>,
    pub(crate) test: Option<Test>,
    /// The cases compared.
    pub(crate) cases: usize,
    /// The runs of `a` and of `b` that the figures rest on.
    pub(crate) runs: [usize; 2],
    /// The runs of `a` and of `b` that are left out because their result is unknown.
    pub(crate) unknown: [usize; 2],
    /// About how many more runs of each side would settle a difference of the size seen.
    pub(crate) more_runs: Option<u64>,
    /// Where there are several cases, those runs must come from this many new ones.
    pub(crate) more_cases: Option<u64>,
    /// Set between run sets, in `pairs`.
    #[serde(flatten)]
    pub(crate) changes: Option<Changes>,
}

/// What a pair comes to.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, JsonSchema)]
pub(crate) enum Conclusion {
    #[serde(rename = "a is higher")]
    AIsHigher,
    #[serde(rename = "b is higher")]
    BIsHigher,
    #[serde(rename = "cannot tell apart")]
    CannotTellApart,
    /// No case has a result on both sides that was graded in the same way.
    #[default]
    #[serde(rename = "not comparable")]
    NotComparable,
}

/// How the run set of `b` differs from that of `a`. Cases are given by id.
#[derive(Debug, Clone, Default, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Changes {
    pub(crate) flipped: Vec<Flip>,
    pub(crate) added: Vec<String>,
    pub(crate) removed: Vec<String>,
    /// Cases whose prompt changed. They are still compared.
    pub(crate) reworded: Vec<String>,
    /// What is left out of the comparison, and of the scores in it.
    pub(crate) not_comparable: Vec<Excluded>,
}

/// A case whose runs mostly went one way in `a`, and the other way in `b`.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Flip {
    pub(crate) case: String,
    /// How it went in `b`: `pass` or `fail`, or for a question `yes` or `no`.
    pub(crate) to: &'static str,
    /// The case's mean in `a` and in `b`.
    pub(crate) means: [f64; 2],
}

/// A question, check or case that the two run sets do not grade alike.
#[derive(Debug, Clone, PartialEq, Serialize, JsonSchema)]
pub(crate) struct Excluded {
    /// `question`, `check` or `case`.
    pub(crate) what: &'static str,
    /// The question's text, the check's name or the case's id.
    pub(crate) name: String,
    /// `edited`, `added` or `removed`.
    pub(crate) change: &'static str,
    /// An edited question's earlier text.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) was: Option<String>,
}
