//! A conversation, in a form that no provider owns.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::is_default;

/// Who speaks in a [`Message`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// Instructions that frame the conversation.
    System,
    /// The one who asks.
    User,
    /// The model.
    Assistant,
    /// The result of a tool that the model called.
    Tool,
}

/// One turn of a conversation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Message {
    /// Who speaks.
    pub role: Role,
    /// What is said.
    pub content: String,
    /// Boxed because plans hold a message for every case, and few of them involve tools.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) tool_use: Option<Box<ToolUse>>,
}

/// The part that a message plays in using tools.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ToolUse {
    /// An assistant turn that calls tools.
    Calls {
        calls: Vec<ToolCall>,
        /// See [`super::Reply::continuation`].
        #[serde(default, skip_serializing_if = "Option::is_none")]
        continuation: Option<Value>,
    },
    /// A tool turn: the message's content is the result of `call`.
    Result {
        call: ToolCall,
        #[serde(default, skip_serializing_if = "is_default")]
        is_error: bool,
    },
}

/// A model's request to use a tool.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct ToolCall {
    pub(crate) id: String,
    pub(crate) name: String,
    /// An object, or the model's own text where that was not valid JSON.
    pub(crate) arguments: Value,
}

/// A tool as it is offered to a model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct ToolSpec {
    pub(crate) name: String,
    pub(crate) description: String,
    /// A JSON Schema for the arguments.
    pub(crate) parameters: Value,
}

impl Message {
    pub(crate) fn new(role: Role, content: impl Into<String>) -> Self {
        Self {
            role,
            content: content.into(),
            tool_use: None,
        }
    }

    pub(crate) fn with(mut self, tool_use: ToolUse) -> Self {
        self.tool_use = Some(Box::new(tool_use));
        self
    }

    /// A conversation as text: a lone user message as it is, anything else under role headings.
    pub(crate) fn transcript(messages: &[Self]) -> String {
        match messages {
            [only] if only.role == Role::User => only.content.clone(),
            _ => {
                let turns: Vec<String> = messages.iter().map(Self::headed).collect();
                turns.join("\n\n")
            }
        }
    }

    fn headed(&self) -> String {
        let role = match self.role {
            Role::System => "system",
            Role::User => "user",
            Role::Assistant => "assistant",
            Role::Tool => "tool",
        };
        let mut text = format!("[{role}]\n{}", self.content);
        if let Some(ToolUse::Calls { calls, .. }) = self.tool_use.as_deref() {
            for call in calls {
                text += &format!("\n(calls {} with {})", call.name, call.arguments);
            }
        }
        text
    }
}
