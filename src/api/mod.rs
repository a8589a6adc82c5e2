//! The library's public face. Every type here wraps the crate's own, which stay free to change.

mod own;
mod run_set;
mod suite;

pub use own::{Answer, BoxError, Grade, Reply, Request};
pub use run_set::{Check, Gate, ModelSummary, QuestionSummary, Run, RunSet};
pub use suite::Suite;
