//! Checks on the JSON that an answer holds, and comparisons of JSON values.

use serde_json::{Number, Value};

use super::fences::fences;
use super::{Grade, Graded};
use crate::plan::value;
use crate::text::clip;

/// The answer as JSON, else its first fenced block that is. The error is a reason to score 0.
pub(super) fn find(answer: &str) -> Result<Value, String> {
    let answer = answer.trim_start_matches('\u{feff}').trim();
    serde_json::from_str(answer).or_else(|mut cause| {
        let mut blocks = fences(answer);
        blocks.sort_by_key(|block| block.language != "json");
        for (index, block) in blocks.iter().enumerate() {
            match serde_json::from_str(block.body) {
                Ok(found) => return Ok(found),
                Err(first) if index == 0 => cause = first,
                Err(_) => {}
            }
        }
        Err(format!("the answer is not JSON: {cause}"))
    })
}

pub(super) fn schema(answer: &str, wanted: &Value) -> Graded {
    let schema = value::schema(wanted)?;
    let fault = |found: Value| {
        let error = schema.validate(&found).err()?;
        let cause = match error.to_string() {
            short if short.len() <= 200 => short,
            _ => clip(&error.masked().to_string(), 200),
        };
        Some(format!(
            "{}: {cause}",
            place(error.instance_path().as_str())
        ))
    };
    let fault = find(answer).map_or_else(Some, fault);
    Ok(fault.map_or_else(|| Grade::pass("fits the schema"), Grade::fail))
}

pub(super) fn same_structure(answer: &str, wanted: &Value) -> Graded {
    let example = value::json(wanted)?;
    let fault = find(answer).map_or_else(Some, |found| difference(&example, &found, ""));
    Ok(fault.map_or_else(|| Grade::pass("has the example's structure"), Grade::fail))
}

/// The first difference in keys or types. A list may be of any length, and each of its items
/// must be like one of the example's.
fn difference(example: &Value, found: &Value, path: &str) -> Option<String> {
    let lacks = |a: &Value, b: &Value| {
        let key = a.as_object()?.keys().find(|key| b.get(key).is_none())?;
        Some(clip(key, 60))
    };
    match (example, found) {
        (Value::Object(fields), Value::Object(_)) => {
            let missing = lacks(example, found).map(|key| format!("`{key}` is missing"));
            let extra = || lacks(found, example).map(|key| format!("`{key}` is extra"));
            let own = missing.or_else(extra);
            own.map(|own| format!("{}: {own}", place(path)))
                .or_else(|| {
                    let mut fields = fields.iter();
                    fields.find_map(|(key, e)| difference(e, &found[key], &format!("{path}/{key}")))
                })
        }
        (Value::Array(examples), Value::Array(items)) => {
            items.iter().enumerate().find_map(|(index, item)| {
                let path = format!("{path}/{index}");
                let mut faults = examples.iter().map(|e| difference(e, item, &path));
                faults.next()?.filter(|_| faults.all(|f| f.is_some()))
            })
        }
        _ => (kind(example) != kind(found)).then(|| {
            let (example, found) = (kind(example), kind(found));
            format!("{}: expected {example}, got {found}", place(path))
        }),
    }
}

fn place(path: &str) -> String {
    match path {
        "" => "at the top".to_owned(),
        _ => format!("at {}", clip(path, 100)),
    }
}

fn kind(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "a boolean",
        Value::Number(_) => "a number",
        Value::String(_) => "a string",
        Value::Array(_) => "an array",
        Value::Object(_) => "an object",
    }
}

/// Whether `actual` has all of `wanted`. Its objects may have further keys, at any depth; lists
/// match item by item. Wanted text also matches the number or boolean that it spells, since
/// templates and table cells give only text.
pub(crate) fn is_subset(wanted: &Value, actual: &Value) -> bool {
    match (wanted, actual) {
        (Value::String(text), Value::Number(_) | Value::Bool(_)) => {
            serde_json::from_str(text).is_ok_and(|typed| same(&typed, actual))
        }
        (Value::Object(wanted), Value::Object(actual)) => wanted
            .iter()
            .all(|(key, w)| actual.get(key).is_some_and(|a| is_subset(w, a))),
        (Value::Array(wanted), Value::Array(actual)) => {
            wanted.len() == actual.len() && wanted.iter().zip(actual).all(|(w, a)| is_subset(w, a))
        }
        _ => same(wanted, actual),
    }
}

/// Equality in which 1 is 1.0 and the order of keys does not count.
pub(super) fn same(a: &Value, b: &Value) -> bool {
    let inexact = |a: &Number, b: &Number| (a.is_f64() || b.is_f64()) && a.as_f64() == b.as_f64();
    match (a, b) {
        (Value::Number(a), Value::Number(b)) => a == b || inexact(a, b),
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
        }
        (Value::Object(a), Value::Object(b)) => {
            a.len() == b.len() && a.iter().all(|(k, a)| b.get(k).is_some_and(|b| same(a, b)))
        }
        _ => a == b,
    }
}
