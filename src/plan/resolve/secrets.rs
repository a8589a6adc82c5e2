//! Refuses keys written into a model or a program, which would end up in `plan.json`. No message repeats one.

use serde_json::Value;

use super::spot::Spot;
use crate::Result;

const USE_ENV: &str = "put the key in the environment or in .env, and name its variable";

/// Looks through a model that is written as an object.
pub(super) fn refuse(model: Spot) -> Result<()> {
    for (key, spot) in model.entries()? {
        let text = spot.value().as_str().unwrap_or_default();
        match key {
            "api_key_env" if spot.value().is_string() && !is_variable_name(text) => {
                return Err(spot.error(format!(
                    "`api_key_env` takes a variable's name, such as MY_KEY; {USE_ENV} here"
                )));
            }
            "base_url" | "url" if url_holds_key(text) => {
                return Err(spot.error(format!(
                    "the address holds a password or a key; {USE_ENV} in `api_key_env`, or in \
                     a header as ${{NAME}}"
                )));
            }
            "headers" | "extra" | "body" | "request" => fields(spot, key == "headers")?,
            _ if is_secret_name(key) || key == "key" || key == "token" => {
                return Err(spot.error(format!(
                    "a key must not stand in a file; {USE_ENV} in `api_key_env`"
                )));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Looks through the `env` of a program.
pub(super) fn refuse_in_env(env: Spot) -> Result<()> {
    for (name, spot) in env.entries()? {
        let text = crate::plan::value::text(spot.value()).unwrap_or_default();
        let holds_key = is_key_variable(name) || text.contains("://") && url_holds_key(&text);
        if holds_key && !text.is_empty() && !text.contains("${") {
            return Err(spot.error(format!(
                "`{name}` holds a key, which must not stand in a file; {USE_ENV} here as ${{NAME}}"
            )));
        }
    }
    Ok(())
}

/// Whether an environment variable of this name is meant for a key.
pub(crate) fn is_key_variable(name: &str) -> bool {
    let last = name
        .rsplit(['_', '-'])
        .next()
        .unwrap_or_default()
        .to_lowercase();
    is_secret_name(name) || ["key", "token", "pat", "cookie"].contains(&last.as_str())
}

pub(super) fn fields(object: Spot, headers: bool) -> Result<()> {
    for (name, spot) in object.entries().unwrap_or_default() {
        let from_outside = |text: &str| text.is_empty() || text.contains("${");
        let literal = match spot.value() {
            Value::String(text) => !from_outside(text) && (headers || !text.contains("{{")),
            Value::Number(_) => headers,
            _ => false,
        };
        let lower = name.to_lowercase();
        let secret_header = ["-key", "-token", "-auth", "cookie"]
            .iter()
            .any(|ending| lower.ends_with(ending))
            && lower != "idempotency-key";
        if literal && (is_secret_name(name) || headers && secret_header) {
            return Err(spot.error(format!(
                "`{name}` holds a key, which must not stand in a file; {USE_ENV} in a header as \
                 ${{NAME}}, or in `api_key_env`"
            )));
        }
        fields(spot, headers)?;
    }
    Ok(())
}

fn is_secret_name(name: &str) -> bool {
    let name = name.to_lowercase().replace(['-', '_'], "");
    let endings = "apikey authorization accesstoken authtoken apitoken secret secretkey password";
    endings.split(' ').any(|ending| name.ends_with(ending))
}

/// Keys have hyphens, or are long runs of mixed case and digits.
fn is_variable_name(text: &str) -> bool {
    let allowed = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let like_a_key = |part: &str| part.len() >= 24 && part.contains(|c: char| c.is_ascii_digit());
    text.starts_with(|c: char| !c.is_ascii_digit())
        && text.chars().all(allowed)
        && !text.split('_').any(like_a_key)
}

fn url_holds_key(url: &str) -> bool {
    let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let query = rest.split_once('?').map_or("", |(_, query)| query);
    let mut pairs = query.split('&').filter_map(|pair| pair.split_once('='));
    authority.contains('@')
        || pairs.any(|(name, value)| {
            let short = ["key", "token", "sig", "auth", "subscription-key"];
            (is_secret_name(name) || short.contains(&name.to_lowercase().as_str()))
                && !value.starts_with("${")
        })
}
