//! Presets on top of `command` for the Codex, GitHub Copilot and Claude Code CLIs.

use std::io::{self, Write};

use serde_json::{Value, json};
use tempfile::NamedTempFile;

use super::examine::Examiner;
use super::protocol::{Body, Ending, amount, conclude, count, system_text, text, word};
use super::transport::Received;
use super::wire::Decoder;
use super::{Attempt, Fault, Manner, Request, Transport, anthropic, command, schema};
use crate::plan::{Model, Provider};
use crate::process::Output;
use crate::record::{Message, Reply, Role, Usage};

/// The id that leaves the choice of model to the CLI.
const DEFAULT_MODEL: &str = "default";
/// The longest text that every system takes as an argument.
const MAX_ARGUMENT: usize = 8000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Agent {
    Codex,
    Copilot,
    ClaudeCode,
}

/// How to start a CLI for one request.
#[derive(Default)]
pub(super) struct AgentCall {
    pub(super) arguments: Vec<String>,
    pub(super) stdin: String,
    /// Must outlive the program.
    pub(super) schema_file: Option<NamedTempFile>,
}

/// What a CLI's output says: a reply, an error, or both.
type Said = (Option<Reply>, Option<Value>);

impl Agent {
    pub(super) fn of(provider: Provider) -> Option<Self> {
        match provider {
            Provider::Codex => Some(Self::Codex),
            Provider::Copilot => Some(Self::Copilot),
            Provider::ClaudeCode => Some(Self::ClaudeCode),
            _ => None,
        }
    }

    pub(super) fn executable(self) -> &'static str {
        match self {
            Self::Codex => "codex",
            Self::Copilot => "copilot",
            Self::ClaudeCode => "claude",
        }
    }

    /// The prompt always goes to standard input, where it can be long and cannot pass for a flag.
    pub(super) fn encode(
        self,
        model: &Model,
        request: &Request,
        manner: Manner,
    ) -> io::Result<AgentCall> {
        let mut call = AgentCall::default();
        let mut add = |words: &[&str]| call.arguments.extend(words.iter().map(|&word| word.into()));
        add(match self {
            Self::Codex => &["exec", "--json", "--skip-git-repo-check", "--ephemeral"],
            Self::Copilot => &["-s", "--no-ask-user"],
            Self::ClaudeCode => &["-p", "--output-format", "json"],
        });
        if ![DEFAULT_MODEL, ""].contains(&model.id.as_str()) {
            add(&["--model", &model.id]);
        }
        match (self, &model.parameters.reasoning_effort) {
            (_, None) => {}
            (Self::Codex, Some(level)) => {
                add(&["--config", &format!("model_reasoning_effort={level}")])
            }
            (_, Some(level)) => add(&["--effort", level]),
        }
        match (self, request.schema_for(manner)) {
            (Self::Codex, Some(wanted)) => {
                let mut file = tempfile::Builder::new().suffix(".json").tempfile()?;
                file.write_all(schema::for_openai(wanted).0.to_string().as_bytes())?;
                add(&["--output-schema", &file.path().to_string_lossy()]);
                call.schema_file = Some(file);
            }
            (Self::ClaudeCode, Some(wanted)) => add(&["--json-schema", &wanted.to_string()]),
            _ => {}
        }
        let mut messages = request.messages.clone();
        let fits = |system: &String| system.len() <= MAX_ARGUMENT && !system.contains('\0');
        if self == Self::ClaudeCode
            && let Some(system) = system_text(&messages).filter(fits)
        {
            add(&["--system-prompt", &system]);
            messages.retain(|turn| turn.role != Role::System);
        }
        call.stdin = Message::transcript(&messages);
        call.arguments.extend_from_slice(&model.options);
        if self == Self::Codex {
            call.arguments.push("-".to_owned());
        }
        Ok(call)
    }

    pub(super) fn decode(
        self,
        output: &Output,
        with_schema: bool,
        transport: &Transport,
    ) -> Attempt {
        let mut decoder = Decoder::default();
        let (reply, error) = match self {
            Self::Copilot => return command::decode(output),
            Self::Codex => codex(decoder.events(&output.stdout)),
            Self::ClaudeCode => claude(match decoder.json(&output.stdout) {
                Some(Value::Array(events)) => events,
                Some(result) => vec![result],
                None => decoder.events(&output.stdout).collect(),
            }),
        };
        let examiner = Examiner {
            title: self.executable(),
            key_variable: Some("the CLI's settings, or log in again"),
            transport,
            sent: &Body::new(),
            with_schema,
        };
        let received = Received {
            status: 200,
            ..Received::default()
        };
        let reported = examiner.failure(&received, &Value::Null, error.as_ref());
        let mut attempt = match (reported, reply, &output.failure) {
            (Some(failure), reply, _) => failure.over(reply.unwrap_or_default()),
            (None, Some(reply), _) => reply.into(),
            (None, None, Some(cause)) if with_schema && output.stderr.contains("schema") => {
                Attempt::failed(Fault::SchemaRefused, cause)
            }
            (None, None, Some(cause)) => Attempt::failed(Fault::PASSING, cause),
            (None, None, None) => {
                let name = self.executable();
                let cause = format!("`{name}` ended without a result; check its `options`");
                Attempt::failed(Fault::PASSING, cause)
            }
        };
        decoder.mend(&mut attempt.reply);
        attempt
    }
}

fn codex(events: impl Iterator<Item = Value>) -> Said {
    let (mut reply, mut thoughts) = (Reply::default(), Vec::new());
    let (mut completed, mut error) = (false, None);
    for event in events {
        let (item, usage) = (&event["item"], &event["usage"]);
        match (text(&event["type"]), text(&item["type"])) {
            ("item.completed", "agent_message") => reply.text = text(&item["text"]).to_owned(),
            ("item.completed", "reasoning") => thoughts.extend(word(&item["text"])),
            ("turn.completed", _) => {
                // Errors before this were got over, such as a reconnection.
                (completed, error) = (true, None);
                reply.usage = usage.is_object().then(|| Usage {
                    input_tokens: count(&usage["input_tokens"]),
                    output_tokens: count(&usage["output_tokens"]),
                    cached_tokens: count(&usage["cached_input_tokens"]),
                    cache_write_tokens: 0,
                    reasoning_tokens: count(&usage["reasoning_output_tokens"]),
                });
            }
            ("turn.failed", _) => error = Some(failure(text(&event["error"]["message"]), None)),
            ("error", _) => error = Some(failure(text(&event["message"]), None)),
            _ => {}
        }
    }
    reply.reasoning = Some(thoughts.join("\n\n"));
    (completed.then(|| conclude(reply, Ending::Finished)), error)
}

fn claude(events: Vec<Value>) -> Said {
    let Some(result) = events.iter().rfind(|event| event["type"] == "result") else {
        return (None, None);
    };
    let models = result["modelUsage"].as_object().into_iter().flatten();
    let busiest = models.max_by_key(|(_, usage)| count(&usage["outputTokens"]));
    let mut reply = Reply {
        usage: anthropic::tokens(&result["usage"]),
        cost: amount(&result["total_cost_usd"]),
        served_model: busiest.map(|(name, _)| name.clone()),
        finish_reason: word(&result["stop_reason"]).or_else(|| word(&result["subtype"])),
        ..Reply::default()
    };
    let subtype = text(&result["subtype"]);
    if result["is_error"] == true || subtype.starts_with("error") {
        let said = word(&result["result"]).or_else(|| word(&result["errors"][0]));
        // A limit on turns or money would be reached again.
        let limit = subtype.starts_with("error_max").then_some(400);
        let status = result["api_error_status"].as_u64().or(limit);
        let error = failure(said.as_deref().unwrap_or(subtype), status);
        return (Some(reply), Some(error));
    }
    reply.text = match &result["structured_output"] {
        Value::Null => text(&result["result"]).to_owned(),
        structured => structured.to_string(),
    };
    let ending = match text(&result["stop_reason"]) {
        "refusal" => Ending::Refused,
        "max_tokens" => Ending::Truncated,
        _ => Ending::Finished,
    };
    (Some(conclude(reply, ending)), None)
}

/// A CLI's complaint in the shape of a service's error, with the status that its words suggest.
fn failure(message: &str, status: Option<u64>) -> Value {
    let words = message.to_lowercase();
    let signs = [
        ("/login", 401),
        ("unauthorized", 401),
        ("usage limit", 402),
        ("too many requests", 429),
        ("bad request", 400),
    ];
    let sign = signs.iter().find(|(sign, _)| words.contains(sign));
    json!({ "message": message, "code": status.or(sign.map(|(_, status)| *status)) })
}
