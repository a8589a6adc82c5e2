//! Chat transcripts as services and tools save them, split into a prompt and its answer.

use serde_json::Value;

use super::Answer;
use crate::record::{Message, Outcome, Reply, Role, ToolCall, ToolUse};
use crate::text::clip;

/// A conversation, as far as it has been read.
#[derive(Default)]
pub(super) struct Transcript {
    pub(super) messages: Vec<Message>,
    /// The assistant's reasoning in its last turn.
    reasoning: Option<String>,
    /// The tool calls whose results are yet to come.
    open: Vec<ToolCall>,
}

/// The first of `keys` that `object` has.
fn field<'a>(object: &'a Value, keys: &[&str]) -> Option<&'a Value> {
    let fields = object.as_object()?;
    keys.iter().find_map(|key| {
        let mut fields = fields.iter();
        let found = fields.find(|(name, _)| name.eq_ignore_ascii_case(key));
        found.map(|(_, value)| value).filter(|v| !v.is_null())
    })
}

fn word<'a>(object: &'a Value, keys: &[&str]) -> &'a str {
    field(object, keys).and_then(Value::as_str).unwrap_or("")
}

const ROLE: &[&str] = &["role", "from", "speaker", "sender"];
const CONTENT: &[&str] = &["content", "parts", "value", "text", "message", "refusal"];

/// Whether `value` is one turn of a conversation.
pub(super) fn is_turn(value: &Value) -> bool {
    let calls = ["function_call", "function_call_output"].contains(&word(value, &["type"]));
    let says = field(value, CONTENT).or(field(value, &["tool_calls", "function_call"]));
    calls || !word(value, ROLE).is_empty() && says.is_some()
}

/// A value as text: a string as it is, content parts joined, anything else as JSON.
pub(super) fn text_of(value: &Value) -> String {
    let is_part = |part: &Value| part["type"].is_string() && part["text"].is_string();
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(parts) if !parts.is_empty() && parts.iter().all(is_part) => {
            let texts: Vec<&str> = parts.iter().map(|part| word(part, &["text"])).collect();
            texts.join("\n")
        }
        other => other.to_string(),
    }
}

fn tool_call(written: &Value) -> ToolCall {
    let function = field(written, &["function"]).filter(|function| function.is_object());
    let function = function.unwrap_or(written);
    let arguments = match field(function, &["arguments", "input", "args"]) {
        Some(Value::String(text)) => serde_json::from_str(text).unwrap_or(text.as_str().into()),
        other => other.cloned().unwrap_or(Value::Object(Default::default())),
    };
    ToolCall {
        id: word(written, &["call_id", "id"]).to_owned(),
        name: word(function, &["name", "function"]).to_owned(),
        arguments,
    }
}

impl Transcript {
    /// Adds a turn, a list of turns, or a service's whole response. Other values are `role`'s words.
    pub(super) fn add(&mut self, value: &Value, role: Role) -> Result<(), String> {
        let wrapped = [
            &value["choices"][0]["message"],
            &value["candidates"][0]["content"],
        ];
        match value {
            Value::Array(turns) if turns.iter().any(is_turn) => {
                turns.iter().try_for_each(|turn| self.turn(turn))
            }
            _ if is_turn(value) => self.turn(value),
            _ => match wrapped.into_iter().find(|turn| turn.is_object()) {
                Some(turn) => self.turn(turn),
                None => {
                    self.say(role, text_of(value), Vec::new());
                    Ok(())
                }
            },
        }
    }

    fn turn(&mut self, turn: &Value) -> Result<(), String> {
        let role = word(turn, ROLE).trim().to_lowercase();
        let role = match (role.as_str(), word(turn, &["type"])) {
            ("", "reasoning") => return Ok(()),
            ("", "function_call") => {
                self.say(Role::Assistant, String::new(), vec![tool_call(turn)]);
                return Ok(());
            }
            ("tool" | "function", _) | ("", "function_call_output") => {
                self.result(turn);
                return Ok(());
            }
            ("system" | "developer", _) => Role::System,
            ("user" | "human" | "customer", _) => Role::User,
            ("assistant" | "model" | "gpt" | "ai" | "bot" | "agent", _) => Role::Assistant,
            (other, _) => {
                return Err(format!(
                    "a message has the role `{}`; write system, user, assistant or tool",
                    clip(other, 40)
                ));
            }
        };
        let listed = field(turn, &["tool_calls"]).and_then(Value::as_array);
        let listed = listed.into_iter().flatten();
        let single = field(turn, &["function_call"]);
        let mut calls: Vec<ToolCall> = listed.chain(single).map(tool_call).collect();
        let mut thoughts = vec![word(turn, &["reasoning", "reasoning_content"])];
        let (mut texts, before) = (Vec::new(), self.messages.len());
        let parts = match field(turn, CONTENT) {
            Some(Value::Array(parts)) => parts.as_slice(),
            other => other.map_or(&[][..], std::slice::from_ref),
        };
        for part in parts {
            if let Some(call) = field(part, &["functionCall", "function_call"]) {
                calls.push(tool_call(call));
            } else if let Some(result) = field(part, &["functionResponse", "function_response"]) {
                self.result(result);
            } else {
                match (word(part, &["type"]), field(part, &["text", "refusal"])) {
                    ("tool_use", _) => calls.push(tool_call(part)),
                    ("tool_result", _) => self.result(part),
                    (kind, _) if kind.ends_with("thinking") || kind == "reasoning" => {
                        thoughts.push(word(part, &["thinking", "reasoning", "text"]));
                    }
                    _ if part["thought"] == true => thoughts.push(word(part, &["text"])),
                    (_, Some(text)) => texts.push(text_of(text)),
                    ("", None) => texts.push(text_of(part)),
                    // Judges are sent text, so they are told what they cannot see.
                    (kind, None) => texts.push(format!("[{kind} left out]")),
                }
            }
        }
        if role == Role::Assistant {
            self.reasoning = Some(thoughts.concat()).filter(|text| !text.is_empty());
        }
        let only_results = texts.is_empty() && self.messages.len() > before;
        if !only_results {
            self.say(role, texts.join("\n"), calls);
        }
        Ok(())
    }

    fn say(&mut self, role: Role, text: String, mut calls: Vec<ToolCall>) {
        self.open.extend(calls.iter().cloned());
        let mut message = Message::new(role, text);
        // Some formats give each part of one turn an entry of its own.
        let goes_on = |last: &mut Message| role == Role::Assistant && last.role == role;
        if let Some(last) = self.messages.pop_if(goes_on) {
            let texts = [last.content, message.content];
            let texts: Vec<String> = texts.into_iter().filter(|t| !t.is_empty()).collect();
            message.content = texts.join("\n\n");
            if let Some(ToolUse::Calls { calls: first, .. }) = last.tool_use.map(|part| *part) {
                calls.splice(..0, first);
            }
        }
        let continuation = None;
        self.messages.push(match calls.is_empty() {
            true => message,
            false => message.with(ToolUse::Calls {
                calls,
                continuation,
            }),
        });
    }

    fn result(&mut self, result: &Value) {
        let id = word(result, &["tool_call_id", "tool_use_id", "call_id"]);
        let answered = |call: &ToolCall| id.is_empty() || call.id == id;
        let call = match self.open.iter().position(answered) {
            Some(at) => self.open.remove(at),
            None => tool_call(result),
        };
        let error = field(result, &["error"]);
        let said = error.map(|error| field(error, &["message"]).unwrap_or(error));
        let said = said.or(field(result, &["content", "output", "response"]));
        let is_error = error.is_some() || result["is_error"] == true;
        let message = Message::new(Role::Tool, said.map(text_of).unwrap_or_default());
        self.messages
            .push(message.with(ToolUse::Result { call, is_error }));
    }

    /// The assistant's last turn is the answer, and what led up to it is the prompt. Also gives
    /// whether the user spoke after it. None if the assistant never speaks.
    pub(super) fn split(mut self) -> Option<(Vec<Message>, Answer, bool)> {
        let last = |messages: &[Message], roles: &[Role]| {
            messages.iter().rposition(|turn| roles.contains(&turn.role))
        };
        let spoke = last(&self.messages, &[Role::Assistant])?;
        let after = &self.messages[spoke + 1..];
        let results = after.iter().take_while(|turn| turn.role == Role::Tool);
        let end = spoke + 1 + results.count();
        let went_on = end < self.messages.len();
        self.messages.truncate(end);
        let mut reply = Reply::of_text(&self.messages[spoke].content);
        reply.reasoning = self.reasoning;
        match self.messages[spoke].tool_use {
            // Calling a tool may be all that was wanted.
            Some(_) => reply.outcome = Outcome::Answer,
            None => self.messages.truncate(spoke),
        }
        let asked = last(&self.messages, &[Role::User, Role::System]);
        let answer = Answer {
            tool_use: self.messages.split_off(asked.map_or(0, |at| at + 1)),
            reply,
            latency_ms: None,
        };
        Some((self.messages, answer, went_on))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    use super::*;

    /// A turn as one of four services would save it.
    fn styled(style: u8, by_user: bool, text: &str) -> Value {
        let role = |names: [&'static str; 2]| names[usize::from(by_user)];
        let usual = role(["assistant", "user"]);
        match style {
            0 => json!({ "role": usual, "content": text }),
            1 => json!({ "role": usual, "content": [{ "type": "text", "text": text }] }),
            2 => json!({ "role": role(["model", "user"]), "parts": [{ "text": text }] }),
            _ => json!({ "from": role(["gpt", "human"]), "value": text }),
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_style_gives_the_last_reply_and_all_before_it_unchanged(
            exchanges in prop::collection::vec([(0..4u8, "(?s).{0,12}"), (0..4u8, "(?s).{0,12}")], 1..4)
        ) {
            let turns = exchanges.concat();
            let saved = turns.iter().enumerate().map(|(at, (style, text))| styled(*style, at % 2 == 0, text));
            let mut transcript = Transcript::default();
            transcript.add(&saved.collect(), Role::User).unwrap();
            let (prompt, answer, went_on) = transcript.split().unwrap();
            let read = prompt.iter().map(|turn| &turn.content).chain([&answer.reply.text]);
            prop_assert!(read.eq(turns.iter().map(|(_, text)| text)));
            prop_assert!(!went_on && answer.tool_use.is_empty());
        }
    }
}
