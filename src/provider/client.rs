//! One model, ready to be asked: a single attempt for each call, and nothing in it secret.

use reqwest::header::{CONTENT_TYPE, HeaderValue};
use reqwest::{Method, Url};
use serde_json::Value;

use super::command::Runner;
use super::examine::{Examiner, mark_cut};
use super::protocol::Body;
use super::rest::Rest;
use super::service::{self, Service};
use super::transport::{Received, Short};
use super::wire::{self, Decoder};
use super::{Attempt, Fault, Manner, Request, Transport, fault};
use crate::plan::{Model, Provider};
use crate::record::{Outcome, Reply};
use crate::{Error, Result};

/// The fields of a request that hold what is asked, as against how.
pub(super) const CONVERSATION: [&str; 6] = [
    "messages",
    "system",
    "contents",
    "systemInstruction",
    "input",
    "requests",
];

/// A model with its address and key checked.
pub(crate) struct Client {
    model: Model,
    transport: Transport,
    carrier: Carrier,
    scope: String,
}

enum Carrier {
    Service(Box<Service>),
    Rest(Box<Rest>),
    Program(Box<Runner>),
}

/// What is wanted from a reply.
#[derive(Clone, Copy)]
pub(super) enum Wanted {
    Chat { with_schema: bool },
    Embeddings { count: usize },
}

impl Client {
    /// Checks all that can be checked without the network.
    pub(crate) fn new(model: &Model, transport: &Transport) -> Result<Self> {
        let env = transport.env();
        let carrier = Carrier::of(model, transport)
            .map_err(|error| Error::new(error.kind(), env.scrub(&error.to_string())))?;
        let address = service::address(model, env);
        let scope = match &carrier {
            Carrier::Service(service) => match &service.key_variable {
                Some(variable) => format!("{} at {address} with {variable}", service.title),
                None => format!("{} at {address}", service.title),
            },
            Carrier::Rest(rest) => rest.scope(),
            Carrier::Program(runner) => runner.scope(),
        };
        Ok(Self {
            model: model.clone(),
            transport: transport.clone(),
            carrier,
            scope: env.scrub(&scope).into_owned(),
        })
    }

    /// Names the provider, its address and its key's variable. Calls with one scope share limits.
    pub(crate) fn scope(&self) -> &str {
        &self.scope
    }

    /// Whether the model is served from this machine.
    pub(crate) fn is_local(&self) -> bool {
        match &self.carrier {
            Carrier::Service(_) if self.model.provider == Provider::Openrouter => false,
            Carrier::Service(service) => service::is_loopback(&service.url),
            Carrier::Rest(rest) => rest.is_local(),
            Carrier::Program(_) => false,
        }
    }

    /// Makes one attempt at an answer.
    pub(crate) async fn chat(&self, request: &Request, manner: Manner) -> Attempt {
        let (mut attempt, raw) = match &self.carrier {
            Carrier::Service(service) => {
                let protocol = service.protocol;
                let body = protocol.encode(&self.model, service, request, manner);
                let path = protocol.path(&self.model, manner.stream);
                let with_schema = request.schema_for(manner).is_some();
                let wanted = Wanted::Chat { with_schema };
                self.post(service, &path, body, manner, wanted).await
            }
            _ if !request.tools.is_empty() => {
                return self.unable("be offered the suite's tools; use a chat provider");
            }
            Carrier::Rest(rest) => rest.ask(&self.transport, request, manner).await,
            // Boxed, to keep the future of every other call small.
            Carrier::Program(runner) => {
                Box::pin(runner.ask(&self.transport, request, manner)).await
            }
        };
        wire::seal(&mut attempt.reply, raw, self.transport.env());
        attempt
    }

    /// Makes one attempt at an embedding for each of `inputs`.
    pub(crate) async fn embed(&self, inputs: &[String], mut manner: Manner) -> Attempt {
        let encode = |service: &Service| service.protocol.encode_embedding(&self.model, inputs);
        let call = self
            .service()
            .and_then(|service| Some((service, encode(service)?)));
        let Some((service, (path, body))) = call else {
            return self.unable("give embeddings; use OpenAI, OpenRouter, Gemini or Ollama");
        };
        manner.stream = false;
        let count = inputs.len();
        let wanted = Wanted::Embeddings { count };
        let (mut attempt, raw) = self.post(service, &path, body, manner, wanted).await;
        wire::seal(&mut attempt.reply, raw, self.transport.env());
        attempt
    }

    pub(super) fn service(&self) -> Option<&Service> {
        match &self.carrier {
            Carrier::Service(service) => Some(service),
            _ => None,
        }
    }

    pub(super) fn transport(&self) -> &Transport {
        &self.transport
    }

    fn unable(&self, to: &str) -> Attempt {
        let cause = format!("the model `{}` cannot {to}", self.model.name);
        Attempt::failed(Fault::Model, cause)
    }

    async fn post(
        &self,
        service: &Service,
        path: &str,
        mut body: Body,
        manner: Manner,
        wanted: Wanted,
    ) -> (Attempt, Vec<u8>) {
        let json = serde_json::to_vec(&body).unwrap_or_default();
        let request = service.request(Method::POST, service.endpoint(path), Some(json));
        body.retain(|name, _| !CONVERSATION.contains(&name.as_str()));
        let (mut attempt, raw) = match self.transport.exchange(request, manner).await {
            Ok(received) => (self.read(service, &received, &body, wanted), received.body),
            Err(attempt) => (*attempt, Vec::new()),
        };
        attempt.reply.parameters = body;
        (attempt, raw)
    }

    /// What a service's reply comes to. The result has yet to pass through [`wire::seal`].
    pub(super) fn read(
        &self,
        service: &Service,
        received: &Received,
        sent: &Body,
        wanted: Wanted,
    ) -> Attempt {
        let protocol = service.protocol;
        let mut decoder = Decoder::default();
        let cut = matches!(received.short, Some(Short::Cut));
        // The body says whether it is a stream; a server may not do as it was asked.
        let whole = decoder.json(&received.body);
        let streamed = whole.is_none() && wire::is_stream(&received.body);
        let (body, complete) = match whole {
            None if streamed => {
                let events = wire::whole_lines(&received.body, received.short.is_some());
                let (body, done) = protocol.assemble(&mut decoder.events(events));
                (body, (done || cut) && !decoder.garbled)
            }
            None => (Value::Null, false),
            Some(body) => (body, true),
        };
        let (mut reply, with_schema) = match wanted {
            Wanted::Chat { with_schema } => (protocol.decode(&body), with_schema),
            Wanted::Embeddings { count } => {
                (counted(protocol.decode_embedding(&body), count), false)
            }
        };
        let cache = received.headers.get("x-openrouter-cache-status");
        if cache.is_some_and(|status| status == "HIT") {
            let note = "OpenRouter served this reply from its cache";
            reply.notes.push(note.to_owned());
        }
        if streamed && cut {
            mark_cut(&mut reply);
        }
        let examiner = Examiner {
            title: service.title,
            key_variable: service.key_variable.as_deref(),
            transport: &self.transport,
            sent,
            with_schema,
        };
        let mut attempt = match examiner.failure(received, &body, fault::error_in(&body)) {
            Some(failure) => failure.over(reply),
            None if complete && !(cut && reply.outcome != Outcome::Answer) => reply.into(),
            None => examiner.incomplete(received, streamed).over(reply),
        };
        decoder.mend(&mut attempt.reply);
        attempt.reply.http_status = Some(received.status);
        attempt
    }
}

impl Carrier {
    fn of(model: &Model, transport: &Transport) -> Result<Self> {
        if let Some(service) = Service::of(model, transport.env())? {
            refuse_unsupported(model)?;
            return Ok(Self::Service(service.into()));
        }
        match model.provider {
            Provider::Http => Rest::new(model, transport.env()).map(|rest| Self::Rest(rest.into())),
            Provider::Custom | Provider::Imported => Err(Error::input(format!(
                "the model `{}` cannot be called from here: its answers are made elsewhere",
                model.name
            ))),
            _ => Runner::new(model, transport).map(|runner| Self::Program(runner.into())),
        }
    }
}

impl Service {
    /// A request that carries the service's key, with a body of JSON if there is one.
    pub(super) fn request(
        &self,
        method: Method,
        url: Url,
        json: Option<Vec<u8>>,
    ) -> reqwest::Request {
        let mut request = reqwest::Request::new(method, url);
        *request.headers_mut() = self.headers.clone();
        if json.is_some() {
            let kind = HeaderValue::from_static("application/json");
            request.headers_mut().insert(CONTENT_TYPE, kind);
        }
        *request.body_mut() = json.map(Into::into);
        request
    }
}

fn counted(mut reply: Reply, inputs: usize) -> Reply {
    let given = reply.embeddings.len();
    if reply.outcome == Outcome::Answer && given != inputs {
        reply.outcome = Outcome::Error;
        reply.error = Some(format!(
            "{inputs} embeddings were asked for, and {given} came"
        ));
        reply.embeddings.clear();
    }
    reply
}

/// A parameter that the service has no field for would be dropped in silence.
fn refuse_unsupported(model: &Model) -> Result<()> {
    let given = &model.parameters;
    let anthropic = model.provider == Provider::Anthropic;
    let gemini = model.provider == Provider::Gemini;
    let unsupported = [
        ("seed", anthropic && given.seed.is_some()),
        (
            "frequency_penalty",
            anthropic && given.frequency_penalty.is_some(),
        ),
        (
            "presence_penalty",
            anthropic && given.presence_penalty.is_some(),
        ),
        (
            "repetition_penalty",
            (anthropic || gemini) && given.repetition_penalty.is_some(),
        ),
    ];
    match unsupported.iter().find(|(_, set)| *set) {
        Some((name, _)) => Err(Error::input(format!(
            "the provider of `{}` has no `{name}`; remove it from the model",
            model.name
        ))),
        None => Ok(()),
    }
}
