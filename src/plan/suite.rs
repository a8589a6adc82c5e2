//! A suite as the plan holds it: cases with their prompts filled in, questions and checks.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Check, Pairs, Program, Prompt};
use crate::record::{Message, ToolSpec, is_default};

/// The name of the only variant of a suite that names none.
pub(crate) const DEFAULT_VARIANT: &str = "default";

/// A suite, resolved.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Suite {
    pub(crate) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) description: Option<String>,
    /// The names of the prompt variants; never empty.
    pub(crate) variants: Vec<String>,
    pub(crate) questions: Vec<Question>,
    pub(crate) checks: Vec<Check>,
    /// The least mean score that passes the gate.
    pub(crate) threshold: Option<f64>,
    /// The suite's variables, for judges' prompts. A check's and a case's outrank them.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub(crate) variables: Map<String, Value>,
    /// Seconds that the target may take over one run, retries and tools included.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) case_timeout: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) hooks: Hooks,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) tools: Option<Tools>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) tournament: Option<Tournament>,
    pub(crate) cases: Vec<Case>,
}

/// A yes/no question for the judges.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Question {
    /// As the suite has it, templates unfilled. Verdicts are tallied under this text.
    pub(crate) text: String,
    /// The verdict that scores. Without one, the question is counted but not scored.
    pub(crate) expect: Option<Expect>,
    pub(crate) weight: f64,
}

/// The verdict that a question hopes for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Expect {
    Yes,
    No,
}

/// One thing to ask. A plan may hold a great many, so it is kept small.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Case {
    pub(crate) id: String,
    pub(crate) weight: f64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) tags: Vec<String>,
    /// The conversation to send, for each of the suite's variants in order.
    pub(crate) prompts: Vec<Vec<Message>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) expected: Option<Box<Value>>,
    /// The case's own variables, for judges' prompts, programs and request templates.
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    pub(crate) variables: Pairs<Value>,
    /// What each template in a question or in a check's value became for this case.
    #[serde(default, skip_serializing_if = "Pairs::is_empty")]
    pub(crate) filled: Pairs<String>,
    /// The case's own checks, which follow the suite's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) checks: Vec<Check>,
}

/// Programs to run before and after the work.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Hooks {
    pub(crate) setup: Option<Program>,
    pub(crate) teardown: Option<Program>,
    pub(crate) setup_each: Option<Program>,
    pub(crate) teardown_each: Option<Program>,
}

/// The tools that a suite offers its targets.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Tools {
    pub(crate) declared: Vec<DeclaredTool>,
    /// MCP servers, spoken to over standard input and output.
    pub(crate) servers: Vec<Program>,
    /// The most turns that the target may take.
    pub(crate) max_steps: u32,
}

/// A tool whose results the suite supplies.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct DeclaredTool {
    pub(crate) spec: ToolSpec,
    /// The first whose `when` fits the call is given.
    pub(crate) results: Vec<CannedResult>,
}

/// A result of a [`DeclaredTool`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct CannedResult {
    /// A subset of the call's arguments; any call where absent.
    pub(crate) when: Option<Value>,
    pub(crate) result: Value,
}

/// Asks the judges to pick between each two models' answers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Tournament {
    /// What makes one answer better.
    pub(crate) prompt: Prompt,
}

impl Case {
    /// A case with nothing but its prompts.
    pub(crate) fn new(id: impl Into<String>, prompts: Vec<Vec<Message>>) -> Self {
        Self {
            id: id.into(),
            weight: 1.0,
            tags: Vec::new(),
            prompts,
            expected: None,
            variables: Pairs::default(),
            filled: Pairs::default(),
            checks: Vec::new(),
        }
    }

    /// What `text` became for this case. Scoring only looks templates up, and never runs them.
    pub(crate) fn fill<'a>(&'a self, text: &'a str) -> &'a str {
        self.filled.get(text).map_or(text, String::as_str)
    }

    /// [`Self::fill`] on every string in `value`.
    pub(crate) fn fill_value(&self, value: &Value) -> Value {
        match value {
            Value::String(text) => self.fill(text).into(),
            Value::Array(items) => items.iter().map(|item| self.fill_value(item)).collect(),
            Value::Object(fields) => fields
                .iter()
                .map(|(key, field)| (key.clone(), self.fill_value(field)))
                .collect(),
            other => other.clone(),
        }
    }

    /// The thing that a check compares with: its own value, else the case's `expected`.
    pub(crate) fn value(&self, own: Option<&Value>) -> Option<Value> {
        own.map(|value| self.fill_value(value))
            .or_else(|| self.expected.as_deref().cloned())
    }
}
