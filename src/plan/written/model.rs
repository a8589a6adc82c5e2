//! A model as users write it.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::forms::{Command, Either, Many, Text};

/// A model string such as `ollama:llama3.1:8b`, or an object.
pub(super) type AnyModel = Either<String, Model>;

/// A target, a judge or an embedding model. Only the parameters that are set are sent.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Model {
    /// What the provider calls the model, with or without a provider's prefix.
    #[serde(alias = "model")]
    pub(crate) id: Option<Text>,
    /// What results call the model; its id unless set.
    #[serde(alias = "label")]
    pub(crate) name: Option<Text>,
    /// openrouter, openai, azure, anthropic, gemini, ollama, lmstudio, http, command, codex,
    /// copilot, claude-code or custom.
    #[serde(alias = "type")]
    pub(crate) provider: Option<String>,
    /// The server's address. With no provider, it is spoken to in OpenAI's protocol.
    pub(crate) base_url: Option<String>,
    /// The name of the environment variable that holds the key.
    pub(crate) api_key_env: Option<String>,
    /// Azure's dated API version, or Anthropic's version header.
    pub(crate) api_version: Option<String>,
    /// The sampling temperature, from 0 to 2.
    pub(crate) temperature: Option<f64>,
    /// The share of probability to sample from.
    pub(crate) top_p: Option<f64>,
    /// The number of likeliest tokens to sample from.
    pub(crate) top_k: Option<u32>,
    /// The most tokens in a reply.
    #[serde(alias = "max_completion_tokens", alias = "max_output_tokens")]
    pub(crate) max_tokens: Option<u32>,
    /// The seed for sampling.
    pub(crate) seed: Option<i64>,
    /// Text at which a reply ends.
    pub(crate) stop: Option<Many<String>>,
    /// From -2 to 2.
    pub(crate) frequency_penalty: Option<f64>,
    /// From -2 to 2.
    pub(crate) presence_penalty: Option<f64>,
    /// 1 is no penalty.
    pub(crate) repetition_penalty: Option<f64>,
    /// How hard a reasoning model thinks, such as `low` or `high`.
    pub(crate) reasoning_effort: Option<String>,
    /// Further fields of the request, passed through as they are.
    #[serde(default)]
    pub(crate) extra: Map<String, Value>,
    /// Whether to stream replies.
    #[serde(default)]
    pub(crate) stream: bool,
    /// The most calls in flight to this model.
    pub(crate) concurrency: Option<u32>,
    /// The most calls a minute to this model.
    pub(crate) rpm: Option<f64>,
    /// Seconds that a call may take.
    pub(crate) timeout: Option<f64>,
    /// US dollars per million tokens.
    pub(crate) price: Option<Price>,
    /// For `http`: the endpoint's URL.
    pub(crate) url: Option<String>,
    /// For `http`: POST unless set.
    pub(crate) method: Option<String>,
    /// For `http`: request headers. `${NAME}` stands for an environment variable.
    pub(crate) headers: Option<IndexMap<String, Text>>,
    /// For `http`: the JSON body, with templates such as `{{ prompt }}` in its strings.
    #[serde(rename = "body", alias = "request")]
    _body: Option<Value>,
    /// For `http`: where the answer stands in the reply, such as `choices[0].text`.
    #[serde(alias = "answer_path", alias = "response_path")]
    pub(crate) answer: Option<String>,
    /// For `command`: the program, which gets the prompt on standard input. For an agent CLI:
    /// a replacement for its executable.
    pub(crate) command: Option<Command>,
    /// For `command` and agent CLIs: further arguments.
    #[serde(alias = "args")]
    pub(crate) options: Option<Command>,
}

/// US dollars per million tokens.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Price {
    /// For the prompt.
    pub(crate) input: f64,
    /// For the reply.
    pub(crate) output: f64,
    /// For input read from the provider's cache; `input` unless set.
    #[serde(alias = "cache_read", alias = "cached")]
    pub(crate) cached_input: Option<f64>,
    /// For input written to the provider's cache; `input` unless set.
    pub(crate) cache_write: Option<f64>,
    /// For reasoning; `output` unless set.
    pub(crate) reasoning: Option<f64>,
    /// Dollars per call, on top.
    pub(crate) request: Option<f64>,
}
