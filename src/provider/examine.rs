//! Turns a reply that failed, or did not arrive whole, into an attempt with its cause in words.

use serde_json::Value;

use super::fault::{self, Report};
use super::protocol::Body;
use super::transport::{MAX_BODY, Received, Short};
use super::{Attempt, Fault, Transport};
use crate::record::Reply;
use crate::text::clip;

/// The circumstances of a call.
pub(super) struct Examiner<'a> {
    pub(super) title: &'a str,
    pub(super) key_variable: Option<&'a str>,
    pub(super) transport: &'a Transport,
    pub(super) sent: &'a Body,
    pub(super) with_schema: bool,
}

impl Examiner<'_> {
    /// The failure that the status or `error` reports, if either does.
    pub(super) fn failure(
        &self,
        received: &Received,
        body: &Value,
        error: Option<&Value>,
    ) -> Option<Attempt> {
        let status = received.status;
        let succeeded = (200..300).contains(&status);
        if succeeded && error.is_none() {
            return None;
        }
        let raw = Value::from(String::from_utf8_lossy(&received.body));
        let error = error.unwrap_or(if body.is_object() { body } else { &raw });
        let report = Report {
            status,
            headers: &received.headers,
            error,
            sent: self.sent,
            with_schema: self.with_schema,
            key_variable: self.key_variable,
        };
        let diagnosis = report.diagnose();
        let mut cause = if succeeded {
            format!("{} reported an error", self.title)
        } else {
            format!("{} answered HTTP {status}", self.title)
        };
        for (mark, part) in [
            (": ", self.quote(&fault::message(error))),
            ("; ", diagnosis.remedy),
        ] {
            if !part.is_empty() {
                cause = format!("{}{mark}{part}", cause.trim_end_matches('.'));
            }
        }
        Some(Attempt {
            reply: Reply::without_answer(diagnosis.outcome, cause),
            fault: diagnosis.fault,
        })
    }

    /// The failure of a reply that is not whole, or not JSON.
    pub(super) fn incomplete(&self, received: &Received, streamed: bool) -> Attempt {
        let cause = match &received.short {
            Some(Short::Cut) => return Attempt::failed(Fault::Request, cut_note()),
            Some(Short::Broken(cause)) => cause.clone(),
            None if streamed => "the stream broke off before its end, or lost an event".to_owned(),
            None if received.body.trim_ascii().is_empty() => {
                format!("{} sent a reply with nothing in it", self.title)
            }
            None => {
                let start = self.quote(&String::from_utf8_lossy(&received.body));
                format!("the reply is not JSON (check `base_url`): {start}")
            }
        };
        Attempt::failed(Fault::PASSING, cause)
    }

    /// A server's words on one short line. Keys go first, or the cut might leave half of one.
    fn quote(&self, said: &str) -> String {
        let said = self.transport.env().scrub_error(said);
        let words: Vec<&str> = said.split_whitespace().take(200).collect();
        clip(&words.join(" "), 500)
    }
}

impl Attempt {
    /// This failure, with what could be read of the reply: partial text, usage and cost.
    pub(super) fn over(self, mut partial: Reply) -> Self {
        partial.outcome = self.reply.outcome;
        partial.error = self.reply.error;
        partial.tool_calls.clear();
        partial.continuation = None;
        Self {
            reply: partial,
            fault: self.fault,
        }
    }
}

/// Flags a reply that was ended at the size limit.
pub(super) fn mark_cut(reply: &mut Reply) {
    reply.truncated = true;
    reply.notes.push(cut_note());
}

fn cut_note() -> String {
    let limit = MAX_BODY >> 20;
    format!("the reply was cut at the limit of {limit} MiB; set `max_tokens` to end it sooner")
}
