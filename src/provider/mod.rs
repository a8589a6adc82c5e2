//! Carries one call to a model: a file for each wire protocol, with retries and pacing around any of them.

mod agent;
mod anthropic;
mod batch;
mod cache;
mod catalog;
mod client;
mod command;
mod examine;
mod fault;
mod gemini;
mod ollama;
mod openai;
mod pace;
mod pacer;
mod protocol;
mod rest;
mod retry;
mod schema;
mod service;
#[cfg(test)]
mod tests;
mod transport;
mod wait;
mod webhook;
mod wire;

use std::time::Duration;

use serde_json::{Map, Value};

pub(crate) use batch::{Batcher, Delivered, Remote, Setback};
pub(crate) use cache::{Cache, Shelf};
pub(crate) use catalog::Catalog;
pub(crate) use client::Client;
pub(crate) use pacer::CommonPace;
pub(crate) use retry::{Errand, Lane, Shared, Timed};
pub(crate) use service::{address, lacks_key, unset_keys};
pub(crate) use transport::Transport;
pub(crate) use webhook::Webhook;

use crate::record::{Message, Outcome, Reply, ToolSpec};

/// What a model is asked.
#[derive(Debug, Clone, Default)]
pub(crate) struct Request {
    pub(crate) messages: Vec<Message>,
    /// A JSON Schema for the answer, for a server that can hold the model to one.
    pub(crate) schema: Option<Value>,
    pub(crate) tools: Vec<ToolSpec>,
    /// The case's variables, for the templates of an `http` target.
    pub(crate) variables: Map<String, Value>,
}

/// How one attempt is made.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Manner {
    pub(crate) stream: bool,
    pub(crate) use_schema: bool,
    /// How long a stream may go without progress.
    pub(crate) idle_timeout: Duration,
    pub(crate) total_timeout: Duration,
}

/// What one attempt came to.
#[derive(Debug)]
pub(crate) struct Attempt {
    pub(crate) reply: Reply,
    /// Set exactly when the reply's outcome is an error.
    pub(crate) fault: Option<Fault>,
}

/// What a failed attempt means for the next one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fault {
    /// Asking again may work.
    Passing { retry_after: Option<Duration> },
    /// Asking again more slowly will work.
    RateLimited { retry_after: Option<Duration> },
    /// The request may work without its schema.
    SchemaRefused,
    /// No call to this provider will work: a bad key, an empty balance, a spent quota.
    Provider,
    /// No call to this model will work.
    Model,
    /// This call alone failed, and asking again now will not help.
    Request,
}

impl Request {
    fn schema_for(&self, manner: Manner) -> Option<&Value> {
        self.schema.as_ref().filter(|_| manner.use_schema)
    }
}

impl Manner {
    /// With no stream and no schema, within one time limit.
    fn plain(patience: Duration) -> Self {
        Self {
            stream: false,
            use_schema: false,
            idle_timeout: patience,
            total_timeout: patience,
        }
    }
}

impl Fault {
    const PASSING: Self = Self::Passing { retry_after: None };
}

impl Attempt {
    fn failed(fault: Fault, cause: impl Into<String>) -> Self {
        Self {
            reply: Reply::without_answer(Outcome::Error, cause),
            fault: Some(fault),
        }
    }
}

/// A reply that could not be made sense of counts as a passing fault.
impl From<Reply> for Attempt {
    fn from(reply: Reply) -> Self {
        let fault = (reply.outcome == Outcome::Error).then_some(Fault::PASSING);
        Self { reply, fault }
    }
}
