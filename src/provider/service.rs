//! Where each provider lives, and which key goes there.

use std::fmt::Write;
use std::net::IpAddr;

use reqwest::Url;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};

use super::protocol::Protocol;
use super::{anthropic, gemini, ollama, openai};
use crate::env::Env;
use crate::plan::{Model, Provider};
use crate::{Error, Result};

/// The last version of Anthropic's API that takes sampling parameters.
const ANTHROPIC_VERSION: &str = "2023-06-01";
const ENTRA_TOKEN: &str = "AZURE_OPENAI_AD_TOKEN";

/// A model's service, ready to be called.
pub(super) struct Service {
    pub(super) title: &'static str,
    pub(super) protocol: &'static dyn Protocol,
    /// What the protocol's paths are added to.
    pub(super) url: Url,
    /// The version in Azure's dated URL style.
    pub(super) dated: Option<String>,
    pub(super) headers: HeaderMap,
    /// The variable whose key is sent, if one is.
    pub(super) key_variable: Option<String>,
}

/// A provider's habits.
struct Usual {
    title: &'static str,
    protocol: &'static dyn Protocol,
    address: &'static str,
    address_variable: &'static str,
    /// In order of precedence.
    key_variables: &'static [&'static str],
}

fn usual(provider: Provider) -> Option<Usual> {
    let usual =
        |title, protocol: &'static dyn Protocol, address, address_variable, key_variables| {
            Some(Usual {
                title,
                protocol,
                address,
                address_variable,
                key_variables,
            })
        };
    match provider {
        Provider::Openrouter => usual(
            "OpenRouter",
            &openai::OpenAi,
            "https://openrouter.ai/api/v1",
            "OPENROUTER_BASE_URL",
            &["OPENROUTER_KEY", "OPENROUTER_API_KEY"][..],
        ),
        Provider::Openai => usual(
            "OpenAI",
            &openai::OpenAi,
            "https://api.openai.com/v1",
            "OPENAI_BASE_URL",
            &["OPENAI_API_KEY"],
        ),
        Provider::Azure => usual(
            "Azure OpenAI",
            &openai::OpenAi,
            "",
            "AZURE_OPENAI_ENDPOINT",
            &["AZURE_OPENAI_API_KEY", ENTRA_TOKEN],
        ),
        Provider::Anthropic => usual(
            "Anthropic",
            &anthropic::Anthropic,
            "https://api.anthropic.com",
            "ANTHROPIC_BASE_URL",
            &["ANTHROPIC_API_KEY"],
        ),
        Provider::Gemini => usual(
            "Gemini",
            &gemini::Gemini,
            "https://generativelanguage.googleapis.com",
            "GOOGLE_GEMINI_BASE_URL",
            &["GOOGLE_API_KEY", "GEMINI_API_KEY"],
        ),
        Provider::Ollama => usual(
            "Ollama",
            &ollama::Ollama,
            "http://localhost:11434",
            "OLLAMA_HOST",
            &["OLLAMA_API_KEY"],
        ),
        Provider::Lmstudio => usual(
            "LM Studio",
            &openai::OpenAi,
            "http://localhost:1234/v1",
            "LMSTUDIO_BASE_URL",
            &["LM_API_TOKEN"],
        ),
        _ => None,
    }
}

/// Whether the model needs a key that is not set.
pub(crate) fn lacks_key(model: &Model, env: &Env) -> bool {
    key(model, env).is_err()
}

/// Where the model's calls go, without credentials. For a program, its command line.
pub(crate) fn address(model: &Model, env: &Env) -> String {
    match (usual(model.provider), &model.command) {
        (Some(usual), _) => {
            base(model, &usual, env).map_or_else(|_| String::new(), |url| shown(&url))
        }
        (None, Some(program)) => program.argv.join(" "),
        (None, None) => model.base_url.clone().unwrap_or_default(),
    }
}

impl Service {
    /// The model's service; `None` for a provider that speaks none of the chat protocols.
    pub(super) fn of(model: &Model, env: &Env) -> Result<Option<Self>> {
        let Some(usual) = usual(model.provider) else {
            return Ok(None);
        };
        let mut url = base(model, &usual, env)?;
        let mut dated = None;
        let mut headers = HeaderMap::new();
        let key = key(model, env)?;
        if let Some((variable, key)) = &key {
            let (name, scheme) = match model.provider {
                Provider::Anthropic => ("x-api-key", ""),
                Provider::Gemini => ("x-goog-api-key", ""),
                // An Entra token is a JWT, whichever variable holds it.
                Provider::Azure if variable != ENTRA_TOKEN && !key.starts_with("eyJ") => {
                    ("api-key", "")
                }
                _ => ("authorization", "Bearer "),
            };
            let value = header_value(&format!("{scheme}{key}"), variable)?;
            headers.insert(HeaderName::from_static(name), value);
        }
        match model.provider {
            Provider::Openrouter => {
                headers.insert("x-openrouter-metadata", HeaderValue::from_static("enabled"));
            }
            Provider::Anthropic => {
                let version = model.api_version.as_deref().unwrap_or(ANTHROPIC_VERSION);
                headers.insert("anthropic-version", header_value(version, "`api_version`")?);
            }
            Provider::Azure => dated = azure_route(&mut url, model, env),
            _ => {}
        }
        let title = match model.provider {
            Provider::Openai if url.host_str() != Some("api.openai.com") => "the server",
            _ => usual.title,
        };
        Ok(Some(Self {
            title,
            protocol: usual.protocol,
            url,
            dated,
            headers,
            key_variable: key.map(|(variable, _)| variable),
        }))
    }

    /// The address of `path`, which may carry a query.
    pub(super) fn endpoint(&self, path: &str) -> Url {
        let (path, query) = path.split_once('?').unwrap_or((path, ""));
        let mut url = self.url.clone();
        url.set_path(&format!("{}/{path}", self.url.path().trim_end_matches('/')));
        match self.url.query() {
            _ if query.is_empty() => {}
            Some(own) => url.set_query(Some(&format!("{own}&{query}"))),
            None => url.set_query(Some(query)),
        }
        url
    }
}

/// The variables that the model's key and headers need, and that are not set.
pub(crate) fn unset_keys<'a>(model: &'a Model, env: &Env) -> Vec<&'a str> {
    let (variables, _) = key_variables(model, env);
    let key = variables
        .into_iter()
        .take(usize::from(lacks_key(model, env)));
    let headers = model.http.iter().flat_map(|http| http.headers.values());
    let named = headers
        .flat_map(|value| value.split("${").skip(1))
        .filter_map(|rest| Some(rest.split_once('}')?.0));
    key.chain(named.filter(|name| env.get(name).is_none()))
        .collect()
}

/// The variables that may hold the model's key, and whether one of them must.
fn key_variables<'a>(model: &'a Model, env: &Env) -> (Vec<&'a str>, bool) {
    match (&model.api_key_env, &usual(model.provider)) {
        (Some(variable), _) => (vec![variable.as_str()], true),
        (None, Some(usual)) if model.base_url.is_none() => {
            let needed = match model.provider {
                Provider::Openrouter => true,
                Provider::Ollama | Provider::Lmstudio => false,
                _ => !base(model, usual, env).is_ok_and(|url| is_loopback(&url)),
            };
            (usual.key_variables.to_vec(), needed)
        }
        _ => (Vec::new(), false),
    }
}

/// The variable and the key that the model's calls carry, if any.
pub(super) fn key(model: &Model, env: &Env) -> Result<Option<(String, String)>> {
    let (variables, needed) = key_variables(model, env);
    let read = |variable: &&str| Some(((*variable).to_owned(), env.secret(variable)?.to_owned()));
    match variables.iter().find_map(read) {
        None if needed => Err(Error::input(format!(
            "the model `{}` needs a key; set {} in the environment or in .env",
            model.name,
            variables.join(" or ")
        ))),
        found => Ok(found),
    }
}

/// A header's value, which is kept out of debug output. The error never shows it.
pub(super) fn header_value(value: &str, source: &str) -> Result<HeaderValue> {
    let valid = HeaderValue::from_str(value)
        .ok()
        .filter(|_| value.is_ascii());
    let mut value = valid.ok_or_else(|| {
        Error::input(format!(
            "{source} holds a line break or another character that a header cannot carry; \
             copy it again"
        ))
    })?;
    value.set_sensitive(true);
    Ok(value)
}

/// Parses an address that `source` gave.
pub(super) fn parse_url(address: &str, source: &str) -> Result<Url> {
    let url = Url::parse(address.trim()).ok();
    url.filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or_else(|| {
            Error::input(format!(
                "{source} is not a web address; write it in full, such as http://127.0.0.1:8080/v1"
            ))
        })
}

/// An address without the parts in which a secret can stand.
pub(super) fn shown(url: &Url) -> String {
    let origin = url.origin().ascii_serialization();
    format!("{origin}{}", url.path().trim_end_matches('/'))
}

pub(super) fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default();
    match host.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(ip) => ip.is_loopback() || ip.is_unspecified(),
        Err(_) => host == "localhost" || host.ends_with(".localhost"),
    }
}

/// `text` as one component of a URL.
pub(super) fn percent_encoded(text: &str) -> String {
    let mut encoded = String::with_capacity(text.len());
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() || b"-._~".contains(&byte) {
            encoded.push(char::from(byte));
        } else {
            let _ = write!(encoded, "%{byte:02X}");
        }
    }
    encoded
}

/// The service's address, from whichever of the customary spellings the user gave.
fn base(model: &Model, usual: &Usual, env: &Env) -> Result<Url> {
    let variable = usual.address_variable;
    let (address, source) = match (&model.base_url, env.get(variable)) {
        (Some(given), _) => (given.trim(), format!("the `base_url` of `{}`", model.name)),
        (None, Some(given)) => (given, variable.to_owned()),
        (None, None) if usual.address.is_empty() => {
            return Err(Error::input(format!(
                "the model `{}` has no address; set {variable}, or give it a `base_url`",
                model.name
            )));
        }
        (None, None) => (usual.address, String::new()),
    };
    let mut url = match model.provider {
        Provider::Ollama if !address.contains("://") => parse_url(&ollama_host(address), &source)?,
        _ => parse_url(address, &source)?,
    };
    if model.base_url.is_some() && url.password().is_some() {
        return Err(Error::input(format!(
            "{source} holds a password, which would be stored with the results; \
             use `api_key_env`, or put the address in {variable}"
        )));
    }
    let endings: &[&str] = match model.provider {
        Provider::Anthropic => &["/messages"],
        Provider::Gemini => &["/models"],
        Provider::Ollama => &["/chat", "/api", "/v1"],
        _ => &["/chat/completions"],
    };
    let whole = url.path().trim_end_matches('/');
    let path = (endings.iter()).fold(whole, |path, end| path.strip_suffix(end).unwrap_or(path));
    let last = path.rsplit('/').next().unwrap_or_default();
    let version = match model.provider {
        Provider::Anthropic if last != "v1" => "v1",
        Provider::Gemini if !last.starts_with("v1") => {
            model.api_version.as_deref().unwrap_or("v1beta")
        }
        Provider::Lmstudio if path.is_empty() => "v1",
        _ => "",
    };
    let path = format!("{path}/{version}");
    url.set_path(path.trim_end_matches('/'));
    Ok(url)
}

/// Ollama's own tools take a bare host, a bare `:port`, or both.
fn ollama_host(address: &str) -> String {
    let (authority, path) = address.split_once('/').unwrap_or((address, ""));
    let has_port = authority.contains(':') && !authority.ends_with(']');
    let host = if authority.starts_with(':') {
        "127.0.0.1"
    } else {
        ""
    };
    let port = if has_port { "" } else { ":11434" };
    format!("http://{host}{authority}{port}/{path}")
}

/// Completes an Azure address in the dated style if a version is known, else in the v1 style.
fn azure_route(url: &mut Url, model: &Model, env: &Env) -> Option<String> {
    let path = url.path().trim_end_matches('/').to_owned();
    if path.ends_with("/openai/v1") {
        return None;
    }
    let root = path.strip_suffix("/openai").unwrap_or(&path);
    let in_url = url.query_pairs().find(|(name, _)| name == "api-version");
    let version = (model.api_version.clone())
        .or(in_url.map(|(_, version)| version.into_owned()))
        .or_else(|| env.get("OPENAI_API_VERSION").map(str::to_owned))
        .filter(|version| version.starts_with(|c: char| c.is_ascii_digit()));
    let deployed = root.split_once("/openai/deployments/");
    let Some(version) = version else {
        let root = deployed.map_or(root, |(root, _)| root);
        url.set_path(&format!("{root}/openai/v1"));
        return None;
    };
    if deployed.is_none() {
        let name = percent_encoded(&model.id);
        url.set_path(&format!("{root}/openai/deployments/{name}"));
    }
    url.set_query(Some(&format!("api-version={}", percent_encoded(&version))));
    Some(version)
}
