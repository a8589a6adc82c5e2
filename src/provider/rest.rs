//! The `http` provider: any REST endpoint, asked through a template.

use reqwest::header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use reqwest::{Method, Url};
use serde_json::{Map, Value, json};

use super::examine::{Examiner, mark_cut};
use super::protocol::{Body, Ending, conclude, merge, set, system_text};
use super::service::{self, header_value, parse_url, percent_encoded};
use super::transport::{Received, Short};
use super::wire::{self, Decoder};
use super::{Attempt, Fault, Manner, Request, Transport, fault};
use crate::env::Env;
use crate::plan::{self, Endpoint, Model};
use crate::record::{Message, Reply, Role};
use crate::template::{is_template, literal, render};
use crate::text::clip;
use crate::{Error, Result};

pub(super) struct Rest {
    endpoint: Endpoint,
    /// The endpoint's body with its keys put in, which is never recorded.
    body: Option<Value>,
    extra: Body,
    method: Method,
    /// The address as the user wrote it, and its part before any template.
    address: String,
    fixed: Url,
    headers: HeaderMap,
    /// The variables that the headers, the address and the body read.
    key_variables: Option<String>,
}

impl Rest {
    pub(super) fn new(model: &Model, env: &Env) -> Result<Self> {
        let wrong = |what: String| Error::input(format!("the model `{}`: {what}", model.name));
        let mut endpoint = model.http.clone().unwrap_or_default();
        let method = match endpoint.method.to_uppercase().as_str() {
            "" => Method::POST,
            name => name
                .parse()
                .map_err(|_| wrong(format!("`{name}` is not an HTTP method; use POST or GET")))?,
        };
        if method != Method::GET {
            endpoint
                .body
                .get_or_insert_with(|| json!({ "prompt": "{{ prompt }}" }));
        }
        let mut read = Vec::new();
        let address = model.base_url.as_deref().unwrap_or_default();
        let address = expand(address, env, &mut read).map_err(wrong)?;
        let fixed = address.split('{').next().unwrap_or_default();
        let fixed = parse_url(fixed, &format!("the address of `{}`", model.name))?;

        let mut headers = HeaderMap::new();
        for (name, value) in &endpoint.headers {
            let header = HeaderName::try_from(name)
                .map_err(|_| wrong(format!("`{name}` cannot be the name of a header")))?;
            let value = expand(value, env, &mut read).map_err(wrong)?;
            let source = format!("the header `{name}` of `{}`", model.name);
            headers.insert(header, header_value(&value, &source)?);
        }
        let mut body = endpoint.body.clone();
        if let Some(body) = &mut body {
            expand_body(body, env, &mut read).map_err(wrong)?;
        }
        if let Some((variable, key)) = service::key(model, env)?
            && !read.contains(&variable)
        {
            let bearer = header_value(&format!("Bearer {key}"), &variable)?;
            headers.entry(AUTHORIZATION).or_insert(bearer);
            read.push(variable);
        }
        if endpoint.body.is_some() {
            let json = HeaderValue::from_static("application/json");
            headers.entry(CONTENT_TYPE).or_insert(json);
        }
        Ok(Self {
            endpoint,
            body,
            extra: model.parameters.extra.clone(),
            method,
            address,
            fixed,
            headers,
            key_variables: (!read.is_empty()).then(|| read.join(" and ")),
        })
    }

    pub(super) fn scope(&self) -> String {
        let place = format!("the endpoint {}", service::shown(&self.fixed));
        match &self.key_variables {
            Some(variables) => format!("{place} with {variables}"),
            None => place,
        }
    }

    pub(super) fn is_local(&self) -> bool {
        service::is_loopback(&self.fixed)
    }

    pub(super) async fn ask(
        &self,
        transport: &Transport,
        request: &Request,
        mut manner: Manner,
    ) -> (Attempt, Vec<u8>) {
        manner.stream = false;
        let (mut attempt, raw) = match self.encode(request) {
            Err(cause) => (Attempt::failed(Fault::Request, cause), Vec::new()),
            Ok(call) => match transport.exchange(call, manner).await {
                Ok(received) => (self.decode(transport, &received), received.body),
                Err(attempt) => (*attempt, Vec::new()),
            },
        };
        set(
            &mut attempt.reply.parameters,
            "method",
            self.method.as_str(),
        );
        set(&mut attempt.reply.parameters, "body", &self.endpoint.body);
        (attempt, raw)
    }

    fn encode(&self, request: &Request) -> Result<reqwest::Request, String> {
        let variables = variables(request);
        let mut call = reqwest::Request::new(self.method.clone(), self.url(&variables)?);
        *call.headers_mut() = self.headers.clone();
        if let Some(template) = &self.body {
            let filled = fill(template, &variables);
            let mut body = filled.map_err(|cause| format!("in the request's `body`, {cause}"))?;
            if let Value::Object(fields) = &mut body {
                merge(fields, &self.extra);
            }
            *call.body_mut() = Some(body.to_string().into());
        }
        Ok(call)
    }

    fn url(&self, variables: &Map<String, Value>) -> Result<Url, String> {
        if !is_template(&self.address) {
            return Ok(self.fixed.clone());
        }
        let mut address = String::new();
        let mut rest = self.address.as_str();
        while let Some((before, after)) = rest.split_once("{{")
            && let Some((expression, after)) = after.split_once("}}")
        {
            let value = render(&format!("{{{{{expression}}}}}"), variables);
            let value = value.map_err(|cause| format!("in the address, {cause}"))?;
            address += before;
            // No escape keeps these from being read as steps along the path.
            if matches!(value.as_str(), "." | "..") && !address.contains('?') {
                return Err(format!(
                    "`{value}` cannot stand in a path; send it in the query"
                ));
            }
            address += &percent_encoded(&value);
            rest = after;
        }
        let url = Url::parse(&(address + rest)).ok();
        url.filter(|url| url.origin() == self.fixed.origin())
            .ok_or_else(|| "a template may fill the path and the query, not the host".to_owned())
    }

    fn decode(&self, transport: &Transport, received: &Received) -> Attempt {
        let examiner = Examiner {
            title: "the endpoint",
            key_variable: self.key_variables.as_deref(),
            transport,
            sent: &Body::new(),
            with_schema: false,
        };
        let mut decoder = Decoder::default();
        let body = decoder.json(&received.body).unwrap_or_default();
        let path = self.endpoint.answer.as_deref();
        let answer = path.and_then(|path| follow(&body, path));
        // Beside an answer, a field named `error` is the endpoint's own business.
        let unanswered = path.is_some() && answer.is_none_or(Value::is_null);
        let error = fault::error_in(&body).filter(|_| unanswered || received.status >= 300);
        let failure = examiner.failure(received, &body, error);
        let mut attempt = match (failure, path, &received.short) {
            (Some(failure), ..) => failure,
            (None, None, None | Some(Short::Cut)) => {
                let mut reply = conclude(wire::plain(&received.body), Ending::Finished);
                if received.short.is_some() {
                    mark_cut(&mut reply);
                }
                reply.into()
            }
            (None, Some(path), _) if !body.is_null() => match answer {
                Some(answer) => conclude(reply_of(answer), Ending::Finished).into(),
                None => {
                    let body = clip(&transport.env().scrub_error(&body.to_string()), 300);
                    let cause = format!("the reply has no `{path}`; check `answer` against {body}");
                    Attempt::failed(Fault::Request, cause)
                }
            },
            _ => examiner.incomplete(received, false),
        };
        // A path that is missing for one case's address may be there for the next.
        if attempt.fault == Some(Fault::Model) && is_template(&self.address) {
            attempt.fault = Some(Fault::Request);
        }
        decoder.mend(&mut attempt.reply);
        attempt.reply.http_status = Some(received.status);
        attempt
    }
}

fn expand(text: &str, env: &Env, read: &mut Vec<String>) -> Result<String, String> {
    plan::expand(text, env, |name, value| {
        note_key(name, value, env, read);
        value.to_owned()
    })
}

/// Expands the template, not the filled body, so that no case's text can ask for a key.
fn expand_body(body: &mut Value, env: &Env, read: &mut Vec<String>) -> Result<(), String> {
    match body {
        Value::String(source) => {
            *source = plan::expand(source, env, |name, value| {
                note_key(name, value, env, read);
                literal(value)
            })?;
            Ok(())
        }
        Value::Array(items) => items.iter_mut().try_for_each(|v| expand_body(v, env, read)),
        Value::Object(fields) => (fields.values_mut()).try_for_each(|v| expand_body(v, env, read)),
        _ => Ok(()),
    }
}

/// A variable counts as a key unless it is an address.
fn note_key(name: &str, value: &str, env: &Env, read: &mut Vec<String>) {
    if !value.contains("://") && !read.iter().any(|known| known == name) {
        env.secret(name);
        read.push(name.to_owned());
    }
}

fn variables(request: &Request) -> Map<String, Value> {
    let messages = &request.messages;
    let spoken = messages.iter().filter(|turn| turn.role != Role::System);
    let prompt = Message::transcript(&spoken.cloned().collect::<Vec<_>>());
    let mut variables = request.variables.clone();
    set(&mut variables, "prompt", prompt);
    set(
        &mut variables,
        "system",
        system_text(messages).unwrap_or_default(),
    );
    set(&mut variables, "messages", messages);
    variables
}

/// Fills each string of `template`. One that is nothing but a variable keeps the variable's type.
fn fill(template: &Value, variables: &Map<String, Value>) -> Result<Value, String> {
    let field = |(name, value): (&String, _)| Ok((name.clone(), fill(value, variables)?));
    match template {
        Value::String(source) => {
            let name = source
                .strip_prefix("{{")
                .and_then(|rest| rest.strip_suffix("}}"));
            match name.and_then(|name| variables.get(name.trim())) {
                Some(value) => Ok(value.clone()),
                None => render(source, variables).map(Value::from),
            }
        }
        Value::Array(items) => items.iter().map(|item| fill(item, variables)).collect(),
        Value::Object(fields) => fields.iter().map(field).collect(),
        other => Ok(other.clone()),
    }
}

/// Follows a path such as `choices[0].text` or `$.output[-1]["the text"]`, or a JSON Pointer.
fn follow<'a>(body: &'a Value, path: &str) -> Option<&'a Value> {
    if path.starts_with('/') {
        return body.pointer(path);
    }
    let mut value = body;
    let mut rest = path.strip_prefix('$').unwrap_or(path);
    while !rest.is_empty() {
        let (step, after) = match rest.strip_prefix('[') {
            Some(inside) => inside.split_once(']')?,
            None => rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len())),
        };
        rest = after.strip_prefix('.').unwrap_or(after);
        value = match (value, step.strip_prefix('-')) {
            _ if step.is_empty() => value,
            (Value::Array(items), Some(back)) => {
                items.get(items.len().checked_sub(back.parse().ok()?)?)?
            }
            (Value::Array(items), None) => items.get(step.parse::<usize>().ok()?)?,
            _ => value.get(step.trim_matches(['"', '\'']))?,
        };
    }
    Some(value)
}

fn reply_of(answer: &Value) -> Reply {
    Reply::of_text(match answer {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_is_followed_in_each_customary_spelling() {
        let body = json!({ "out": [{ "a.b": 1, "t": 2 }, { "t": 3 }] });
        for (path, expected) in [
            ("out[0].t", Some(2)),
            ("out.1.t", Some(3)),
            ("$.out[-1].t", Some(3)),
            ("out[0][\"a.b\"]", Some(1)),
            ("/out/0/t", Some(2)),
            ("out[-3].t", None),
            ("out[0", None),
            ("missing", None),
        ] {
            let found = follow(&body, path).and_then(Value::as_u64);
            assert_eq!(found, expected, "{path}");
        }
    }
}
