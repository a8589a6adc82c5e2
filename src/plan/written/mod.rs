//! The files that users write, as types. Their doc comments become the editors' JSON Schemas.

mod check;
mod config;
mod forms;
mod model;
mod suite;

pub(super) use check::{Check, Criterion, Kind, Prompt, ToolCall};
pub(super) use config::{JudgeConfig, RunConfig};
pub(super) use forms::{Command, Either, Program, Text, Variable, VariableType};
pub(super) use model::Model;
pub(super) use suite::{CaseSource, Question, Suite, Tool, Tournament, Turn, Variant};

/// The JSON Schema of each kind of file that users write, by the kind's name.
pub(crate) fn schemas() -> Vec<(&'static str, schemars::Schema)> {
    vec![
        ("suite", schemars::schema_for!(Suite)),
        ("models", schemars::schema_for!(Vec<model::AnyModel>)),
        ("judge-config", schemars::schema_for!(JudgeConfig)),
        ("run-config", schemars::schema_for!(RunConfig)),
    ]
}
