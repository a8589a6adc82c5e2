//! What a server's error means: for the call, for the next attempt, and for the user.

use reqwest::header::HeaderMap;
use serde_json::Value;

use super::protocol::{Body, items, text, word};
use super::{Fault, wait};
use crate::record::Outcome;

const SPENT: &[&str] = &[
    "insufficient_quota",
    "credit_balance_exhausted",
    "usage_limit_exceeded",
    "spend_limit",
    "billing_error",
    "billing_hard_limit",
    "credit balance is too low",
    "api usage limit",
    "key limit exceeded",
];
const BAD_KEY: &[&str] = &["api_key_invalid", "invalid_api_key", "api key not valid"];
const FILTERED: &[&str] = &[
    "content_filter",
    "content_policy_violation",
    "content filtering policy",
    "responsibleaipolicyviolation",
    "moderation",
    "guardrail",
    "was flagged",
];
const TOO_LONG: &[&str] = &[
    "context_length_exceeded",
    "exceed_context_size",
    "context length",
    "context window",
    "context size",
    "context limit",
    "prompt is too long",
    "input is too long",
    "prompt too long",
    "input token count",
    "maximum model length",
    "string_above_max_length",
];
const NO_MODEL: &[&str] = &[
    "model_not_found",
    "deploymentnotfound",
    "not a valid model",
    "unknown model",
    "invalid model",
    "model not found",
    "try pulling it",
];
const SCHEMA: &[&str] = &[
    "schema",
    "grammar",
    "response_format",
    "output_config.format",
];
/// The request's fields that a server may refuse by name.
const PARAMETERS: &[&str] = &[
    "temperature",
    "top_p",
    "top_k",
    "max_tokens",
    "max_completion_tokens",
    "seed",
    "stop",
    "frequency_penalty",
    "presence_penalty",
    "repetition_penalty",
    "reasoning_effort",
    "thinking",
    "stream_options",
    "tools",
];

/// A reply that reports a failure.
pub(super) struct Report<'a> {
    pub(super) status: u16,
    pub(super) headers: &'a HeaderMap,
    /// The error's object, or its text.
    pub(super) error: &'a Value,
    /// The request, less the conversation.
    pub(super) sent: &'a Body,
    pub(super) with_schema: bool,
    pub(super) key_variable: Option<&'a str>,
}

/// What follows from a [`Report`].
pub(super) struct Diagnosis {
    pub(super) outcome: Outcome,
    pub(super) fault: Option<Fault>,
    pub(super) remedy: String,
}

/// The error that a body reports, whatever its HTTP status.
pub(super) fn error_in(body: &Value) -> Option<&Value> {
    let says_something = |error: &&Value| match error {
        Value::Object(fields) => !fields.is_empty(),
        other => !text(other).is_empty(),
    };
    let places = [body, &body["choices"][0], &body[0]];
    let found = places.iter().map(|at| &at["error"]).find(says_something);
    found.or((body["object"] == "error").then_some(body))
}

/// The error in the server's own words.
pub(super) fn message(error: &Value) -> String {
    let said = [error, &error["message"], &error["detail"]];
    let said = said.into_iter().find_map(word);
    let said = said.unwrap_or_else(|| error.to_string());
    // OpenRouter passes on what the upstream provider said.
    match error["metadata"]["raw"].as_str() {
        Some(raw) => format!("{said}: {raw}"),
        None => said,
    }
}

impl Report<'_> {
    pub(super) fn diagnose(&self) -> Diagnosis {
        let clues = self.clues();
        let has = |marks: &[&str]| marks.iter().any(|mark| clues.contains(mark));
        let status = self.real_status(&clues);
        let refused = matches!(status, 400 | 403 | 413 | 422);
        let settled = |outcome, remedy: &str| Diagnosis {
            outcome,
            fault: None,
            remedy: remedy.to_owned(),
        };
        if clues.lines().any(|clue| clue == "refusal") {
            return settled(Outcome::Refusal, "");
        }
        if refused && has(FILTERED) {
            return settled(Outcome::Filtered, "");
        }
        let too_long = status == 413 || ((refused || status == 500) && has(TOO_LONG));
        if too_long && !has(&["rate_limit"]) {
            let remedy = "shorten the prompt, lower `max_tokens` or give the model more context \
                          (`num_ctx` for Ollama)";
            return settled(Outcome::TooLong, remedy);
        }
        let (fault, remedy) = self.fault(status, &clues);
        let advice = self.headers.get("x-should-retry");
        let fault = match (fault, advice.map(|advice| advice.as_bytes())) {
            (Fault::Passing { .. } | Fault::RateLimited { .. }, Some(b"false")) => Fault::Request,
            (Fault::Model | Fault::Request | Fault::SchemaRefused, Some(b"true")) => {
                Fault::Passing {
                    retry_after: wait::stated(self.headers, self.error, jiff::Timestamp::now()),
                }
            }
            // It is one of OpenRouter's upstream providers that is out of credit or quota.
            (Fault::Provider, _) if self.error["metadata"]["provider_name"].is_string() => {
                Fault::Model
            }
            _ => fault,
        };
        Diagnosis {
            outcome: Outcome::Error,
            fault: Some(fault),
            remedy,
        }
    }

    fn fault(&self, status: u16, clues: &str) -> (Fault, String) {
        let has = |marks: &[&str]| marks.iter().any(|mark| clues.contains(mark));
        let now = jiff::Timestamp::now();
        let stated = wait::stated(self.headers, self.error, now);
        let retry_after = stated.or_else(|| wait::until_reset(self.headers, self.error, now));
        let limited = (
            Fault::RateLimited { retry_after },
            "lower --concurrency or set `rpm` if this goes on",
        );
        // A day's limit that rolls on names a wait; one that ends at midnight does not.
        let daily =
            has(&["perday", "per-day"]) || (retry_after.is_none() && has(&["per day", "daily"]));
        let no_model = has(NO_MODEL) || (status == 404 && has(&["model: ", "` does not exist"]));
        let (fault, remedy) = match status {
            402 if has(&["in_flight_budget"]) => limited,
            _ if status == 402 || has(SPENT) => {
                (Fault::Provider, "add credit or raise the spending limit")
            }
            429 if daily => (
                Fault::Provider,
                "the day's quota is spent; wait until it is renewed",
            ),
            413 | 429 if has(&["request too large"]) => (
                Fault::Request,
                "the call alone exceeds the rate limit; lower `max_tokens` or shorten the prompt",
            ),
            413 | 429 => limited,
            403 if has(&["model"]) => (Fault::Model, "check that the key may use this model"),
            _ if matches!(status, 401 | 403) || has(BAD_KEY) => {
                return (Fault::Provider, self.key_remedy());
            }
            407 => (Fault::Provider, "check the proxy's user and password"),
            300..400 => return (Fault::Model, self.redirect_remedy()),
            400..500 if no_model => (Fault::Model, "check the model's id"),
            400 | 422 if let Some(name) = self.refused_parameter(clues) => {
                let remedy = format!("the model refuses `{name}`; remove or change that setting");
                return (Fault::Model, remedy);
            }
            400 | 404 | 422 | 501 if self.with_schema => (Fault::SchemaRefused, ""),
            500 if self.with_schema && has(SCHEMA) => (Fault::SchemaRefused, ""),
            404 if has(&["no endpoints"]) => (
                Fault::Model,
                "no provider serves this model with these parameters; remove those that it lacks",
            ),
            404 | 405 | 501 => (
                Fault::Model,
                "check the model's id, and its address (an OpenAI-style one ends in /v1)",
            ),
            408 | 409 | 425 | 500.. => (
                Fault::Passing {
                    retry_after: stated,
                },
                "",
            ),
            _ => (Fault::Request, ""),
        };
        (fault, remedy.to_owned())
    }

    /// The words and codes of the error, a line each. Fields that echo the prompt are left out.
    fn clues(&self) -> String {
        let (error, metadata) = (self.error, &self.error["metadata"]);
        let mut fields = vec![
            error,
            &error["message"],
            &error["detail"],
            &error["type"],
            &error["code"],
            &error["status"],
            &error["innererror"]["code"],
            &error["details"]["error_code"],
            &metadata["error_type"],
            &metadata["limit_source"],
            &metadata["raw"],
        ];
        for detail in items(&error["details"]) {
            fields.push(&detail["reason"]);
            fields.extend(
                items(&detail["violations"])
                    .iter()
                    .map(|one| &one["quotaId"]),
            );
        }
        let mut clues: Vec<&str> = fields.into_iter().map(text).collect();
        if metadata["flagged_input"].is_string() {
            clues.push("moderation");
        }
        clues.join("\n").to_lowercase()
    }

    /// The status that an error under HTTP 200 would have had.
    fn real_status(&self, clues: &str) -> u16 {
        if !(200..300).contains(&self.status) {
            return self.status;
        }
        let code = &self.error["code"];
        let code = code.as_u64().and_then(|code| u16::try_from(code).ok());
        let code = code.or_else(|| text(&self.error["code"]).parse().ok());
        let by_name = [
            ("rate_limit", 429),
            ("authentication", 401),
            ("invalid_request", 400),
            ("content_filter", 400),
            ("content_policy_violation", 400),
        ];
        let named = by_name.iter().find(|(name, _)| clues.contains(name));
        code.filter(|code| (400..600).contains(code))
            .or(named.map(|(_, status)| *status))
            .unwrap_or(500)
    }

    /// The parameter that the error blames, unless that is the schema or the conversation.
    fn refused_parameter<'a>(&'a self, clues: &str) -> Option<&'a str> {
        let blamed = text(&self.error["param"]);
        if SCHEMA
            .iter()
            .any(|mark| clues.contains(mark) || blamed.contains(mark))
        {
            return None;
        }
        let words = || clues.split(|c: char| !c.is_alphanumeric() && c != '_');
        let sent = || self.sent.keys().map(String::as_str);
        let named = |name: &&str| PARAMETERS.contains(name) && words().any(|word| word == *name);
        let unsupported = clues.contains("does not support thinking");
        (sent().find(|name| *name == blamed && *name != "model"))
            .or_else(|| sent().find(named))
            .or(unsupported.then_some("reasoning_effort"))
    }

    fn key_remedy(&self) -> String {
        match self.key_variable {
            Some(variable) => format!("check the key in {variable}"),
            None => "no key was sent; name the variable that holds one in `api_key_env`".to_owned(),
        }
    }

    fn redirect_remedy(&self) -> String {
        let location = self.headers.get("location").map(|to| to.to_str());
        let location = location.and_then(Result::ok).unwrap_or("another address");
        let location = location.split('?').next().unwrap_or_default();
        format!("the redirect to {location} was not followed; if you trust it, make it `base_url`")
    }
}
