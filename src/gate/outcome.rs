//! What a gate finds, in the form in which `test` prints it as JSON.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Serialize;

use crate::error::{Error, ErrorKind};
use crate::plan::DEFAULT_VARIANT;
use crate::record::{SCHEMA_VERSION, Score, Spending};
use crate::score::compare::Pair;

/// The output of `test`.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(crate) struct Report {
    pub(crate) schema_version: u32,
    pub(crate) kind: &'static str,
    /// The worst of the suites'.
    pub(crate) status: Status,
    pub(crate) passed: bool,
    pub(crate) mock: bool,
    pub(crate) totals: Totals,
    pub(crate) usage: Spending,
    pub(crate) duration_ms: u64,
    pub(crate) suites: Vec<SuiteOutcome>,
}

/// How a suite fares at the gate, from best to worst.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Passed,
    Failed,
    /// It could not be run, as when its set-up fails.
    #[default]
    Error,
    /// Calls are missing.
    Incomplete,
}

/// One suite's run set, held to the gate.
#[derive(Debug, Clone, Default, Serialize, JsonSchema)]
pub(crate) struct SuiteOutcome {
    pub(crate) name: String,
    /// The suite's file, or the run config that gives the suite.
    pub(crate) file: String,
    pub(crate) status: Status,
    /// Why it did not pass.
    pub(crate) problems: Vec<String>,
    /// What else a reader should know.
    pub(crate) warnings: Vec<String>,
    /// The run set's id and folder; null where the suite could not be run.
    pub(crate) run_set: Option<String>,
    pub(crate) path: Option<String>,
    pub(crate) mock: bool,
    pub(crate) threshold: Option<f64>,
    pub(crate) scores: Vec<Standing>,
    pub(crate) baseline: Option<AgainstBaseline>,
    pub(crate) totals: Totals,
    pub(crate) usage: Spending,
    pub(crate) duration_ms: u64,
    pub(crate) cases: Vec<CaseOutcome>,
}

/// The score of one model under one variant.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(crate) struct Standing {
    pub(crate) model: String,
    pub(crate) variant: String,
    pub(crate) score: Score,
}

/// The comparison with an earlier run set.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(crate) struct AgainstBaseline {
    pub(crate) run_set: String,
    /// As `compare` gives them, with the baseline as `a`.
    pub(crate) pairs: Vec<Pair>,
}

/// One model's repeats of one case under one variant.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(crate) struct CaseOutcome {
    pub(crate) case: String,
    pub(crate) model: String,
    pub(crate) variant: String,
    /// The worst of its runs'.
    pub(crate) status: CaseStatus,
    /// The mean of its runs' scores; null unless each has one.
    pub(crate) score: Option<f64>,
    pub(crate) runs: u32,
    pub(crate) runs_passed: u32,
    /// The target's time over all its runs. A cached reply counts with the time that it first took.
    pub(crate) latency_ms: Option<u64>,
    pub(crate) failures: Vec<Failure>,
}

/// How a case or a run came out, from best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CaseStatus {
    /// It has an answer, and nothing that could fail it.
    Unscored,
    Passed,
    /// Something that counts has no score.
    Unknown,
    /// Something that counts failed, or the target gave no answer.
    Failed,
    /// A call is still to be made.
    Missing,
}

/// One thing that kept a run from passing.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(crate) struct Failure {
    /// The run's folder.
    pub(crate) path: String,
    /// The check's name or the question; null where the run has no answer or lacks a call.
    pub(crate) check: Option<String>,
    pub(crate) reason: String,
}

/// Cases by status. `cases` is the sum of the others.
#[derive(Debug, Clone, Copy, Default, Serialize, JsonSchema)]
pub(crate) struct Totals {
    pub(crate) cases: u64,
    pub(crate) passed: u64,
    pub(crate) failed: u64,
    pub(crate) unknown: u64,
    pub(crate) missing: u64,
    pub(crate) unscored: u64,
}

impl Report {
    pub(crate) fn of(suites: Vec<SuiteOutcome>, took: Duration) -> Self {
        let status = suites.iter().map(|suite| suite.status).max();
        let mut usage = Spending::default();
        suites.iter().for_each(|suite| usage += suite.usage);
        Self {
            schema_version: SCHEMA_VERSION,
            kind: "test_report",
            status: status.unwrap_or_default(),
            passed: status == Some(Status::Passed),
            mock: suites.iter().any(|suite| suite.mock),
            totals: Totals::of(suites.iter().flat_map(|suite| &suite.cases)),
            usage,
            duration_ms: millis(took),
            suites,
        }
    }
}

impl SuiteOutcome {
    /// A suite that came to no verdict.
    pub(super) fn broken(name: String, error: &Error) -> Self {
        Self {
            name,
            status: match error.kind() {
                ErrorKind::Incomplete | ErrorKind::Interrupted => Status::Incomplete,
                _ => Status::Error,
            },
            problems: vec![error.to_string()],
            ..Self::default()
        }
    }

    /// What tells a model and variant from the suite's others. It is empty where there are none.
    pub(crate) fn side(&self, model: &str, variant: &str) -> String {
        let others = self.scores.iter().any(|standing| standing.model != model);
        let parts = [
            others.then_some(model),
            (variant != DEFAULT_VARIANT).then_some(variant),
        ];
        Vec::from_iter(parts.into_iter().flatten()).join(", ")
    }

    /// "peru", or "peru [local, terse]".
    pub(crate) fn title(&self, case: &CaseOutcome) -> String {
        match self.side(&case.model, &case.variant).as_str() {
            "" => case.case.clone(),
            side => format!("{} [{side}]", case.case),
        }
    }
}

impl Totals {
    pub(super) fn of<'a>(cases: impl IntoIterator<Item = &'a CaseOutcome>) -> Self {
        let mut totals = Self::default();
        for case in cases {
            totals.cases += 1;
            *match case.status {
                CaseStatus::Passed => &mut totals.passed,
                CaseStatus::Failed => &mut totals.failed,
                CaseStatus::Unknown => &mut totals.unknown,
                CaseStatus::Missing => &mut totals.missing,
                CaseStatus::Unscored => &mut totals.unscored,
            } += 1;
        }
        totals
    }
}

impl Status {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Error => "error",
            Self::Incomplete => "incomplete",
        }
    }
}

impl CaseStatus {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Unscored => "unscored",
            Self::Passed => "passed",
            Self::Unknown => "unknown",
            Self::Failed => "failed",
            Self::Missing => "missing",
        }
    }
}

pub(super) fn millis(time: Duration) -> u64 {
    u64::try_from(time.as_millis()).unwrap_or(u64::MAX)
}
