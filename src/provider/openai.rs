//! OpenAI's Chat Completions, as spoken by OpenAI, Azure, OpenRouter and compatible servers.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::protocol::{
    Body, Ending, Protocol, amount, append, conclude, count, items, lacking, merge, put, set, take,
    text, tool_call, update, with_vectors, word,
};
use super::service::Service;
use super::{Manner, Request, schema};
use crate::plan::{Model, Provider};
use crate::record::{Message, Reply, ToolCall, ToolSpec, ToolUse, Usage};

/// The fields of a message in which servers put reasoning.
const REASONING: [&str; 2] = ["reasoning", "reasoning_content"];

pub(super) struct OpenAi;

impl Protocol for OpenAi {
    fn path(&self, _model: &Model, _stream: bool) -> String {
        "chat/completions".to_owned()
    }

    fn encode(&self, model: &Model, service: &Service, request: &Request, manner: Manner) -> Body {
        let given = &model.parameters;
        let routed = model.provider == Provider::Openrouter;
        let mut body = Body::with_capacity(8);
        set(&mut body, "model", &model.id);
        let messages: Value = request.messages.iter().map(message).collect();
        put(&mut body, "messages", messages);
        set(&mut body, "temperature", given.temperature);
        set(&mut body, "top_p", given.top_p);
        set(&mut body, "top_k", given.top_k);
        set(&mut body, token_cap(model, service), given.max_tokens);
        set(&mut body, "seed", given.seed);
        set(&mut body, "stop", &given.stop);
        set(&mut body, "frequency_penalty", given.frequency_penalty);
        set(&mut body, "presence_penalty", given.presence_penalty);
        let repetition = match model.provider {
            Provider::Lmstudio => "repeat_penalty",
            _ => "repetition_penalty",
        };
        set(&mut body, repetition, given.repetition_penalty);
        match &given.reasoning_effort {
            Some(effort) if routed => put(&mut body, "reasoning", json!({ "effort": effort })),
            effort => set(&mut body, "reasoning_effort", effort),
        }
        if let Some(wanted) = request.schema_for(manner) {
            let (adapted, strict) = schema::for_openai(wanted);
            let mut format = json!({
                "type": "json_schema",
                "json_schema": { "name": "reply", "strict": strict },
            });
            format["json_schema"]["schema"] = adapted;
            put(&mut body, "response_format", format);
        }
        put(&mut body, "tools", tools(&request.tools));
        if manner.stream {
            set(&mut body, "stream", true);
            if !routed {
                put(&mut body, "stream_options", json!({"include_usage": true}));
            }
        }
        if routed {
            put(&mut body, "provider", json!({ "require_parameters": true }));
        }
        merge(&mut body, &given.extra);
        if routed {
            forbid_compression(&mut body);
        }
        body
    }

    fn decode(&self, body: &Value) -> Reply {
        let mut reply = accounts(body);
        let choice = &body["choices"][0];
        if !choice.is_object() {
            return lacking(reply, "choices");
        }
        let message = &choice["message"];
        let mut refusal = text(&message["refusal"]).to_owned();
        let mut thinking = String::new();
        reply.text = text(&message["content"]).to_owned();
        for part in items(&message["content"]) {
            match text(&part["type"]) {
                "refusal" => refusal += text(&part["refusal"]),
                "thinking" | "reasoning" => thinking += &words(part),
                _ => reply.text += &words(part),
            }
        }
        reply.reasoning = REASONING.iter().find_map(|name| word(&message[name]));
        if reply.reasoning.is_none() {
            reply.reasoning = Some(thinking + &words(&message["reasoning_details"]));
        }
        reply.tool_calls = tool_calls(message);
        if !reply.tool_calls.is_empty() {
            reply.continuation = continuation(message);
        }
        reply.finish_reason = word(&choice["finish_reason"]);
        let ending = match text(&choice["finish_reason"]) {
            "error" | "abort" => Ending::Failed,
            _ if !refusal.is_empty() => {
                reply.text = refusal;
                Ending::Refused
            }
            _ if choice["native_finish_reason"] == "refusal" => Ending::Refused,
            "refusal" => Ending::Refused,
            "content_filter" => Ending::Filtered,
            _ if !message.is_object() => return lacking(reply, "message"),
            "length" | "max_tokens" | "model_length" => Ending::Truncated,
            _ => Ending::Finished,
        };
        conclude(reply, ending)
    }

    fn assemble(&self, events: &mut dyn Iterator<Item = Value>) -> (Value, bool) {
        let (mut whole, mut choice) = (Body::new(), Body::new());
        let mut draft = Draft::default();
        let mut done = false;
        for mut event in events {
            done |= event == "[DONE]";
            if let Value::Array(choices) = take(&mut event, "choices") {
                for mut first in choices
                    .into_iter()
                    .filter(|one| one["index"].as_u64() < Some(1))
                {
                    draft.add(take(&mut first, "delta"));
                    update(&mut choice, first);
                }
            }
            update(&mut whole, event);
        }
        done |= choice.get("finish_reason").and_then(word).is_some();
        if !choice.is_empty() || !draft.message.is_empty() {
            choice.insert("message".to_owned(), draft.finish());
            put(&mut whole, "choices", vec![Value::from(choice)]);
        }
        (whole.into(), done)
    }

    fn encode_embedding(&self, model: &Model, inputs: &[String]) -> Option<(String, Body)> {
        let mut body = Body::new();
        set(&mut body, "model", &model.id);
        set(&mut body, "input", inputs);
        merge(&mut body, &model.parameters.extra);
        Some(("embeddings".to_owned(), body))
    }

    fn decode_embedding(&self, body: &Value) -> Reply {
        let mut data: Vec<&Value> = items(&body["data"]).iter().collect();
        data.sort_by_key(|item| count(&item["index"]));
        with_vectors(accounts(body), data.iter().map(|item| &item["embedding"]))
    }
}

/// Tools as functions. Ollama takes them in the same shape.
pub(super) fn tools(tools: &[ToolSpec]) -> Value {
    let function = |tool| json!({ "type": "function", "function": tool });
    tools.iter().map(function).collect()
}

pub(super) fn tool_calls(message: &Value) -> Vec<ToolCall> {
    let read = |(index, call): (usize, &Value)| {
        let function = &call["function"];
        tool_call(
            index,
            &call["id"],
            &function["name"],
            &function["arguments"],
        )
    };
    let calls = items(&message["tool_calls"]);
    calls.iter().enumerate().map(read).collect()
}

/// OpenAI's newer models refuse `max_tokens`, and many other servers ignore its successor.
fn token_cap(model: &Model, service: &Service) -> &'static str {
    let host = service.url.host_str().unwrap_or_default();
    let reasoning = ["o1", "o3", "o4", "gpt-5"];
    let newer = match model.provider {
        Provider::Azure => service
            .dated
            .as_deref()
            .is_none_or(|date| date >= "2024-09"),
        Provider::Openai => {
            host.ends_with(".openai.com")
                || host.ends_with(".openai.azure.com")
                || reasoning.iter().any(|family| model.id.starts_with(family))
                // OPENAI_BASE_URL stands for OpenAI, unless it is Ollama's port.
                || (model.base_url.is_none() && service.url.port() != Some(11434))
        }
        _ => false,
    };
    if newer {
        "max_completion_tokens"
    } else {
        "max_tokens"
    }
}

/// Keeps OpenRouter from cutting the middle out of a long prompt, unless the user asks for it.
fn forbid_compression(body: &mut Body) {
    const PLUGIN: &str = "context-compression";
    if !body.contains_key("transforms")
        && let Value::Array(plugins) = body.entry("plugins").or_insert_with(|| json!([]))
        && !plugins.iter().any(|plugin| plugin["id"] == PLUGIN)
    {
        plugins.push(json!({ "id": PLUGIN, "enabled": false }));
    }
}

fn message(turn: &Message) -> Value {
    let mut message = Body::new();
    set(&mut message, "role", turn.role);
    set(&mut message, "content", &turn.content);
    match turn.tool_use.as_deref() {
        None => {}
        Some(ToolUse::Result { call, .. }) => set(&mut message, "tool_call_id", &call.id),
        Some(ToolUse::Calls {
            calls,
            continuation,
        }) => {
            if turn.content.is_empty() {
                message.insert("content".to_owned(), Value::Null);
            }
            let calls: Value = calls.iter().map(function_call).collect();
            put(&mut message, "tool_calls", calls);
            update(&mut message, continuation.clone().unwrap_or_default());
        }
    }
    message.into()
}

fn function_call(call: &ToolCall) -> Value {
    let arguments = word(&call.arguments).unwrap_or_else(|| call.arguments.to_string());
    let function = json!({ "name": call.name, "arguments": arguments });
    json!({ "id": call.id, "type": "function", "function": function })
}

/// The fields of a message that must come back with the results of its tool calls.
fn continuation(message: &Value) -> Option<Value> {
    let mut kept = Body::new();
    for name in ["reasoning_details", "reasoning_content"] {
        set(&mut kept, name, &message[name]);
    }
    // Gemini's compatible route signs the calls themselves.
    let calls = items(&message["tool_calls"]);
    if calls.iter().any(|call| call["extra_content"].is_object()) {
        set(&mut kept, "tool_calls", calls);
    }
    (!kept.is_empty()).then(|| kept.into())
}

/// The text in a part of a message, however deep the server nests it.
fn words(part: &Value) -> String {
    match part {
        Value::String(words) => words.clone(),
        Value::Array(parts) => parts.iter().map(words).collect(),
        Value::Object(fields) => ["text", "thinking", "summary"]
            .iter()
            .find_map(|name| fields.get(*name))
            .map(words)
            .unwrap_or_default(),
        _ => String::new(),
    }
}

/// Who answered, and what it took.
fn accounts(body: &Value) -> Reply {
    let endpoints = items(&body["openrouter_metadata"]["endpoints"]["available"]);
    let selected = endpoints.iter().find(|entry| entry["selected"] == true);
    let usage = &body["usage"];
    let mut cost = amount(&usage["cost"]);
    if usage["is_byok"] == true {
        // With the user's own key, `cost` is only OpenRouter's fee.
        let upstream = amount(&usage["cost_details"]["upstream_inference_cost"]);
        cost = upstream.map(|upstream| upstream + cost.unwrap_or(0.0));
    }
    Reply {
        served_model: word(&body["model"]),
        served_provider: selected
            .and_then(|entry| word(&entry["provider"]))
            .or_else(|| word(&body["provider"])),
        usage: tokens(usage),
        cost,
        ..Reply::default()
    }
}

fn tokens(usage: &Value) -> Option<Usage> {
    usage["prompt_tokens"].as_f64()?;
    let input_tokens = count(&usage["prompt_tokens"]);
    let mut output_tokens = count(&usage["completion_tokens"]);
    let reasoning_tokens = count(&usage["completion_tokens_details"]["reasoning_tokens"]);
    // Some servers count reasoning beside the completion, which their total gives away.
    let apart = input_tokens + output_tokens + reasoning_tokens == count(&usage["total_tokens"]);
    if apart || reasoning_tokens > output_tokens {
        output_tokens += reasoning_tokens;
    }
    let details = &usage["prompt_tokens_details"];
    Some(Usage {
        input_tokens,
        output_tokens,
        cached_tokens: count(&details["cached_tokens"]),
        cache_write_tokens: count(&details["cache_write_tokens"]),
        reasoning_tokens,
    })
}

/// A message that is arriving in deltas.
#[derive(Default)]
struct Draft {
    message: Body,
    /// Each tool call and its function, by index.
    calls: BTreeMap<u64, (Body, Body)>,
    details: Vec<Body>,
}

impl Draft {
    fn add(&mut self, mut delta: Value) {
        for name in ["content", "refusal"].into_iter().chain(REASONING) {
            if let Some(piece) = delta[name].as_str() {
                append(&mut self.message, name, piece);
            }
        }
        for part in items(&delta["content"]) {
            let thought = matches!(text(&part["type"]), "thinking" | "reasoning");
            let name = if thought { "reasoning" } else { "content" };
            append(&mut self.message, name, &words(part));
        }
        if let Value::Array(pieces) = take(&mut delta, "tool_calls") {
            pieces.into_iter().for_each(|piece| self.add_call(piece));
        }
        if let Value::Array(pieces) = take(&mut delta, "reasoning_details") {
            pieces.into_iter().for_each(|piece| self.add_detail(piece));
        }
    }

    fn add_call(&mut self, mut piece: Value) {
        // Without an index, an id starts a new call and anything else goes on with the last.
        let last = self.calls.keys().next_back().copied().unwrap_or(0);
        let next = last.saturating_add(word(&piece["id"]).is_some().into());
        let index = take(&mut piece, "index").as_u64().unwrap_or(next);
        let (call, function) = self.calls.entry(index).or_default();
        let more = take(&mut piece, "function");
        set(function, "name", word(&more["name"]));
        match &more["arguments"] {
            Value::String(fragment) => append(function, "arguments", fragment),
            whole => set(function, "arguments", whole),
        }
        let id = word(&take(&mut piece, "id"));
        set(call, "id", id);
        update(call, piece);
    }

    fn add_detail(&mut self, mut piece: Value) {
        let same = |last: &Body, name| last.get(name) == piece.get(name);
        let goes_on = piece["data"].is_null()
            && (self.details.last()).is_some_and(|last| same(last, "type") && same(last, "index"));
        if !goes_on {
            self.details.push(Body::new());
        }
        if let Some(detail) = self.details.last_mut() {
            for name in ["text", "summary"] {
                if let Value::String(words) = take(&mut piece, name) {
                    append(detail, name, &words);
                }
            }
            update(detail, piece);
        }
    }

    fn finish(mut self) -> Value {
        let call = |(mut call, function): (Body, Body)| {
            put(&mut call, "function", function);
            call
        };
        let calls: Value = self.calls.into_values().map(call).collect();
        put(&mut self.message, "tool_calls", calls);
        put(&mut self.message, "reasoning_details", self.details);
        self.message.into()
    }
}
