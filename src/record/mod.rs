//! The records that a run set stores, as types. A change here is a change of format.

mod batches;
mod calibration;
mod call;
mod derived;
mod evidence;
mod flip;
mod message;
mod summary;
mod tournament;

pub(crate) use batches::{BatchJob, Batches};
pub(crate) use calibration::{
    CalibrationReport, JudgeGrade, JudgeTrial, Mistake, QuestionTrial, RatingTrial, YesNoTrial,
};
pub(crate) use call::{Call, Outcome, Reply, Slot, Usage};
pub(crate) use derived::{
    CheckResult, Correction, Derived, JudgingMeta, Meta, Parsed, QuestionTally, RunStatus, Tallies,
    UnmatchedVote, Versions, Vote,
};
pub use derived::{CheckStatus, Verdict};
pub(crate) use evidence::{Evidence, Labels};
pub(crate) use flip::{Cause, Earlier, Flip, Flips, ListedFlip, Topic};
pub use message::{Message, Role};
pub(crate) use message::{ToolCall, ToolSpec, ToolUse};
pub(crate) use summary::{
    Agreement, CheckFigures, CheckRow, Concord, CorrectedRate, Figures, Latency, ModelFile,
    ModelSummary, QuestionAgreement, QuestionFigures, Row, RowExtras, RunCounts, Score, SetStatus,
    Slice, Spend, Spending, Summary, UnmatchedFigures,
};
pub(crate) use tournament::{
    Order, PairCounts, PairRow, PairTallies, Pick, PositionBias, Standing, Standings,
};

/// The version of the stored format that this build writes, and the newest that it reads.
pub(crate) const SCHEMA_VERSION: u32 = 1;

/// Rounds a figure to the ten decimal places on which platforms agree.
pub(crate) fn figure(value: f64) -> f64 {
    // Adding zero turns -0 into 0.
    (value * 1e10).round() / 1e10 + 0.0
}

/// For `skip_serializing_if`: a field at its default is left out of the file.
pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The time, in RFC 3339 to the millisecond.
pub(crate) fn now() -> String {
    format!("{:.3}", jiff::Timestamp::now())
}
