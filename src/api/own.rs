//! What a Rust program's own models and checks are given, and what they give back.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::{Value, json};

use crate::reading::split_reasoning;
use crate::record::{self, Message, Outcome, Role, Usage};
use crate::runner::Own;

/// Any error of your own. It is recorded, and leaves its call missing.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// What your model is asked.
#[derive(Debug, Clone)]
pub struct Request {
    messages: Vec<Message>,
}

/// What your model says. Text converts into one.
#[derive(Debug, Clone)]
pub struct Reply(record::Reply);

/// An answer for your check to grade, with its case.
#[derive(Debug, Clone)]
pub struct Answer(Value);

/// What your check makes of an answer. A `bool` converts into one, and so does a score.
#[derive(Debug, Clone)]
pub struct Grade {
    score: Option<f64>,
    reason: String,
}

impl Request {
    /// The whole conversation, any system prompt first.
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }

    /// The text of the last user message.
    pub fn prompt(&self) -> &str {
        let last = self.messages.iter().rfind(|turn| turn.role == Role::User);
        last.map_or("", |turn| &turn.content)
    }
}

impl Reply {
    /// A reply of this text. Reasoning in `<think>` tags is kept apart, as for any model.
    pub fn new(text: impl AsRef<str>) -> Self {
        let (text, reasoning) = split_reasoning(text.as_ref());
        Self(record::Reply {
            reasoning,
            ..record::Reply::of_text(text)
        })
    }

    /// Sets the tokens used, which are otherwise unknown.
    #[must_use]
    pub fn with_tokens(mut self, input: u64, output: u64) -> Self {
        self.0.usage = Some(Usage {
            input_tokens: input,
            output_tokens: output,
            ..Usage::default()
        });
        self
    }

    /// Sets the cost in US dollars, which is otherwise unknown.
    #[must_use]
    pub fn with_cost(mut self, dollars: f64) -> Self {
        self.0.cost = Some(dollars).filter(|dollars| dollars.is_finite() && *dollars >= 0.0);
        self
    }
}

impl From<String> for Reply {
    fn from(text: String) -> Self {
        Self::new(text)
    }
}

impl From<&str> for Reply {
    fn from(text: &str) -> Self {
        Self::new(text)
    }
}

impl Answer {
    /// The answer itself.
    pub fn text(&self) -> &str {
        self.field("answer")
    }

    /// What was asked: a lone user message as it is, a conversation under role headings.
    pub fn prompt(&self) -> &str {
        self.field("prompt")
    }

    /// The case's id.
    pub fn case(&self) -> &str {
        self.field("case")
    }

    /// The name of the model that answered.
    pub fn model(&self) -> &str {
        self.field("model")
    }

    /// The case's `expected`. One that is not text comes as JSON.
    pub fn expected(&self) -> Option<Cow<'_, str>> {
        as_text(&self.0["expected"])
    }

    /// A variable of the case or the suite. One that is not text comes as JSON.
    pub fn variable(&self, name: &str) -> Option<Cow<'_, str>> {
        as_text(&self.0["variables"][name])
    }

    fn field(&self, name: &str) -> &str {
        self.0[name].as_str().unwrap_or_default()
    }
}

fn as_text(value: &Value) -> Option<Cow<'_, str>> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.into()),
        other => Some(other.to_string().into()),
    }
}

impl Grade {
    /// A score from 0 to 1, and why. Any other score is unknown.
    pub fn new(score: f64, reason: impl Into<String>) -> Self {
        Self {
            score: Some(score),
            reason: reason.into(),
        }
    }

    /// No score, and why. Such a run never passes the gate.
    pub fn unknown(reason: impl Into<String>) -> Self {
        Self {
            score: None,
            reason: reason.into(),
        }
    }
}

impl From<f64> for Grade {
    fn from(score: f64) -> Self {
        Self::new(score, "")
    }
}

impl From<bool> for Grade {
    fn from(passed: bool) -> Self {
        f64::from(u8::from(passed)).into()
    }
}

pub(super) fn model<R: Into<Reply>>(
    answer: impl Fn(&Request) -> Result<R, BoxError> + Send + Sync + 'static,
) -> Own<crate::provider::Request> {
    Arc::new(move |request| {
        let messages = request.messages.clone();
        answer(&Request { messages }).map_or_else(failed, |reply| reply.into().0)
    })
}

/// The grade is stored as a `command` check would have printed it, and read back the same way.
pub(super) fn check<G: Into<Grade>>(
    grade: impl Fn(&Answer) -> Result<G, BoxError> + Send + Sync + 'static,
) -> Own<Value> {
    Arc::new(move |run| {
        grade(&Answer(run.clone())).map_or_else(failed, |grade| {
            let Grade { score, reason } = grade.into();
            record::Reply::of_text(json!({ "score": score, "reason": reason }).to_string())
        })
    })
}

fn failed(error: BoxError) -> record::Reply {
    record::Reply::without_answer(Outcome::Error, error.to_string())
}
