//! What a wire protocol must provide, as pure functions, and the pieces that they all use.

use std::borrow::Cow;

use serde::Serialize;
use serde_json::{Map, Value};

use super::service::Service;
use super::{Manner, Request};
use crate::plan::Model;
use crate::reading::split_reasoning;
use crate::record::{Message, Outcome, Reply, Role, ToolCall, ToolUse};

/// Starts the id that a tool call is given when its provider gave it none.
pub(super) const OWN_ID: &str = "local_call_";

/// The JSON object of a request.
pub(super) type Body = Map<String, Value>;

/// The shapes of one service's requests and replies. Nothing here touches the network.
pub(super) trait Protocol: Send + Sync {
    /// The path of a chat call, below the service's address.
    fn path(&self, model: &Model, stream: bool) -> String;

    fn encode(&self, model: &Model, service: &Service, request: &Request, manner: Manner) -> Body;

    /// Reads a whole reply. Errors that it reports are found by [`super::fault::error_in`].
    fn decode(&self, body: &Value) -> Reply;

    /// Folds the events of a stream into a whole reply, and says whether they reached its end.
    fn assemble(&self, events: &mut dyn Iterator<Item = Value>) -> (Value, bool);

    /// The path and the request for embeddings, where the service has them.
    fn encode_embedding(&self, _model: &Model, _inputs: &[String]) -> Option<(String, Body)> {
        None
    }

    fn decode_embedding(&self, _body: &Value) -> Reply {
        Reply::default()
    }
}

/// Why a reply ended, in no provider's words.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    Finished,
    Truncated,
    Refused,
    Filtered,
    Failed,
}

/// Decides the outcome of a reply whose parts have been read, and sets its reasoning apart.
pub(super) fn conclude(mut reply: Reply, ending: Ending) -> Reply {
    reply.reasoning.take_if(|words| words.trim().is_empty());
    if reply.reasoning.is_none() {
        let (answer, reasoning) = split_reasoning(&reply.text);
        reply.reasoning = reasoning;
        if answer.len() != reply.text.len() {
            reply.text = Cow::into_owned(answer);
        }
    }
    if reply.tool_calls.is_empty() {
        reply.continuation = None;
    }
    reply.truncated = ending == Ending::Truncated;
    let blank = reply.text.trim().is_empty() && reply.tool_calls.is_empty();
    let (outcome, cause) = match ending {
        Ending::Refused => (Outcome::Refusal, "the model declined to answer"),
        Ending::Filtered => (Outcome::Filtered, "the provider's filter blocked the call"),
        Ending::Failed => (Outcome::Error, "the provider gave up on the reply"),
        _ if !blank => {
            reply.outcome = Outcome::Answer;
            return reply;
        }
        Ending::Truncated => (
            Outcome::Empty,
            "the token cap was reached before any answer; raise `max_tokens`",
        ),
        Ending::Finished => (Outcome::Empty, "the reply holds no text"),
    };
    reply.outcome = outcome;
    reply.error = Some(match &reply.finish_reason {
        Some(reason) if outcome != Outcome::Empty => format!("{cause} ({reason})"),
        _ => cause.to_owned(),
    });
    reply
}

/// Marks a reply as lacking the part that should hold the answer.
pub(super) fn lacking(mut reply: Reply, part: &str) -> Reply {
    reply.outcome = Outcome::Error;
    reply.error = Some(format!(
        "the reply has no {part}; if this goes on, check `provider` and `base_url`"
    ));
    reply
}

/// Fills in a reply's embeddings from lists of numbers.
pub(super) fn with_vectors<'a>(mut reply: Reply, lists: impl Iterator<Item = &'a Value>) -> Reply {
    let vector = |list: &Value| {
        let numbers = list.as_array().filter(|numbers| !numbers.is_empty())?;
        numbers.iter().map(Value::as_f64).collect()
    };
    reply.embeddings = lists.map(vector).collect::<Option<_>>().unwrap_or_default();
    if reply.embeddings.is_empty() {
        return lacking(reply, "embeddings");
    }
    reply.outcome = Outcome::Answer;
    reply
}

/// The tool call at `index` in a reply. `arguments` may be an object, or JSON in a string.
pub(super) fn tool_call(index: usize, id: &Value, name: &Value, arguments: &Value) -> ToolCall {
    let arguments = match arguments {
        Value::Object(_) => arguments.clone(),
        Value::String(json) if !json.trim().is_empty() => serde_json::from_str(json)
            .ok()
            .filter(Value::is_object)
            .unwrap_or_else(|| arguments.clone()),
        Value::Null | Value::String(_) => Map::new().into(),
        other => other.to_string().into(),
    };
    ToolCall {
        id: word(id).unwrap_or_else(|| format!("{OWN_ID}{}", index + 1)),
        name: word(name).unwrap_or_default(),
        arguments,
    }
}

/// A call's arguments for a service that takes only an object, even after broken JSON.
pub(super) fn argument_object(call: &ToolCall) -> Map<String, Value> {
    call.arguments.as_object().cloned().unwrap_or_default()
}

/// The system messages as one text, for services that keep it outside the conversation.
pub(super) fn system_text(messages: &[Message]) -> Option<String> {
    let system = messages.iter().filter(|turn| turn.role == Role::System);
    let texts: Vec<&str> = system.map(|turn| turn.content.as_str()).collect();
    (!texts.is_empty()).then(|| texts.join("\n\n"))
}

/// The conversation less its system messages, with the results of one turn's tool calls together.
pub(super) fn turns(messages: &[Message]) -> impl Iterator<Item = (&Message, &[Message])> {
    let is_result =
        |turn: &Message| matches!(turn.tool_use.as_deref(), Some(ToolUse::Result { .. }));
    messages
        .chunk_by(move |a, b| is_result(a) && is_result(b))
        .filter_map(|group| Some((group.first()?, group)))
        .filter(|(first, _)| first.role != Role::System)
}

/// Sets a field, unless its value is null or an empty list or object.
pub(super) fn set(body: &mut Body, name: &str, value: impl Serialize) {
    put(body, name, serde_json::to_value(value).unwrap_or_default());
}

/// [`set`] for a value that is JSON already, without copying it.
pub(super) fn put(body: &mut Body, name: &str, value: impl Into<Value>) {
    match value.into() {
        Value::Null => {}
        Value::Array(items) if items.is_empty() => {}
        Value::Object(fields) if fields.is_empty() => {}
        value => drop(body.insert(name.to_owned(), value)),
    }
}

/// Merges `extra` into `body`, object by object. A null takes out a field that is there.
pub(super) fn merge(body: &mut Body, extra: &Body) {
    for (name, value) in extra {
        match (body.get_mut(name), value) {
            (Some(Value::Object(ours)), Value::Object(theirs)) => merge(ours, theirs),
            (Some(_), Value::Null) => drop(body.shift_remove(name)),
            _ => drop(body.insert(name.clone(), value.clone())),
        }
    }
}

/// Lays the fields of `newer` that are not null over those of `kept`.
pub(super) fn update(kept: &mut Body, newer: Value) {
    if let Value::Object(fields) = newer {
        kept.extend(fields.into_iter().filter(|(_, value)| !value.is_null()));
    }
}

/// Adds a streamed piece of text to the field `name`.
pub(super) fn append(kept: &mut Body, name: &str, piece: &str) {
    match kept.get_mut(name) {
        Some(Value::String(text)) => text.push_str(piece),
        _ => drop(kept.insert(name.to_owned(), piece.into())),
    }
}

/// Takes a field out of an object; null if there is none.
pub(super) fn take(value: &mut Value, name: &str) -> Value {
    value.get_mut(name).map(Value::take).unwrap_or_default()
}

/// The items of a list; none for anything else.
pub(super) fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The text of a string; empty for anything else.
pub(super) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// A string that is not empty.
pub(super) fn word(value: &Value) -> Option<String> {
    Some(text(value).to_owned()).filter(|word| !word.is_empty())
}

/// A token count; zero if it is absent or absurd, so that sums cannot overflow.
pub(super) fn count(value: &Value) -> u64 {
    let count = value.as_f64().filter(|count| (0.0..1e12).contains(count));
    count.map_or(0, |count| count as u64)
}

/// A finite amount that is not negative, as a number or in a string.
pub(super) fn amount(value: &Value) -> Option<f64> {
    let amount = value.as_f64().or_else(|| text(value).trim().parse().ok());
    amount.filter(|amount| amount.is_finite() && *amount >= 0.0)
}
