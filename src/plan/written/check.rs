//! A check as users write it, and the keys that each type of check takes.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use serde_json::{Value, json};

use super::config::AnyModels;
use super::forms::{Command, Either, Many, Part, Text, Variables};
use crate::plan::Measure;

/// A type's name alone, another check's name where checks refer to each other, or a check.
pub(super) type AnyCheck = Either<String, Check>;
/// A judge's instructions: text, the path of a file, or named sections.
pub(crate) type Prompt = Either<String, IndexMap<String, Text>>;

/// One way to give a run a score from 0 to 1. `contains: x` is short for `type: contains` with
/// `value: x`, and so for every type.
// Which keys are known depends on the type, so `Kind::keys` refuses the others.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
#[schemars(transform = add_types)]
pub(crate) struct Check {
    /// What the check looks at.
    #[serde(rename = "type")]
    _kind: Option<String>,
    /// What results and other checks call it; its type unless set.
    #[serde(alias = "id")]
    pub(crate) name: Option<Text>,
    /// A note for the reader.
    #[serde(rename = "description")]
    _description: Option<String>,
    /// What to compare the answer with, as a template; the case's `expected` unless set.
    #[serde(rename = "value")]
    _value: Option<Part<Value>>,
    /// Its weight in a run's score; 1 unless set.
    pub(crate) weight: Option<f64>,
    /// The least score that passes. Null makes the check advisory.
    pub(crate) threshold: Option<f64>,
    /// Turns the score s into 1 - s.
    #[serde(alias = "absent")]
    pub(crate) not: bool,
    /// Checks that must pass, or this one is skipped.
    #[serde(rename = "depends_on")]
    _depends_on: Option<Part<Many<AnyCheck>>>,
    /// Checks that run only if this one fails, and then count in its place.
    #[serde(rename = "on_failure")]
    _on_failure: Option<Part<Many<AnyCheck>>>,
    /// For `equals` and `contains`: whether upper and lower case are the same.
    pub(crate) ignore_case: bool,
    /// For `contains`: true if one item of the list is enough, or the list itself.
    #[serde(rename = "any")]
    _any: Option<Part<Either<bool, Vec<Text>>>>,
    /// For `contains`: true if every item of the list must occur, or the list itself.
    #[serde(rename = "all")]
    _all: Option<Part<Either<bool, Vec<Text>>>>,
    /// For `numeric`: the relative error that still scores 1, as 0.01 or "1%".
    pub(crate) tolerance: Option<Text>,
    /// For `choice`: the options; the letters from A unless set.
    #[serde(alias = "options")]
    pub(crate) choices: Vec<Text>,
    /// For `json_schema` and `same_structure`: a file that holds `value`. For `snapshot`: the
    /// file of accepted answers.
    pub(crate) file: Option<String>,
    /// For `words`, `tokens`, `cost` and `latency`: the least that passes.
    pub(crate) min: Option<f64>,
    /// For `words`, `tokens`, `cost` (dollars) and `latency` (milliseconds): the most that passes.
    pub(crate) max: Option<f64>,
    /// For `tool_called`: the tool, or several in order.
    #[serde(rename = "tool")]
    _tool: Option<Part<Many<Either<String, ToolCall>>>>,
    /// For `tool_called`: a subset of the call's arguments.
    #[serde(rename = "arguments", alias = "args")]
    _arguments: Option<serde_json::Map<String, Value>>,
    /// For `command`: the program, which gets the run as JSON and prints a score and a reason.
    pub(crate) command: Option<Command>,
    /// For `command`: the seconds that it may take; 60 unless set.
    pub(crate) timeout: Option<f64>,
    /// For `rubric`: what to rate, as text or as several weighted criteria.
    #[serde(rename = "criteria")]
    _criteria: Option<Part<Criteria>>,
    /// For `rubric` and its presets: the lowest and highest rating; [0, 1] unless set.
    #[serde(rename = "scale")]
    _scale: Option<Part<Value>>,
    /// For `judge` and `rubric`: the judge's instructions.
    pub(crate) prompt: Option<Prompt>,
    /// A file that holds `prompt`.
    pub(crate) prompt_file: Option<String>,
    /// Variables for the judge's instructions.
    #[serde(rename = "variables")]
    _variables: Option<Part<Variables>>,
    /// The check's own judges.
    #[serde(rename = "judge")]
    _judge: Option<Part<AnyModels>>,
    /// For `similar`: the embedding model.
    #[serde(rename = "model")]
    _model: Option<Part<AnyModels>>,
    /// For `group`: its members.
    #[serde(rename = "checks")]
    _checks: Option<Part<Vec<AnyCheck>>>,
}

type Criteria = Either<Many<AnyCriterion>, BTreeMap<String, Either<Text, Criterion>>>;
type AnyCriterion = Either<String, Criterion>;

/// One of a rubric's criteria, which the judge rates on its own.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Criterion {
    /// What results call it.
    pub(crate) name: Option<String>,
    /// What to rate; the name unless set.
    #[serde(alias = "description", alias = "criteria", alias = "prompt")]
    pub(crate) text: Option<String>,
    /// Its weight in the rubric's score; 1 unless set.
    pub(crate) weight: Option<f64>,
}

/// A tool call that a run should hold.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct ToolCall {
    /// Any tool unless set.
    #[serde(alias = "tool")]
    pub(crate) name: Option<String>,
    /// A subset of the call's arguments.
    #[serde(rename = "arguments", alias = "args")]
    _arguments: Option<serde_json::Map<String, Value>>,
}

/// The types of check.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Equals,
    Contains,
    Regex,
    Levenshtein,
    Match,
    Numeric,
    Choice,
    JsonSchema,
    SameStructure,
    Snapshot,
    Bound(Measure),
    ToolCalled,
    Command,
    Custom,
    Similar,
    Rubric,
    Preset(&'static str),
    Group,
    Judge,
}

impl Kind {
    /// Every type by each of its names. `command` and `judge` are also keys of other types, so
    /// they come last.
    pub(crate) const NAMES: &[(&str, Self)] = &[
        ("equals", Self::Equals),
        ("contains", Self::Contains),
        ("icontains", Self::Contains),
        ("contains_any", Self::Contains),
        ("contains_all", Self::Contains),
        ("regex", Self::Regex),
        ("levenshtein", Self::Levenshtein),
        ("match", Self::Match),
        ("numeric", Self::Numeric),
        ("choice", Self::Choice),
        ("json_schema", Self::JsonSchema),
        ("same_structure", Self::SameStructure),
        ("snapshot", Self::Snapshot),
        ("words", Self::Bound(Measure::Words)),
        ("max_words", Self::Bound(Measure::Words)),
        ("min_words", Self::Bound(Measure::Words)),
        ("tokens", Self::Bound(Measure::Tokens)),
        ("max_tokens", Self::Bound(Measure::Tokens)),
        ("min_tokens", Self::Bound(Measure::Tokens)),
        ("cost", Self::Bound(Measure::Cost)),
        ("max_cost", Self::Bound(Measure::Cost)),
        ("latency", Self::Bound(Measure::Latency)),
        ("max_latency", Self::Bound(Measure::Latency)),
        ("tool_called", Self::ToolCalled),
        ("custom", Self::Custom),
        ("similar", Self::Similar),
        ("rubric", Self::Rubric),
        ("llm_rubric", Self::Rubric),
        ("factuality", Self::Preset("factuality")),
        ("faithfulness", Self::Preset("faithfulness")),
        ("tone", Self::Preset("tone")),
        ("persona", Self::Preset("persona")),
        ("avoid_topic", Self::Preset("avoid_topic")),
        ("classification", Self::Preset("classification")),
        ("frontend", Self::Preset("frontend")),
        ("group", Self::Group),
        ("command", Self::Command),
        ("judge", Self::Judge),
    ];

    /// The keys that stand for `value` in this type.
    pub(crate) fn value_keys(self) -> &'static [&'static str] {
        match self {
            Self::Snapshot | Self::Custom => &[],
            Self::Bound(_) | Self::Judge => &["value"],
            Self::Regex => &["value", "pattern"],
            Self::JsonSchema => &["value", "schema"],
            Self::SameStructure => &["value", "example"],
            Self::ToolCalled => &["value", "tool", "tools", "calls", "order"],
            Self::Rubric => &["value", "criteria"],
            Self::Preset("faithfulness") => &["value", "source", "context"],
            Self::Preset("avoid_topic") => &["value", "topic"],
            Self::Preset("classification") => &["value", "class", "criteria"],
            Self::Group => &["checks", "members"],
            _ => &["value", "expected"],
        }
    }

    /// Every key that this type takes, but for its own name.
    pub(crate) fn keys(self) -> impl Iterator<Item = &'static str> + Clone {
        let common = "type name id description weight threshold not depends_on on_failure";
        let own = match self {
            Self::Equals => "ignore_case",
            Self::Contains => "ignore_case any all",
            Self::Numeric => "tolerance",
            Self::Choice => "choices options",
            Self::JsonSchema | Self::SameStructure | Self::Snapshot => "file",
            Self::Bound(_) => "min max",
            Self::ToolCalled => "arguments args absent",
            Self::Command => "command timeout",
            Self::Similar => "model",
            Self::Rubric => "scale prompt prompt_file variables vars judge judges model",
            Self::Preset(_) => "scale variables vars judge judges model",
            Self::Judge => "prompt prompt_file variables vars judge judges model",
            _ => "",
        };
        let listed = common.split_whitespace().chain(own.split_whitespace());
        listed.chain(self.value_keys().iter().copied())
    }
}

/// Lists the types and the keys that only [`Kind`] knows, and refuses any others.
fn add_types(schema: &mut Schema) {
    if let Some(Value::Object(properties)) = schema.get_mut("properties") {
        let mut types = Vec::new();
        for (name, kind) in Kind::NAMES {
            for spelling in [(*name).to_owned(), format!("not_{name}")] {
                let short = format!("Short for `type: {spelling}` with this as its value.");
                let described = json!({ "description": short });
                properties.entry(&spelling).or_insert(described);
                types.push(spelling);
            }
            for key in kind.keys() {
                properties.entry(key).or_insert(json!({}));
            }
        }
        let described = json!({ "description": "What the check looks at.", "enum": types });
        properties.insert("type".to_owned(), described);
    }
    schema.insert("additionalProperties".to_owned(), false.into());
}
