//! A line of `calls.jsonl`: one attempt to get something from outside, and what came back.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Earlier, SCHEMA_VERSION, ToolCall, is_default};
use crate::reading::Reading;

/// One attempt at a call, failed or not.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Call {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) slot: Slot,
    /// The plan's name for the model, or the name of the tool or check.
    pub(crate) model: String,
    /// When the attempt began, in RFC 3339. Absent for text that was made elsewhere.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) started: Option<String>,
    pub(crate) latency_ms: Option<u64>,
    /// The SHA-256 of the prompt file that belongs to this call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) prompt_sha256: Option<String>,
    /// Nothing more is to be asked for this answer, judging or check. It is decided when the
    /// reply arrives, so that a newer reader cannot reopen it.
    pub(crate) settled: bool,
    /// After this call the run lacked nothing. A conditional check that a newer reader or a
    /// label opens later is unknown, not missing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) closes_run: bool,
    /// In a tournament, the SHA-256 that names the two answers which the judge compared.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) about: Option<String>,
    /// The questions that the judge was asked, where they differ from the plan's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) asked: Option<Vec<String>>,
    /// The reply came from the cache, and cost nothing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) cached: bool,
    /// What a cached reply cost when it was made, for checks that bound the cost.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) first_cost: Option<f64>,
    /// The reply came from the built-in mock.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) mock: bool,
    /// The call was not made for this run set, but taken over from an archive or a file.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) inherited: bool,
    /// On an answer that is being scored again: the verdicts that its source gave it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) earlier: Vec<Earlier>,
    /// The id of the batch job that carried the call.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) batch: Option<String>,
    pub(crate) reply: Reply,
    /// What an earlier reader made of the reply, which `verify` lets stand for today's reading.
    #[serde(skip)]
    pub(crate) reading: Option<Box<Reading>>,
}

/// The place that a call fills in its run.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "role", rename_all = "snake_case")]
pub(crate) enum Slot {
    /// The target's turn, from 1. Only tool use takes more than one.
    Target { turn: u32 },
    /// The result of the tool call number `index` (from 1) of the target's turn.
    Tool { turn: u32, index: u32 },
    /// One try of the judging `judge_{number}`.
    Judge {
        number: u32,
        #[serde(rename = "try")]
        try_number: u32,
    },
    /// The embeddings or the program's output that the named check needs.
    Check { name: String },
}

/// How an attempt ended.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    /// There is text, a tool call or an embedding.
    Answer,
    /// A well-formed reply with none of those.
    Empty,
    /// The model declined, and the provider said so.
    Refusal,
    /// The provider's filter blocked the prompt or the answer.
    Filtered,
    /// The prompt does not fit the model.
    TooLong,
    /// The target still called tools at the suite's last step.
    Limit,
    /// A passing or mendable failure. The call is still missing.
    #[default]
    Error,
}

/// What came back from an attempt.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Reply {
    pub(crate) outcome: Outcome,
    /// The answer without its reasoning, or the words of a refusal.
    pub(crate) text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reasoning: Option<String>,
    /// The text was cut off at the token cap or at the size limit.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) truncated: bool,
    /// The provider's own word for why the reply ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) finish_reason: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) tool_calls: Vec<ToolCall>,
    /// What the provider wants back unchanged when the conversation goes on after a tool call,
    /// such as signed thinking.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) continuation: Option<Value>,
    /// One vector for each input, in order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) embeddings: Vec<Vec<f64>>,
    /// Why there is no answer. On a tool's answer: the tool reported an error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) error: Option<String>,
    /// Anything odd about the reply, such as invalid UTF-8.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) notes: Vec<String>,
    /// The model that really answered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) served_model: Option<String>,
    /// The upstream provider that really answered.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) served_provider: Option<String>,
    pub(crate) usage: Option<Usage>,
    /// In US dollars; null where it cannot be known.
    pub(crate) cost: Option<f64>,
    /// The request as it was sent, less the conversation.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub(crate) parameters: Map<String, Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) http_status: Option<u16>,
    /// The provider's raw body, with any key blanked out.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) body: Option<String>,
    /// The raw body where it is not valid UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) body_base64: Option<String>,
}

/// Token counts. The two totals include their parts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Usage {
    pub(crate) input_tokens: u64,
    pub(crate) output_tokens: u64,
    /// The part of the input that was read from the provider's cache.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) cached_tokens: u64,
    /// The part of the input that was written to the provider's cache.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) cache_write_tokens: u64,
    /// The part of the output that was reasoning.
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) reasoning_tokens: u64,
}

impl Call {
    /// A call with no time and no marks, not yet settled.
    pub(crate) fn new(slot: Slot, model: impl Into<String>, reply: Reply) -> Self {
        Self {
            schema_version: SCHEMA_VERSION,
            kind: "call".to_owned(),
            slot,
            model: model.into(),
            started: None,
            latency_ms: None,
            prompt_sha256: None,
            settled: false,
            closes_run: false,
            about: None,
            asked: None,
            cached: false,
            first_cost: None,
            mock: false,
            inherited: false,
            earlier: Vec::new(),
            batch: None,
            reply,
            reading: None,
        }
    }
}

impl Reply {
    /// A reply of plain text: an answer, or empty where the text is blank.
    pub(crate) fn of_text(text: impl Into<String>) -> Self {
        let text = text.into();
        let blank = text.trim().is_empty();
        let outcome = if blank {
            Outcome::Empty
        } else {
            Outcome::Answer
        };
        Self {
            outcome,
            text,
            ..Self::default()
        }
    }

    /// An attempt that ended in `outcome` for the given cause, with no text.
    pub(crate) fn without_answer(outcome: Outcome, cause: impl Into<String>) -> Self {
        Self {
            outcome,
            error: Some(cause.into()),
            ..Self::default()
        }
    }
}
