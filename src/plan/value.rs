//! The values that checks compare with: what each kind of check accepts, and in what form.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use jsonschema::Validator;
use regex::{Regex, RegexBuilder};
use serde_json::{Number, Value};

use super::{Case, Rule};
use crate::text::clip;

mod numbers;

pub(crate) use numbers::{numbers_in, one_number};

/// Finds, before any call, what would keep `rule` from grading `case`.
pub(crate) fn validate(rule: &Rule, case: &Case) -> Result<(), String> {
    let usable = |own: &Option<Value>, test: &dyn Fn(&Value) -> Result<(), String>| {
        wanted(own.as_ref(), case).map_or(Ok(()), |value| test(&value))
    };
    match rule {
        Rule::Contains { value, .. } => usable(value, &|v| needles(v).map(drop)),
        Rule::Regex { value } => usable(value, &|v| regex(v).map(drop)),
        Rule::Levenshtein { value } | Rule::Match { value } => usable(value, &|v| {
            alternatives(v).iter().try_for_each(|v| text(v).map(drop))
        }),
        Rule::Numeric { tolerance, .. } if !(0.0..f64::INFINITY).contains(tolerance) => Err(
            format!("the tolerance is {tolerance}; give a share from 0 up, such as 0.01 for 1%"),
        ),
        Rule::Numeric { value, .. } => usable(value, &|v| {
            alternatives(v)
                .iter()
                .try_for_each(|v| one_number(v).map(drop))
        }),
        Rule::Choice { value, choices } => usable(value, &|v| choice(v, choices, case).map(drop)),
        Rule::JsonSchema { value } => usable(value, &|v| schema(v).map(drop)),
        Rule::SameStructure { value } => usable(value, &|v| json(v).map(drop)),
        Rule::Bound { min, max, .. } => match (min, max) {
            (None, None) => Err("a bound needs `min`, `max` or both".to_owned()),
            (Some(min), Some(max)) if min > max => {
                Err(format!("`min` ({min}) is above `max` ({max}); swap them"))
            }
            _ => Ok(()),
        },
        _ => Ok(()),
    }
}

/// What a check compares with. A blank `expected`, as an empty cell gives, is nothing.
pub(crate) fn wanted(own: Option<&Value>, case: &Case) -> Option<Value> {
    let own = own.filter(|value| !value.is_null());
    let blank = |value: &Value| own.is_none() && value.as_str().is_some_and(is_blank);
    case.value(own)
        .filter(|value| !value.is_null() && !blank(value))
}

fn is_blank(text: &str) -> bool {
    text.trim().is_empty()
}

/// A scalar as text.
pub(crate) fn text(value: &Value) -> Result<Cow<'_, str>, String> {
    match value {
        Value::String(text) => Ok(text.into()),
        Value::Number(_) | Value::Bool(_) => Ok(value.to_string().into()),
        _ => Err(format!(
            "this check compares with text, but its value is `{}`; put quotes round it",
            clip(&value.to_string(), 60)
        )),
    }
}

/// The values of which any one will do: a list's items, or else the value itself. Never empty.
pub(crate) fn alternatives(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) if !items.is_empty() => items,
        _ => std::slice::from_ref(value),
    }
}

/// The texts that `contains` looks for.
pub(crate) fn needles(value: &Value) -> Result<Vec<Cow<'_, str>>, String> {
    let items = value.as_array().map_or(std::slice::from_ref(value), |a| a);
    let needles: Vec<Cow<str>> = items.iter().map(text).collect::<Result<_, _>>()?;
    if needles.is_empty() || needles.iter().any(|needle| needle.is_empty()) {
        return Err("every answer contains empty text; give the text to look for".to_owned());
    }
    Ok(needles)
}

/// The choices for `case`, and the place of the right one among them.
pub(crate) fn choice<'a>(
    value: &Value,
    choices: &'a [String],
    case: &'a Case,
) -> Result<(Vec<&'a str>, usize), String> {
    const LETTERS: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
    let written = text(value)?;
    let written = written.trim();
    let bare = written.trim_start_matches('(').trim_end_matches([')', '.']);
    let mut offered: Vec<&str> = choices.iter().map(|c| case.fill(c).trim()).collect();
    if choices.is_empty() {
        offered.extend((0..LETTERS.len()).map(|at| &LETTERS[at..=at]));
    }
    let same = |choice: &&str| {
        [written, bare]
            .map(str::to_lowercase)
            .contains(&choice.to_lowercase())
    };
    let exact = offered.iter().position(|choice| *choice == written);
    let shown = clip(written, 60);
    match exact.or_else(|| offered.iter().position(same)) {
        Some(right) if choices.is_empty() => {
            // Offering "I" without need would let the pronoun be read as a choice.
            offered.truncate((right + 1).max(8));
            Ok((offered, right))
        }
        Some(right) => Ok((offered, right)),
        None if choices.is_empty() => Err(format!(
            "`{shown}` is not a letter; give the right letter, or list the `choices`"
        )),
        None => Err(format!(
            "`{shown}` is not among the choices; use one of `{}`",
            clip(&offered.join("`, `"), 200)
        )),
    }
}

/// A JSON value. Text, such as a table's cell, is parsed.
pub(crate) fn json(value: &Value) -> Result<Cow<'_, Value>, String> {
    let Value::String(text) = value else {
        return Ok(Cow::Borrowed(value));
    };
    serde_json::from_str(text).map(Cow::Owned).map_err(|cause| {
        let shown = clip(text, 60);
        format!("`{shown}` is not JSON ({cause}); write the JSON itself as the value")
    })
}

/// A pattern, bare or as `/pattern/flags`.
pub(crate) fn regex(value: &Value) -> Result<Arc<Regex>, String> {
    static COMPILED: Cache<Regex> = Cache::new();
    let written = text(value)?;
    COMPILED.get(&written, || {
        let is_flags = |flags: &str| flags.chars().all(|flag| "gimsuvx".contains(flag));
        let literal = written.strip_prefix('/').and_then(|r| r.rsplit_once('/'));
        let literal = literal.filter(|(_, flags)| is_flags(flags));
        let (pattern, flags) = literal.unwrap_or((&written, ""));
        if pattern.is_empty() {
            return Err("every answer matches an empty pattern; write one".to_owned());
        }
        let built = RegexBuilder::new(pattern)
            .case_insensitive(flags.contains('i'))
            .multi_line(flags.contains('m'))
            .crlf(true)
            .dot_matches_new_line(flags.contains('s'))
            .ignore_whitespace(flags.contains('x'))
            .build();
        built.map_err(|cause| {
            let cause = cause.to_string();
            let cause = cause.lines().last().unwrap_or_default();
            format!(
                "`{}` is not a usable regular expression: {}; mend it, or put `\\` before a \
                 symbol that is meant as text",
                clip(&written, 60),
                cause.trim_start_matches("error: ")
            )
        })
    })
}

/// A JSON Schema. It may refer to its own parts only: nothing is fetched.
pub(crate) fn schema(value: &Value) -> Result<Arc<Validator>, String> {
    static COMPILED: Cache<Validator> = Cache::new();
    COMPILED.get(&value.to_string(), || {
        let mut schema = json(value)?.into_owned();
        restore_bounds(&mut schema);
        let options = jsonschema::options().should_validate_formats(true);
        options.offline().build(&schema).map_err(|cause| {
            let place = match cause.instance_path().as_str() {
                "" => String::new(),
                path => format!(" at {path}"),
            };
            format!(
                "the JSON Schema is not usable{place}: {}; mend it, and let any `$ref` point \
                 within the schema, as nothing is fetched",
                clip(&cause.to_string(), 200)
            )
        })
    })
}

/// YAML's `0.50` and filled templates arrive as text, which these keywords never take.
fn restore_bounds(schema: &mut Value) {
    match schema {
        Value::Array(items) => items.iter_mut().for_each(restore_bounds),
        Value::Object(fields) => {
            for (keyword, field) in fields {
                let bounds = ["min", "max", "exclusiveM", "multipleOf"];
                let number = field.as_str().and_then(|text| text.parse::<Number>().ok());
                match number {
                    Some(n) if bounds.iter().any(|b| keyword.starts_with(b)) => *field = n.into(),
                    _ if keyword == "const" || keyword == "enum" => {}
                    _ => restore_bounds(field),
                }
            }
        }
        _ => {}
    }
}

/// Compiled values by their source. It starts afresh when full, as a suite may have one a case.
struct Cache<T>(LazyLock<Mutex<HashMap<String, Arc<T>>>>);

impl<T> Cache<T> {
    const CAPACITY: usize = 256;

    const fn new() -> Self {
        Self(LazyLock::new(Mutex::default))
    }

    fn get(&self, key: &str, make: impl FnOnce() -> Result<T, String>) -> Result<Arc<T>, String> {
        let entries = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) = entries().get(key) {
            return Ok(Arc::clone(found));
        }
        let made = Arc::new(make()?);
        let mut entries = entries();
        if entries.len() >= Self::CAPACITY {
            entries.clear();
        }
        entries.insert(key.to_owned(), Arc::clone(&made));
        Ok(made)
    }
}
