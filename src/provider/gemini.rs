//! Google's Gemini API: `generateContent` and `batchEmbedContents`.

use serde_json::{Value, json};

use super::protocol::{
    Body, Ending, OWN_ID, Protocol, argument_object, conclude, count, items, lacking, merge, put,
    set, system_text, take, text, tool_call, turns, update, with_vectors, word,
};
use super::service::{Service, percent_encoded};
use super::{Manner, Request, schema};
use crate::plan::Model;
use crate::record::{Message, Reply, Role, ToolCall, ToolSpec, ToolUse, Usage};

pub(super) struct Gemini;

impl Protocol for Gemini {
    fn path(&self, model: &Model, stream: bool) -> String {
        let method = if stream {
            "streamGenerateContent?alt=sse"
        } else {
            "generateContent"
        };
        format!("{}:{method}", resource(model))
    }

    fn encode(&self, model: &Model, _: &Service, request: &Request, manner: Manner) -> Body {
        let given = &model.parameters;
        let mut config = Body::new();
        set(&mut config, "temperature", given.temperature);
        set(&mut config, "topP", given.top_p);
        set(&mut config, "topK", given.top_k);
        set(&mut config, "maxOutputTokens", given.max_tokens);
        set(&mut config, "seed", given.seed);
        set(&mut config, "stopSequences", &given.stop);
        set(&mut config, "frequencyPenalty", given.frequency_penalty);
        set(&mut config, "presencePenalty", given.presence_penalty);
        let thinking = given.reasoning_effort.as_deref().map(|level| match level {
            "none" => json!({ "thinkingBudget": 0 }),
            _ => json!({ "thinkingLevel": level.to_uppercase(), "includeThoughts": true }),
        });
        put(&mut config, "thinkingConfig", thinking);
        if let Some(wanted) = request.schema_for(manner) {
            set(&mut config, "responseMimeType", "application/json");
            put(
                &mut config,
                "responseJsonSchema",
                schema::for_gemini(wanted),
            );
        }

        let mut body = Body::new();
        let contents: Value = turns(&request.messages).map(content).collect();
        put(&mut body, "contents", contents);
        let system = system_text(&request.messages);
        let system = system.map(|system| json!({ "parts": [{ "text": system }] }));
        put(&mut body, "systemInstruction", system);
        if !request.tools.is_empty() {
            let functions: Value = request.tools.iter().map(declaration).collect();
            let tools = json!([{ "functionDeclarations": functions }]);
            put(&mut body, "tools", tools);
        }
        put(&mut body, "generationConfig", config);
        merge(&mut body, &given.extra);
        body
    }

    fn decode(&self, body: &Value) -> Reply {
        let mut reply = Reply {
            served_model: word(&body["modelVersion"]),
            usage: tokens(&body["usageMetadata"]),
            finish_reason: word(&body["promptFeedback"]["blockReason"]),
            ..Reply::default()
        };
        if reply.finish_reason.is_some() {
            return conclude(reply, Ending::Filtered);
        }
        let candidate = &body["candidates"][0];
        if !candidate.is_object() {
            return lacking(reply, "candidates");
        }
        let parts = items(&candidate["content"]["parts"]);
        for part in parts {
            if let Some(call) = part.get("functionCall") {
                let index = reply.tool_calls.len();
                let call = tool_call(index, &call["id"], &call["name"], &call["args"]);
                reply.tool_calls.push(call);
            } else if part["thought"] == true {
                *reply.reasoning.get_or_insert_default() += text(&part["text"]);
            } else {
                reply.text += text(&part["text"]);
            }
        }
        let signed = parts
            .iter()
            .any(|part| part["thoughtSignature"].is_string());
        reply.continuation = signed.then(|| parts.into());
        reply.finish_reason = word(&candidate["finishReason"]);
        let ending = match text(&candidate["finishReason"]).trim_start_matches("IMAGE_") {
            "" | "STOP" | "FINISH_REASON_UNSPECIFIED" => Ending::Finished,
            "MAX_TOKENS" | "CONTINUATION" => Ending::Truncated,
            "SAFETY" | "RECITATION" | "BLOCKLIST" | "PROHIBITED_CONTENT" | "SPII"
            | "MODEL_ARMOR" => Ending::Filtered,
            _ => Ending::Failed,
        };
        conclude(reply, ending)
    }

    fn assemble(&self, events: &mut dyn Iterator<Item = Value>) -> (Value, bool) {
        let (mut whole, mut candidate, mut parts) = (Body::new(), Body::new(), Vec::new());
        let mut done = false;
        for mut event in events {
            done |= event["promptFeedback"]["blockReason"].is_string();
            if let Some(first) = take(&mut event, "candidates").get_mut(0) {
                parts.extend_from_slice(items(&take(first, "content")["parts"]));
                update(&mut candidate, first.take());
            }
            update(&mut whole, event);
        }
        done |= candidate.contains_key("finishReason");
        put(&mut candidate, "content", json!({ "parts": parts }));
        put(&mut whole, "candidates", vec![Value::from(candidate)]);
        (whole.into(), done)
    }

    fn encode_embedding(&self, model: &Model, inputs: &[String]) -> Option<(String, Body)> {
        let request = |input: &String| {
            let mut request = Body::new();
            set(&mut request, "model", resource(model));
            put(&mut request, "content", json!({"parts": [{"text": input}]}));
            merge(&mut request, &model.parameters.extra);
            request
        };
        let mut body = Body::new();
        let requests: Value = inputs.iter().map(request).collect();
        put(&mut body, "requests", requests);
        Some((format!("{}:batchEmbedContents", resource(model)), body))
    }

    fn decode_embedding(&self, body: &Value) -> Reply {
        let reply = Reply {
            usage: tokens(&body["usageMetadata"]),
            ..Reply::default()
        };
        let embeddings = items(&body["embeddings"]).iter();
        with_vectors(reply, embeddings.map(|embedding| &embedding["values"]))
    }
}

fn resource(model: &Model) -> String {
    let (collection, name) = match model.id.split_once('/') {
        Some((collection @ ("models" | "tunedModels"), name)) => (collection, name),
        _ => ("models", model.id.as_str()),
    };
    format!("{collection}/{}", percent_encoded(name))
}

fn declaration(tool: &ToolSpec) -> Value {
    json!({
        "name": tool.name,
        "description": tool.description,
        "parametersJsonSchema": schema::for_gemini(&tool.parameters),
    })
}

fn content((first, group): (&Message, &[Message])) -> Value {
    let role = match first.role {
        Role::Assistant => "model",
        _ => "user",
    };
    let mut content = json!({ "role": role });
    content["parts"] = group.iter().flat_map(parts).collect();
    content
}

fn parts(turn: &Message) -> Vec<Value> {
    let said = || json!({ "text": turn.content });
    let named = |call: &ToolCall, field: &str, payload: Value| {
        let mut named = json!({ "name": call.name, field: payload });
        if !call.id.starts_with(OWN_ID) {
            named["id"] = call.id.as_str().into();
        }
        named
    };
    match turn.tool_use.as_deref() {
        None => vec![said()],
        Some(ToolUse::Calls {
            continuation: Some(Value::Array(parts)),
            ..
        }) => parts.clone(),
        Some(ToolUse::Calls { calls, .. }) => {
            let part =
                |call| json!({ "functionCall": named(call, "args", argument_object(call).into()) });
            let said = (!turn.content.is_empty()).then(said);
            said.into_iter().chain(calls.iter().map(part)).collect()
        }
        Some(ToolUse::Result { call, is_error }) => {
            let field = if *is_error { "error" } else { "output" };
            let response = named(call, "response", json!({ field: turn.content }));
            vec![json!({ "functionResponse": response })]
        }
    }
}

fn tokens(usage: &Value) -> Option<Usage> {
    let reasoning_tokens = count(&usage["thoughtsTokenCount"]);
    usage.is_object().then(|| Usage {
        input_tokens: count(&usage["promptTokenCount"]) + count(&usage["toolUsePromptTokenCount"]),
        output_tokens: count(&usage["candidatesTokenCount"]) + reasoning_tokens,
        cached_tokens: count(&usage["cachedContentTokenCount"]),
        cache_write_tokens: 0,
        reasoning_tokens,
    })
}
