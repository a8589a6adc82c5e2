//! A check as the plan holds it: one way to give a run a score from 0 to 1.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Model, Program};
use crate::record::is_default;

/// A check with every default filled in. Groups are flattened: members stand beside their
/// group, which names them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Check {
    /// Unique among the suite's checks and those of any one case.
    pub(crate) name: String,
    pub(crate) weight: f64,
    /// The least score that passes. Null makes the check advisory.
    pub(crate) threshold: Option<f64>,
    /// Turns the score s into 1 - s.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) not: bool,
    /// Checks that must pass, or this one is skipped.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) depends_on: Vec<String>,
    /// Checks that run only if this one fails, and then count in its place.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) on_failure: Vec<String>,
    pub(crate) rule: Rule,
}

/// What a check looks at. A `value` may hold templates (see [`super::Case::fill_value`]), and
/// is the case's `expected` where it is absent.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum Rule {
    Equals {
        value: Option<Value>,
        ignore_case: bool,
    },
    /// `value` is a string or a list, of which `any` one or else all must occur.
    Contains {
        value: Option<Value>,
        ignore_case: bool,
        any: bool,
    },
    /// `value` is a pattern, bare or as `/pattern/flags`.
    Regex {
        value: Option<Value>,
    },
    Levenshtein {
        value: Option<Value>,
    },
    Match {
        value: Option<Value>,
    },
    /// `tolerance` is relative: 0.01 is 1%.
    Numeric {
        value: Option<Value>,
        tolerance: f64,
    },
    /// `value` is the right one of `choices`, which are the letters from A where empty.
    Choice {
        value: Option<Value>,
        choices: Vec<String>,
    },
    JsonSchema {
        value: Option<Value>,
    },
    SameStructure {
        value: Option<Value>,
    },
    Snapshot {
        /// The file of accepted answers, relative to the project's folder.
        file: String,
        /// The accepted answers, by [`Rule::snapshot_key`].
        accepted: IndexMap<String, String>,
        /// The run set was made with `--update-snapshots`, and so accepts its own answers.
        #[serde(default, skip_serializing_if = "is_default")]
        updating: bool,
    },
    Bound {
        measure: Measure,
        min: Option<f64>,
        max: Option<f64>,
    },
    /// The tools were called, in this order, with at least these arguments.
    ToolCalled {
        calls: Vec<ExpectedCall>,
    },
    /// A program gets the run as JSON and prints a score and a reason.
    Command {
        value: Option<Value>,
        program: Program,
    },
    /// A Rust program supplies the check through the library, under this check's name.
    Custom,
    /// The cosine similarity of the embeddings of the answer and of `value`.
    Similar {
        value: Option<Value>,
        model: Box<Model>,
    },
    /// A judge rates the answer from `scale[0]` to `scale[1]`.
    Rubric {
        brief: Brief,
        scale: [f64; 2],
    },
    /// A judge says whether the answer passes.
    Judge {
        brief: Brief,
    },
    /// The weighted mean of the members, which count only through the group. With `all`, it
    /// passes when they all do, whatever the mean.
    Group {
        members: Vec<String>,
        all: bool,
    },
}

/// What a [`Rule::Bound`] limits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Measure {
    Words,
    /// The target's output tokens.
    Tokens,
    /// The target's cost in US dollars.
    Cost,
    /// The target's time in milliseconds.
    Latency,
}

/// A tool call that a run should hold.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct ExpectedCall {
    /// Any tool, where absent.
    pub(crate) name: Option<String>,
    /// A subset of the call's arguments; may hold templates.
    pub(crate) arguments: Option<Value>,
}

/// What a check tells its judge.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Brief {
    pub(crate) prompt: Prompt,
    /// The check's own variables, for the prompt. The case's variables outrank them.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub(crate) variables: Map<String, Value>,
    /// The check's own judges; the plan's where empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) judges: Vec<Model>,
    /// The judge gets the web page that the answer holds, not the whole answer.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) page: bool,
}

/// A judge's instructions. They are templates, filled when the answer is known.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub(crate) enum Prompt {
    Text(String),
    /// Named sections, each rendered as an XML tag.
    Sections(IndexMap<String, String>),
}

impl Check {
    /// A check with the defaults: it weighs 1, must score 1, and depends on nothing.
    pub(crate) fn new(name: String, rule: Rule) -> Self {
        Self {
            name,
            weight: 1.0,
            threshold: Some(1.0),
            not: false,
            depends_on: Vec::new(),
            on_failure: Vec::new(),
            rule,
        }
    }
}

impl Rule {
    /// The brief of a check that needs a judge.
    pub(crate) fn brief(&self) -> Option<&Brief> {
        match self {
            Self::Rubric { brief, .. } | Self::Judge { brief } => Some(brief),
            _ => None,
        }
    }

    /// The members of a group.
    pub(crate) fn members(&self) -> &[String] {
        match self {
            Self::Group { members, .. } => members,
            _ => &[],
        }
    }

    /// Where a run's accepted answer stands in a snapshot file.
    pub(crate) fn snapshot_key(model: &str, variant: &str, case: &str) -> String {
        format!("{model} | {variant} | {case}")
    }
}
