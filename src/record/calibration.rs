//! What `calibrate` finds. `--calibration` reads it back.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Spend;
use crate::reading::Finding;
use crate::stats::Confusion;

/// The output of `calibrate`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct CalibrationReport {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    /// The run sets that hold the examples, their labels and the judges' replies.
    pub(crate) run_sets: Vec<String>,
    pub(crate) mock: bool,
    /// Who made the labels, where they say.
    pub(crate) labelled_by: Vec<String>,
    /// How far a rating may be from its label, as a share of its scale.
    pub(crate) tolerance: f64,
    pub(crate) judges: Vec<JudgeTrial>,
    /// Several judges together, voting as they do in a run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) panel: Option<JudgeTrial>,
}

/// How a judge did. Its passes over an example vote on one verdict.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct JudgeTrial {
    pub(crate) judge: String,
    /// The id of its model, or those of a panel's, sorted.
    pub(crate) ids: Vec<String>,
    /// Null where no example is of this kind.
    pub(crate) yes_no: Option<YesNoTrial>,
    pub(crate) ratings: Option<RatingTrial>,
    /// Its calls about the labelled examples.
    pub(crate) usage: Spend,
}

/// A judge on the examples that are labelled yes or no.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct YesNoTrial {
    /// The examples with a verdict, on which every figure rests.
    pub(crate) judged: u64,
    /// The examples without one.
    pub(crate) missing: u64,
    pub(crate) confusion: Confusion,
    /// The share of the examples labelled yes to which it said yes.
    pub(crate) sensitivity: Option<f64>,
    pub(crate) sensitivity_ci95: Option<[f64; 2]>,
    /// The share of the examples labelled no to which it said no.
    pub(crate) specificity: Option<f64>,
    pub(crate) specificity_ci95: Option<[f64; 2]>,
    /// Cohen's kappa.
    pub(crate) kappa: Option<f64>,
    /// The examples show as much, so they can correct a rate.
    pub(crate) better_than_chance: bool,
    pub(crate) questions: Vec<QuestionTrial>,
    pub(crate) wrong: Vec<Mistake>,
    pub(crate) advice: Vec<String>,
}

/// The confusion table of one question, or of one pass-or-fail check.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct QuestionTrial {
    pub(crate) question: String,
    pub(crate) confusion: Confusion,
}

/// A judge on the examples that are labelled with a rating. Errors are shares of the scale.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct RatingTrial {
    /// The examples with a rating, on which every figure rests.
    pub(crate) judged: u64,
    /// The examples without one.
    pub(crate) missing: u64,
    pub(crate) within_tolerance: Option<f64>,
    pub(crate) mean_absolute_error: Option<f64>,
    pub(crate) max_absolute_error: Option<f64>,
    /// The mean of rating minus label: above 0, the judge is generous.
    pub(crate) bias: Option<f64>,
    pub(crate) pearson_r: Option<f64>,
    pub(crate) grade: Option<JudgeGrade>,
    /// Those outside the tolerance.
    pub(crate) wrong: Vec<Mistake>,
    pub(crate) advice: Vec<String>,
}

/// A judge's ratings in a word.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum JudgeGrade {
    Excellent,
    Good,
    Fair,
    Poor,
}

/// An example that a judge got wrong.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Mistake {
    pub(crate) example: String,
    /// The run's folder, from the run set's id down.
    pub(crate) path: String,
    /// The question, or the name of the check.
    pub(crate) question: String,
    pub(crate) label: Finding,
    pub(crate) judged: Finding,
}

impl JudgeGrade {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Excellent => "excellent",
            Self::Good => "good",
            Self::Fair => "fair",
            Self::Poor => "poor",
        }
    }
}
