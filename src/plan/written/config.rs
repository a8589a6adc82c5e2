//! The judge config and the run config as users write them.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Suite;
use super::forms::{Either, Many, Part};
use super::model::AnyModel;

/// The path of a list of models, one model, or a list.
pub(super) type AnyModels = Many<AnyModel>;
/// The path of a judge config, models, or a judge config.
pub(super) type AnyJudges = Either<AnyModels, JudgeConfig>;

/// Who judges, and how often.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct JudgeConfig {
    /// The address of this file's JSON Schema, for editors.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    /// The judges.
    #[serde(rename = "models", alias = "model")]
    _models: Option<Part<AnyModels>>,
    /// How many independent looks each judge takes at a run.
    pub(crate) passes: Option<u32>,
    /// How often a pass is tried while its reply leaves a question unanswered; 3 unless set.
    pub(crate) max_tries: Option<u32>,
    /// A template that replaces the whole prompt about the questions.
    pub(crate) prompt: Option<String>,
    /// A file that holds `prompt`.
    pub(crate) prompt_file: Option<String>,
}

/// What to run. Every key is optional.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct RunConfig {
    /// The address of this file's JSON Schema, for editors.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    /// The suite, or its path.
    #[serde(rename = "suite")]
    _suite: Option<Part<Either<String, Suite>>>,
    /// The targets, or the path of a list of them.
    #[serde(rename = "models", alias = "model")]
    _models: Option<Part<AnyModels>>,
    /// The judges, a judge config, or its path.
    #[serde(rename = "judges", alias = "judge")]
    _judges: Option<Part<AnyJudges>>,
    /// The number of repeats of each case.
    #[serde(alias = "repeats")]
    pub(crate) runs: Option<u32>,
    /// How many independent looks each judge takes at a run.
    pub(crate) passes: Option<u32>,
    /// The most calls in flight altogether.
    pub(crate) concurrency: Option<u32>,
}
