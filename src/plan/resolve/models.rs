//! Models: from a string or an object to a [`Model`], and choosing among the configured ones.

use super::programs::{PROGRAM_TIMEOUT, program, words};
use super::project::Project;
use super::spot::{DOCUMENTS, Spot, names_file, suggest};
use super::{endpoint, secrets};
use crate::plan::written::{self, Either};
use crate::plan::{Endpoint, Model, Parameters, Price, Provider};
use crate::{Error, Result};

/// The most models in one list.
const MAX_MODELS: usize = 1000;
/// The most calls in flight that a setting may ask for.
pub(super) const MAX_CONCURRENCY: u32 = 10_000;

const PROVIDERS: &[(&str, Provider)] = &[
    ("openrouter", Provider::Openrouter),
    ("openai", Provider::Openai),
    ("azure", Provider::Azure),
    ("anthropic", Provider::Anthropic),
    ("gemini", Provider::Gemini),
    ("ollama", Provider::Ollama),
    ("lmstudio", Provider::Lmstudio),
    ("http", Provider::Http),
    ("command", Provider::Command),
    ("codex", Provider::Codex),
    ("copilot", Provider::Copilot),
    ("claude-code", Provider::ClaudeCode),
    ("custom", Provider::Custom),
];

/// One model, a list, or the path of a file that holds a list.
pub(super) fn models(project: &mut Project, spot: Spot) -> Result<Vec<Model>> {
    match spot.value().as_str() {
        Some(path) if names_file(path, DOCUMENTS) => {
            let source = project.named(spot, path)?;
            listed(project, source.tree().root())
        }
        _ => listed(project, spot),
    }
}

/// One model or a list, which may stand under `models` so that a file can name its schema.
pub(super) fn listed(project: &Project, mut spot: Spot) -> Result<Vec<Model>> {
    if let Some(inner) = spot.part(&["models"]) {
        let mut entries = spot.entries()?.into_iter();
        if let Some((key, at)) = entries.find(|(key, _)| !["models", "$schema"].contains(key)) {
            return Err(at.error(format!("unknown key `{key}` beside `models`; remove it")));
        }
        spot = inner;
    }
    let items = spot.list();
    if !(1..=MAX_MODELS).contains(&items.len()) {
        let count = items.len();
        return Err(spot.error(format!(
            "the list has {count} models; name from 1 to {MAX_MODELS}"
        )));
    }
    let mut models: Vec<Model> = Vec::new();
    for item in items {
        let model = model(project, item)?;
        if models.iter().any(|other| other.name == model.name) {
            return Err(item.error(format!(
                "two models are named `{}`; remove one, or give each its own `name`",
                model.name
            )));
        }
        models.push(model);
    }
    Ok(models)
}

/// The models that `origin`, a flag or a variable, names. One that is among the `configured`
/// keeps its settings.
pub(super) fn chosen(names: &[String], configured: &[Model], origin: &str) -> Result<Vec<Model>> {
    let mut models: Vec<Model> = Vec::new();
    for name in names {
        let fail = |message| Error::input(format!("{origin}: {message}"));
        if names_file(name, DOCUMENTS) {
            return Err(fail(format!(
                "`{name}` is a file, not a model; name it in a run config"
            )));
        }
        let model = match configured.iter().find(|model| model.name == name.trim()) {
            Some(model) => model.clone(),
            None => {
                let plain = from_string(name).map_err(fail)?;
                let same = |m: &&Model| m.provider == plain.provider && m.name == plain.name;
                configured.iter().find(same).cloned().unwrap_or(plain)
            }
        };
        if models.iter().any(|other| other.name == model.name) {
            return Err(fail(format!(
                "two models are named `{}`; drop one, or give each its own `name` in a file",
                model.name
            )));
        }
        models.push(model);
    }
    Ok(models)
}

/// Sets the temperature to 0 and drops the penalties, for a model that samples.
pub(super) fn make_deterministic(model: &mut Model) {
    if is_program(model.provider) || model.provider == Provider::Http {
        return;
    }
    let parameters = &mut model.parameters;
    parameters.temperature = Some(0.0);
    parameters.frequency_penalty = None;
    parameters.presence_penalty = None;
    parameters.repetition_penalty = None;
    let overrides = |key: &str| key == "temperature" || key.ends_with("_penalty");
    parameters.extra.retain(|key, _| !overrides(key));
}

fn is_agent(provider: Provider) -> bool {
    use Provider::{ClaudeCode, Codex, Copilot};
    matches!(provider, Codex | Copilot | ClaudeCode)
}

fn is_program(provider: Provider) -> bool {
    provider == Provider::Command || is_agent(provider)
}

fn provider_named(name: &str) -> Option<Provider> {
    let name = name.trim().to_lowercase().replace(['_', ' '], "-");
    let name = match name.as_str() {
        "google" => "gemini",
        "azure-openai" => "azure",
        "lm-studio" => "lmstudio",
        "openai-compatible" => "openai",
        "github-copilot" => "copilot",
        name => name,
    };
    let found = PROVIDERS.iter().find(|(known, _)| *known == name);
    found.map(|(_, provider)| *provider)
}

fn name_of(provider: Provider) -> &'static str {
    let found = PROVIDERS.iter().find(|(_, known)| *known == provider);
    found.map_or("", |(name, _)| name)
}

/// The provider that `text` starts with, and the rest. An agent CLI's name may stand alone.
fn split_prefix(text: &str) -> Option<(Provider, &str)> {
    match text.split_once(':') {
        Some((prefix, id)) => Some((provider_named(prefix)?, id.trim())),
        None => provider_named(text).filter(|p| is_agent(*p)).zip(Some("")),
    }
}

pub(super) fn from_string(text: &str) -> Result<Model, String> {
    let text = text.trim();
    if text.contains("://") {
        return Err(
            "a model is an id, not an address; write an object with `id` and \
                    `base_url`, or with `url`"
                .to_owned(),
        );
    }
    let (provider, id) = split_prefix(text).unwrap_or((Provider::Openrouter, text));
    match (provider, text.split_once(':')) {
        (Provider::Http | Provider::Command, _) => {
            return Err("write this model as an object, with `url` or `command`".to_owned());
        }
        // OpenRouter's ids have a slash before any colon.
        (Provider::Openrouter, Some((prefix, _))) if id == text && !prefix.contains('/') => {
            let remedy = suggest(prefix, PROVIDERS.iter().map(|(name, _)| *name));
            return Err(format!("unknown provider `{prefix}`; {remedy}"));
        }
        _ => {}
    }
    identified(provider, id, None)
}

fn identified(provider: Provider, id: &str, name: Option<&str>) -> Result<Model, String> {
    let own_system = matches!(provider, Provider::Http | Provider::Command);
    let id = match id {
        "" if own_system => name.unwrap_or(name_of(provider)),
        "" if !is_agent(provider) => {
            return Err("the model has no id; give one, such as `openai/gpt-4o-mini`".to_owned());
        }
        id => id,
    };
    let name = name.unwrap_or(if id.is_empty() { name_of(provider) } else { id });
    if name.is_empty() || [id, name].iter().any(|s| s.contains(char::is_control)) {
        return Err("a model's id and name must each be one line of text".to_owned());
    }
    Ok(Model {
        id: id.to_owned(),
        name: name.to_owned(),
        provider,
        ..Model::default()
    })
}

pub(super) fn model(project: &Project, spot: Spot) -> Result<Model> {
    if let Some(text) = spot.value().as_str() {
        return from_string(text).map_err(|message| spot.error(message));
    }
    if !spot.value().is_object() {
        return Err(spot.error("a model is a string, or an object with an `id`"));
    }
    secrets::refuse(spot)?;
    let mut written: written::Model = spot.parse()?;
    let mut model = identify(spot, &written)?;
    refuse_foreign_keys(spot, model.provider)?;
    model.parameters = parameters(spot, &mut written)?;
    model.stream = written.stream;
    model.concurrency = spot.within("concurrency", written.concurrency, 1..=MAX_CONCURRENCY)?;
    model.rpm = spot.within("rpm", written.rpm, 0.01..=1e9)?;
    model.timeout = spot.seconds("timeout", written.timeout)?;
    model.price = price(spot.at("price"), &written)?;
    model.base_url = address(spot, &written, model.provider)?;
    if model.provider == Provider::Http {
        model.http = Some(endpoint(spot, &mut written)?);
    }
    model.api_key_env = written.api_key_env;
    model.api_version = written.api_version;
    if let Some(options) = written.options {
        model.options = words(spot.at("options"), options)?;
    }
    if let Some(command) = written.command {
        let timeout = model.timeout.unwrap_or(PROGRAM_TIMEOUT);
        model.command = Some(program(project, spot.at("command"), command, timeout)?);
    }
    if model.provider == Provider::Command {
        let missing = || spot.error("a `command` model needs `command`, the program to run");
        let program = model.command.as_mut().ok_or_else(missing)?;
        program.argv.append(&mut model.options);
    }
    Ok(model)
}

fn identify(spot: Spot, written: &written::Model) -> Result<Model> {
    let id = written.id.as_ref().map_or("", |id| id.0.trim());
    let name = written.name.as_ref().map(|name| name.0.trim());
    let stated = written.provider.as_deref().map(|provider| {
        provider_named(provider).ok_or_else(|| {
            let remedy = suggest(provider, PROVIDERS.iter().map(|(name, _)| *name));
            let message = format!("unknown provider `{provider}`; {remedy}");
            spot.at("provider").error(message)
        })
    });
    let model = match (stated.transpose()?, split_prefix(id)) {
        (Some(stated), Some((prefix, rest))) if stated == prefix => identified(stated, rest, name),
        (Some(stated), _) => identified(stated, id, name),
        (None, Some((prefix, rest))) => identified(prefix, rest, name),
        (None, None) if written.url.is_some() => identified(Provider::Http, id, name),
        (None, None) if written.command.is_some() => identified(Provider::Command, id, name),
        (None, None) if written.base_url.is_some() => identified(Provider::Openai, id, name),
        (None, None) => from_string(id).and_then(|_| identified(Provider::Openrouter, id, name)),
    };
    model.map_err(|message| spot.at("id").error(message))
}

/// A key that the provider would ignore is a mistake.
fn refuse_foreign_keys(spot: Spot, provider: Provider) -> Result<()> {
    for (key, at) in spot.entries()? {
        let owner = match key {
            "url" | "method" | "headers" | "body" | "request" | "answer" | "answer_path"
            | "response_path"
                if provider != Provider::Http =>
            {
                "`http` models"
            }
            "command" | "options" | "args" if !is_program(provider) => {
                "`command` models and agent CLIs"
            }
            "base_url" if is_program(provider) => "models that are reached over the network",
            _ => continue,
        };
        let remedy = match key {
            "url" => "write `base_url`",
            "options" if !is_program(provider) => "put request fields under `extra`",
            _ => "remove it, or set `provider`",
        };
        let provider = name_of(provider);
        return Err(at.error(format!(
            "`{key}` is for {owner}, and this model's provider is `{provider}`; {remedy}"
        )));
    }
    Ok(())
}

fn parameters(spot: Spot, written: &mut written::Model) -> Result<Parameters> {
    let penalty = |key, value| spot.within(key, value, -2.0..=2.0);
    let repetition = written.repetition_penalty;
    Ok(Parameters {
        temperature: spot.within("temperature", written.temperature, 0.0..=2.0)?,
        top_p: spot.within("top_p", written.top_p, 0.0..=1.0)?,
        top_k: written.top_k,
        max_tokens: spot.within("max_tokens", written.max_tokens, 1..=100_000_000)?,
        seed: written.seed,
        stop: written.stop.take().map_or(Vec::new(), Either::into_vec),
        frequency_penalty: penalty("frequency_penalty", written.frequency_penalty)?,
        presence_penalty: penalty("presence_penalty", written.presence_penalty)?,
        repetition_penalty: spot.within("repetition_penalty", repetition, 0.0..=10.0)?,
        reasoning_effort: written.reasoning_effort.take(),
        extra: match spot.part(&["extra"]).map(Spot::data) {
            Some(serde_json::Value::Object(fields)) => fields,
            _ => std::mem::take(&mut written.extra),
        },
    })
}

fn price(spot: Spot, written: &written::Model) -> Result<Option<Price>> {
    let Some(price) = &written.price else {
        return Ok(None);
    };
    for (key, at) in spot.entries()? {
        spot.within(key, at.parse()?, 0.0..=1e9)?;
    }
    Ok(Some(Price {
        input: price.input,
        output: price.output,
        cached_input: price.cached_input,
        cache_write: price.cache_write,
        reasoning: price.reasoning,
        request: price.request,
    }))
}

fn address(spot: Spot, written: &written::Model, provider: Provider) -> Result<Option<String>> {
    let Some(url) = written.url.as_ref().or(written.base_url.as_ref()) else {
        if provider == Provider::Http {
            return Err(spot.error("an `http` model needs `url`, the endpoint's address"));
        }
        return Ok(None);
    };
    let url = url.trim();
    let web = |url: reqwest::Url| matches!(url.scheme(), "http" | "https") && url.has_host();
    let from_environment = provider == Provider::Http && url.contains("${");
    if !from_environment && !reqwest::Url::parse(url).is_ok_and(web) {
        let at = spot.part(&["url", "base_url"]).unwrap_or(spot);
        return Err(at.error("this is not a web address; write one like http://127.0.0.1:8080/v1"));
    }
    Ok(Some(url.to_owned()))
}

fn endpoint(spot: Spot, written: &mut written::Model) -> Result<Endpoint> {
    const METHODS: [&str; 4] = ["POST", "GET", "PUT", "PATCH"];
    let method = written.method.as_deref().unwrap_or("POST").to_uppercase();
    if !METHODS.contains(&method.as_str()) {
        let message = format!("unknown method `{method}`; {}", suggest(&method, METHODS));
        return Err(spot.at("method").error(message));
    }
    let headers = written.headers.take().unwrap_or_default();
    for (name, value) in &headers {
        let named = reqwest::header::HeaderName::from_bytes(name.as_bytes()).is_ok();
        if !named || value.0.contains(char::is_control) {
            return Err(spot.at("headers").at(name).error(
                "this is not a valid header; its name takes no spaces and its value one line",
            ));
        }
    }
    Ok(Endpoint {
        method,
        headers: headers.into_iter().map(|(k, v)| (k, v.0)).collect(),
        body: spot
            .part(&["body", "request"])
            .map(endpoint::body)
            .transpose()?,
        answer: written.answer.take(),
    })
}
