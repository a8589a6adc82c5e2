//! What a plan holds for the statistics: a goal for its intervals, and its judges' known errors.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Pairs;
use crate::stats::Confusion;

/// Repeats are added for a model until its intervals are narrow enough.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Precision {
    /// How far an interval may reach either way, out of 100.
    pub(crate) points: f64,
    /// The most repeats of each case.
    pub(crate) max_runs: u32,
}

/// How the plan's judges did on labelled examples.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Calibration {
    /// The run sets that hold the examples, their labels and the judges' replies.
    pub(crate) run_sets: Vec<String>,
    /// Who made the labels, where they say.
    pub(crate) labelled_by: Vec<String>,
    /// Over every yes/no example.
    pub(crate) overall: Confusion,
    /// For each of the suite's questions that had examples of its own.
    pub(crate) questions: Pairs<Confusion>,
}

impl Calibration {
    pub(crate) fn errors_on(&self, question: &str) -> &Confusion {
        self.questions.get(question).unwrap_or(&self.overall)
    }
}
