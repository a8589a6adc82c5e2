//! Anthropic's Messages API.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::protocol::{
    Body, Ending, Protocol, append, argument_object, conclude, count, items, lacking, merge, put,
    set, system_text, take, text, tool_call, turns, update, word,
};
use super::service::Service;
use super::{Manner, Request, schema};
use crate::plan::Model;
use crate::record::{Message, Reply, Role, ToolSpec, ToolUse, Usage};

/// The service demands a cap, so this one is sent when the user sets none.
const DEFAULT_MAX_TOKENS: u32 = 8192;

pub(super) struct Anthropic;

impl Protocol for Anthropic {
    fn path(&self, _model: &Model, _stream: bool) -> String {
        "messages".to_owned()
    }

    fn encode(&self, model: &Model, _: &Service, request: &Request, manner: Manner) -> Body {
        let given = &model.parameters;
        let mut body = Body::new();
        set(&mut body, "model", &model.id);
        let cap = given.max_tokens.unwrap_or(DEFAULT_MAX_TOKENS);
        set(&mut body, "max_tokens", cap);
        put(&mut body, "system", system_text(&request.messages));
        let messages: Value = turns(&request.messages).map(message).collect();
        put(&mut body, "messages", messages);
        set(&mut body, "temperature", given.temperature);
        set(&mut body, "top_p", given.top_p);
        set(&mut body, "top_k", given.top_k);
        set(&mut body, "stop_sequences", &given.stop);
        let mut output = Body::new();
        match given.reasoning_effort.as_deref() {
            Some("none") => put(&mut body, "thinking", json!({ "type": "disabled" })),
            effort => set(&mut output, "effort", effort),
        }
        if let Some(wanted) = request.schema_for(manner) {
            let format = json!({ "type": "json_schema", "schema": schema::for_anthropic(wanted) });
            put(&mut output, "format", format);
        }
        put(&mut body, "output_config", output);
        let tools: Value = request.tools.iter().map(tool).collect();
        put(&mut body, "tools", tools);
        set(&mut body, "stream", manner.stream.then_some(true));
        merge(&mut body, &given.extra);
        body
    }

    fn decode(&self, body: &Value) -> Reply {
        let mut reply = Reply {
            served_model: word(&body["model"]),
            finish_reason: word(&body["stop_reason"]),
            usage: tokens(&body["usage"]),
            ..Reply::default()
        };
        if !body["content"].is_array() {
            return lacking(reply, "content");
        }
        let mut thoughts = Vec::new();
        for block in items(&body["content"]) {
            match text(&block["type"]) {
                "text" => reply.text += text(&block["text"]),
                "thinking" | "redacted_thinking" => thoughts.push(text(&block["thinking"])),
                "tool_use" => {
                    let index = reply.tool_calls.len();
                    let call = tool_call(index, &block["id"], &block["name"], &block["input"]);
                    reply.tool_calls.push(call);
                }
                _ => {}
            }
        }
        if !thoughts.is_empty() && !reply.tool_calls.is_empty() {
            reply.continuation = Some(body["content"].clone());
        }
        reply.reasoning = Some(thoughts.join("\n\n"));
        reply
            .notes
            .extend(word(&body["stop_details"]["explanation"]));
        let ending = match text(&body["stop_reason"]) {
            "refusal" => Ending::Refused,
            "max_tokens" | "model_context_window_exceeded" | "pause_turn" => Ending::Truncated,
            _ => Ending::Finished,
        };
        conclude(reply, ending)
    }

    fn assemble(&self, events: &mut dyn Iterator<Item = Value>) -> (Value, bool) {
        let (mut whole, mut usage) = (Body::new(), Body::new());
        let mut blocks: BTreeMap<u64, Body> = BTreeMap::new();
        let mut done = false;
        for mut event in events {
            let index = count(&event["index"]);
            match text(&take(&mut event, "type")) {
                "message_start" => {
                    let mut message = take(&mut event, "message");
                    update(&mut usage, take(&mut message, "usage"));
                    update(&mut whole, message);
                }
                "content_block_start" => {
                    let block = take(&mut event, "content_block");
                    update(blocks.entry(index).or_default(), block);
                }
                "content_block_delta" => add(blocks.entry(index).or_default(), &event["delta"]),
                "message_delta" => {
                    // These counts are totals so far, not increments.
                    update(&mut usage, take(&mut event, "usage"));
                    update(&mut whole, take(&mut event, "delta"));
                }
                "message_stop" => done = true,
                _ => put(&mut whole, "error", take(&mut event, "error")),
            }
        }
        done |= whole.contains_key("stop_reason");
        let content = blocks.into_values().map(finish).collect();
        whole.insert("content".to_owned(), content);
        put(&mut whole, "usage", usage);
        (whole.into(), done)
    }
}

fn tool(tool: &ToolSpec) -> Value {
    json!({ "name": tool.name, "description": tool.description, "input_schema": tool.parameters })
}

fn message((first, group): (&Message, &[Message])) -> Value {
    let content = match first.tool_use.as_deref() {
        None => first.content.as_str().into(),
        Some(ToolUse::Calls {
            continuation: Some(blocks @ Value::Array(_)),
            ..
        }) => blocks.clone(),
        Some(_) => group.iter().flat_map(blocks).collect(),
    };
    let role = match first.role {
        Role::Assistant => Role::Assistant,
        _ => Role::User,
    };
    let mut message = json!({ "role": role });
    message["content"] = content;
    message
}

fn blocks(turn: &Message) -> Vec<Value> {
    match turn.tool_use.as_deref() {
        None => Vec::new(),
        Some(ToolUse::Result { call, is_error }) => vec![json!({
            "type": "tool_result",
            "tool_use_id": call.id,
            "content": turn.content,
            "is_error": is_error,
        })],
        Some(ToolUse::Calls { calls, .. }) => {
            // The service refuses a blank text block.
            let said = Some(&turn.content).filter(|said| !said.trim().is_empty());
            let said = said.map(|said| json!({ "type": "text", "text": said }));
            let uses = calls.iter().map(|call| {
                let input = argument_object(call);
                json!({ "type": "tool_use", "id": call.id, "name": call.name, "input": input })
            });
            said.into_iter().chain(uses).collect()
        }
    }
}

fn add(block: &mut Body, delta: &Value) {
    for name in ["text", "thinking", "signature", "partial_json"] {
        if let Some(piece) = delta[name].as_str() {
            append(block, name, piece);
        }
    }
}

/// Turns the streamed fragments of a tool's input into the object that a whole reply has.
fn finish(mut block: Body) -> Value {
    if let Some(json) = block.shift_remove("partial_json").as_ref().and_then(word) {
        let input = serde_json::from_str(&json).unwrap_or(Value::String(json));
        block.insert("input".to_owned(), input);
    }
    block.into()
}

pub(super) fn tokens(usage: &Value) -> Option<Usage> {
    let cached_tokens = count(&usage["cache_read_input_tokens"]);
    let cache_write_tokens = count(&usage["cache_creation_input_tokens"]);
    usage.is_object().then(|| Usage {
        input_tokens: count(&usage["input_tokens"]) + cached_tokens + cache_write_tokens,
        output_tokens: count(&usage["output_tokens"]),
        cached_tokens,
        cache_write_tokens,
        reasoning_tokens: count(&usage["output_tokens_details"]["thinking_tokens"]),
    })
}
