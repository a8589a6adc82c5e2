//! A model as the plan holds it: an id, its provider and its parameters.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::record::is_default;

/// A target, a judge or an embedding model. It never holds a key.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Model {
    /// What the provider calls the model.
    pub(crate) id: String,
    /// What tallybook calls it; unique among the targets, and among the judges.
    pub(crate) name: String,
    pub(crate) provider: Provider,
    /// The address, where it is not the provider's usual one. For `http`, the whole URL.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) base_url: Option<String>,
    /// The variable that holds the key, where it is not the provider's usual one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) api_key_env: Option<String>,
    /// Azure's dated URL style, or Anthropic's version header.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) api_version: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) parameters: Parameters,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) stream: bool,
    /// The most calls in flight to this model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) concurrency: Option<u32>,
    /// The most calls a minute to this model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) rpm: Option<f64>,
    /// Seconds that a call may take.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) timeout: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) price: Option<Price>,
    /// Set for the `http` provider.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) http: Option<Endpoint>,
    /// For `command`, the program. For an agent CLI, a replacement for its executable.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) command: Option<Program>,
    /// Further arguments for an agent CLI.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) options: Vec<String>,
}

/// Who carries a model's calls.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Provider {
    #[default]
    Openrouter,
    /// OpenAI, or with a `base_url` any server that speaks its protocol.
    Openai,
    Azure,
    Anthropic,
    Gemini,
    Ollama,
    Lmstudio,
    Http,
    Command,
    Codex,
    Copilot,
    ClaudeCode,
    /// Supplied by a Rust program through the library.
    Custom,
    /// The text was made elsewhere. Such a model is never called.
    Imported,
}

/// Sampling parameters. Only those that are set are sent.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Parameters {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) temperature: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) top_p: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) top_k: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) max_tokens: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) seed: Option<i64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) stop: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) frequency_penalty: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) presence_penalty: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) repetition_penalty: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reasoning_effort: Option<String>,
    /// Further fields of the request, merged into it as they are.
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub(crate) extra: Map<String, Value>,
}

/// US dollars per million tokens.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Price {
    pub(crate) input: f64,
    pub(crate) output: f64,
    /// For input read from the provider's cache; `input` unless set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cached_input: Option<f64>,
    /// For input written to the provider's cache; `input` unless set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cache_write: Option<f64>,
    /// For reasoning; `output` unless set.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) reasoning: Option<f64>,
    /// Dollars per call, on top.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) request: Option<f64>,
}

/// How to ask a REST endpoint.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Endpoint {
    pub(crate) method: String,
    /// Values may name environment variables as `${NAME}`, which are read when a call is made.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) headers: IndexMap<String, String>,
    /// The request's JSON body, with templates in its strings.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) body: Option<Value>,
    /// Where the answer stands in the reply, such as `choices[0].text`; else the whole body.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) answer: Option<String>,
}

/// A program of the user's, which is run without a shell.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Program {
    /// The executable, then its arguments.
    pub(crate) argv: Vec<String>,
    /// The folder of the file that names the program, relative to the project's folder.
    pub(crate) dir: String,
    /// Seconds until the program and its children are ended.
    pub(crate) timeout: f64,
    /// Further environment variables. `${NAME}` in a value is read when the program starts.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(crate) env: IndexMap<String, String>,
}
