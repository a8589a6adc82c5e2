//! The environment over the project's `.env`, and keeping the keys in it out of any text.

mod file;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};
use std::path::Path;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use crate::Result;
use crate::input::read_text;

/// What stands in a text where a key stood.
const REDACTED: &str = "[redacted]";

/// Variables by name. Clones share which of them are known to be keys.
#[derive(Clone, Default)]
pub(crate) struct Env(Arc<Shared>);

#[derive(Default)]
struct Shared {
    vars: BTreeMap<String, String>,
    /// Values in `.env` that something outranks. They are keys all the same.
    outranked: Vec<(String, String)>,
    keys: RwLock<Keys>,
}

#[derive(Default)]
struct Keys {
    marked: BTreeSet<String>,
    /// Every spelling of every key that no answer would hold by chance, the longest first.
    in_answers: Vec<String>,
    /// Those, and the spellings of short or plain marked keys.
    in_errors: Vec<String>,
}

impl Env {
    /// The process's environment over `project_dir/.env`. The former is left unchanged.
    pub(crate) fn load(project_dir: &Path) -> Result<Self> {
        let path = project_dir.join(".env");
        // Python's virtual environments are often folders of this name.
        let file = if path.exists() && !path.is_dir() {
            file::parse(&path.display().to_string(), &read_text(&path)?)?
        } else {
            Vec::new()
        };
        let process = std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        Ok(Self::from_pairs(file.into_iter().chain(process)))
    }

    /// Of two values with one name, the later counts.
    pub(crate) fn from_pairs(pairs: impl IntoIterator<Item = (String, String)>) -> Self {
        let mut shared = Shared::default();
        for (name, value) in pairs {
            let earlier = shared.vars.insert(name.clone(), value);
            shared.outranked.extend(earlier.map(|value| (name, value)));
        }
        shared.keys = RwLock::new(shared.keys_with(BTreeSet::new()));
        Self(Arc::new(shared))
    }

    /// A variable, trimmed. A blank one is unset.
    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        let value = self.0.vars.get(name)?.trim();
        (!value.is_empty()).then_some(value)
    }

    /// Every variable as it is, for child processes.
    pub(crate) fn vars(&self) -> impl Iterator<Item = (&str, &str)> {
        let vars = self.0.vars.iter();
        vars.map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// As [`Self::get`], and from now on the variable is a key, whatever it is called.
    pub(crate) fn secret(&self, name: &str) -> Option<&str> {
        if !self.keys().marked.contains(name) {
            let mut keys = self.0.keys.write().unwrap_or_else(PoisonError::into_inner);
            let mut marked = std::mem::take(&mut keys.marked);
            marked.insert(name.to_owned());
            *keys = self.0.keys_with(marked);
        }
        self.get(name)
    }

    /// Each key's variable and value: the marked ones, and those that look like keys.
    pub(crate) fn secrets(&self) -> Vec<(String, String)> {
        let secrets = self.0.secrets(&self.keys().marked).into_iter();
        secrets
            .map(|(name, value)| (name.to_owned(), value.to_owned()))
            .collect()
    }

    /// `text` without keys. A dummy key such as `ollama` is an ordinary word, and stays.
    pub(crate) fn scrub<'a>(&self, text: &'a str) -> Cow<'a, str> {
        blank(text, &self.keys().in_answers)
    }

    /// As [`Self::scrub`], for text that is no answer: any marked key of four characters goes.
    pub(crate) fn scrub_error<'a>(&self, text: &'a str) -> Cow<'a, str> {
        blank(text, &self.keys().in_errors)
    }

    fn keys(&self) -> RwLockReadGuard<'_, Keys> {
        self.0.keys.read().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Env {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Env({} variables)", self.0.vars.len())
    }
}

impl Shared {
    fn secrets(&self, marked: &BTreeSet<String>) -> BTreeSet<(&str, &str)> {
        let outranked = self.outranked.iter().map(|(name, value)| (name, value));
        let all = self.vars.iter().chain(outranked);
        all.map(|(name, value)| (name.as_str(), value.trim()))
            .filter(|(name, value)| {
                let looks = names_a_key(name) && is_distinctive(value) && !is_setting(value);
                looks || (marked.contains(*name) && !value.is_empty())
            })
            .collect()
    }

    fn keys_with(&self, marked: BTreeSet<String>) -> Keys {
        let secrets = self.secrets(&marked);
        let needles = |wanted: fn(&str) -> bool| {
            let values = secrets.iter().map(|(_, v)| *v).filter(|v| wanted(v));
            let distinct: BTreeSet<String> = values.flat_map(spellings).collect();
            let mut needles = Vec::from_iter(distinct);
            needles.sort_by_key(|needle| std::cmp::Reverse(needle.len()));
            needles
        };
        Keys {
            in_answers: needles(is_distinctive),
            in_errors: needles(|value| value.chars().count() >= 4),
            marked,
        }
    }
}

fn names_a_key(name: &str) -> bool {
    const WORDS: [&str; 6] = ["KEY", "TOKEN", "SECRET", "PASSWORD", "PASSWD", "CREDENTIAL"];
    const ABOUT_ONE: [&str; 6] = ["_FILE", "_PATH", "_DIR", "_URL", "_NAME", "_ENV"];
    let name = name.to_uppercase();
    let says = |part: &str| {
        let part = part.trim_end_matches(|c: char| c == 'S' || c.is_ascii_digit());
        WORDS.iter().any(|word| part.ends_with(word))
    };
    name.split(['_', '.', '-']).any(says) && !ABOUT_ONE.iter().any(|end| name.ends_with(end))
}

/// Whether an answer is unlikely to hold `value` by chance.
fn is_distinctive(value: &str) -> bool {
    let digits = value.bytes().filter(u8::is_ascii_digit).count();
    let one_word = value.chars().all(char::is_alphabetic) || digits == value.len();
    match value.chars().count() {
        ..8 => false,
        8..12 => digits > 0 && value.contains(char::is_alphabetic),
        12..16 => !one_word,
        _ => true,
    }
}

/// A path or an address, rather than a key. Keys in base64 may start with a slash too.
fn is_setting(value: &str) -> bool {
    let base64 = value.contains(char::is_uppercase)
        && value.contains(|c: char| c.is_ascii_digit())
        && !value.contains(['.', '-', '_']);
    let address = value.starts_with("http") && value.contains("://") && !value.contains(['@', '?']);
    let relative = ["./", "../", "~/"].iter().any(|s| value.starts_with(s));
    address || relative || value.get(1..3) == Some(":\\") || (value.starts_with('/') && !base64)
}

/// A key as it is, within JSON (once or twice over), and within a URL.
fn spellings(key: &str) -> Vec<String> {
    let escape = |text: &str| {
        let quoted = serde_json::Value::from(text).to_string();
        quoted[1..quoted.len() - 1].to_owned()
    };
    let percent = |upper: bool, kept: &[u8]| {
        key.bytes().fold(String::new(), |mut text, byte| {
            let _ = match byte {
                _ if byte.is_ascii_alphanumeric() || kept.contains(&byte) => {
                    text.write_char(byte.into())
                }
                _ if upper => write!(text, "%{byte:02X}"),
                _ => write!(text, "%{byte:02x}"),
            };
            text
        })
    };
    let json = escape(key);
    // Some JSON writers spell out symbols, or all that is not ASCII.
    let spelled_out = |symbols: &str| {
        json.encode_utf16().fold(String::new(), |mut text, unit| {
            let _ = match char::from_u32(unit.into()) {
                Some(c) if c.is_ascii() && !symbols.contains(c) => text.write_char(c),
                _ => write!(text, "\\u{unit:04x}"),
            };
            text
        })
    };
    vec![
        key.to_owned(),
        json.replace('/', "\\/"),
        json.replace('+', "\\u002B"),
        escape(&json),
        spelled_out(""),
        spelled_out("<>&"),
        spelled_out("<>&='"),
        percent(true, b"-._~"),
        percent(true, b"-._~/"),
        percent(false, b"-._~"),
        json,
    ]
}

fn blank<'a>(text: &'a str, needles: &[String]) -> Cow<'a, str> {
    let mut text = Cow::Borrowed(text);
    for needle in needles {
        if text.contains(needle.as_str()) {
            text = text.replace(needle.as_str(), REDACTED).into();
        }
    }
    text
}

#[cfg(test)]
mod tests;
