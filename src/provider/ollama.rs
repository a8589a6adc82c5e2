//! Ollama's own API, which unlike its OpenAI route can be told not to cut a prompt.

use serde_json::{Value, json};

use super::protocol::{
    Body, Ending, OWN_ID, Protocol, append, argument_object, conclude, count, items, lacking,
    merge, put, set, take, text, update, with_vectors, word,
};
use super::service::Service;
use super::{Manner, Request, openai};
use crate::plan::Model;
use crate::record::{Message, Reply, ToolCall, ToolUse, Usage};

pub(super) struct Ollama;

impl Protocol for Ollama {
    fn path(&self, _model: &Model, _stream: bool) -> String {
        "api/chat".to_owned()
    }

    fn encode(&self, model: &Model, _: &Service, request: &Request, manner: Manner) -> Body {
        let given = &model.parameters;
        let mut options = Body::new();
        set(&mut options, "temperature", given.temperature);
        set(&mut options, "top_p", given.top_p);
        set(&mut options, "top_k", given.top_k);
        set(&mut options, "num_predict", given.max_tokens);
        set(&mut options, "seed", given.seed);
        set(&mut options, "stop", &given.stop);
        set(&mut options, "frequency_penalty", given.frequency_penalty);
        set(&mut options, "presence_penalty", given.presence_penalty);
        set(&mut options, "repeat_penalty", given.repetition_penalty);

        let mut body = Body::new();
        set(&mut body, "model", &model.id);
        let messages: Value = request.messages.iter().map(message).collect();
        put(&mut body, "messages", messages);
        set(&mut body, "stream", manner.stream);
        set(&mut body, "truncate", false);
        set(&mut body, "shift", false);
        put(&mut body, "options", options);
        match given.reasoning_effort.as_deref() {
            Some("none") => set(&mut body, "think", false),
            level => set(&mut body, "think", level),
        }
        set(&mut body, "format", request.schema_for(manner));
        put(&mut body, "tools", openai::tools(&request.tools));
        merge(&mut body, &given.extra);
        body
    }

    fn decode(&self, body: &Value) -> Reply {
        let mut reply = accounts(body);
        let message = &body["message"];
        if !message.is_object() {
            return lacking(reply, "message");
        }
        reply.text = text(&message["content"]).to_owned();
        reply.reasoning = word(&message["thinking"]);
        reply.tool_calls = openai::tool_calls(message);
        reply.continuation = (reply.reasoning.as_ref()).map(|words| json!({ "thinking": words }));
        reply.finish_reason = word(&body["done_reason"]);
        let ending = match text(&body["done_reason"]) {
            _ if body["done"] == false => Ending::Failed,
            "load" | "unload" => Ending::Failed,
            "length" => Ending::Truncated,
            _ => Ending::Finished,
        };
        conclude(reply, ending)
    }

    fn assemble(&self, events: &mut dyn Iterator<Item = Value>) -> (Value, bool) {
        let (mut whole, mut message, mut calls) = (Body::new(), Body::new(), Vec::new());
        for mut event in events {
            let piece = take(&mut event, "message");
            for name in ["content", "thinking"] {
                append(&mut message, name, text(&piece[name]));
            }
            calls.extend_from_slice(items(&piece["tool_calls"]));
            update(&mut whole, event);
        }
        put(&mut message, "tool_calls", calls);
        put(&mut whole, "message", message);
        let done = whole.shift_remove("done") == Some(Value::Bool(true));
        (whole.into(), done)
    }

    fn encode_embedding(&self, model: &Model, inputs: &[String]) -> Option<(String, Body)> {
        let mut body = Body::new();
        set(&mut body, "model", &model.id);
        set(&mut body, "input", inputs);
        set(&mut body, "truncate", false);
        merge(&mut body, &model.parameters.extra);
        Some(("api/embed".to_owned(), body))
    }

    fn decode_embedding(&self, body: &Value) -> Reply {
        with_vectors(accounts(body), items(&body["embeddings"]).iter())
    }
}

fn message(turn: &Message) -> Value {
    let given_id = |call: &ToolCall| Some(call.id.clone()).filter(|id| !id.starts_with(OWN_ID));
    let mut message = Body::new();
    set(&mut message, "role", turn.role);
    set(&mut message, "content", &turn.content);
    match turn.tool_use.as_deref() {
        None => {}
        Some(ToolUse::Result { call, .. }) => {
            set(&mut message, "tool_name", &call.name);
            put(&mut message, "tool_call_id", given_id(call));
        }
        Some(ToolUse::Calls {
            calls,
            continuation,
        }) => {
            let entry = |call: &ToolCall| {
                let mut entry = Body::new();
                put(&mut entry, "id", given_id(call));
                let function = json!({ "name": call.name, "arguments": argument_object(call) });
                put(&mut entry, "function", function);
                entry
            };
            let calls: Value = calls.iter().map(entry).collect();
            put(&mut message, "tool_calls", calls);
            update(&mut message, continuation.clone().unwrap_or_default());
        }
    }
    message.into()
}

fn accounts(body: &Value) -> Reply {
    // A count of zero is left out, so one of the two is enough.
    let (input, output) = (&body["prompt_eval_count"], &body["eval_count"]);
    Reply {
        served_model: word(&body["model"]),
        usage: (input.is_number() || output.is_number()).then(|| Usage {
            input_tokens: count(input),
            output_tokens: count(output),
            ..Usage::default()
        }),
        ..Reply::default()
    }
}
