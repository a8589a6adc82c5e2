//! Variables: their declarations, their types, and `--var`.

use serde_json::{Map, Value};

use super::project::Project;
use super::spot::Spot;
use crate::input::{flag, number};
use crate::plan::written::{Variable, VariableType};
use crate::text::clip;
use crate::{Error, Result};

/// What a declaration asks of a variable's value, wherever that comes from.
#[derive(Clone)]
pub(super) struct Declared {
    pub(super) name: String,
    pub(super) kind: Option<VariableType>,
    /// It is required and has no value yet, so each case must give it one.
    pub(super) wanted: bool,
    pub(super) place: String,
}

/// The values of the variables under `owner`'s `variables`, whose declarations are added to
/// `declared`. One with no value of its own is left to `outer`, and failing that is empty.
pub(super) fn declare(
    project: &Project,
    owner: Spot,
    outer: &Map<String, Value>,
    declared: &mut Vec<Declared>,
) -> Result<Map<String, Value>> {
    let mut values = Map::new();
    let Some(section) = owner.part(&["variables", "vars"]) else {
        return Ok(values);
    };
    for (name, spot) in section.entries()? {
        let name = identifier(name);
        let keys = ["type", "default", "required"];
        let (kind, default, required) = if keys.iter().any(|k| spot.value().get(k).is_some()) {
            let written: Variable = spot.parse()?;
            (written.kind, written.default, written.required)
        } else if spot.part(&["description"]).is_some() && spot.entries()?.len() == 1 {
            (None, None, false)
        } else {
            let value = Some(spot.value().clone()).filter(|value| !value.is_null());
            (None, value, false)
        };
        let default = default.map(|value| convert(&name, value, kind));
        let default = default
            .transpose()
            .map_err(|m| spot.at("default").error(m))?;
        let mut flags = project.choices.vars.iter().rev();
        let value = match flags.find(|(given, _)| identifier(given) == name) {
            Some((_, text)) => {
                let value = from_flag(&name, text, kind, default.as_ref());
                Some(value.map_err(|message| Error::input(format!("--var: {message}")))?)
            }
            None => default,
        };
        let unset = value.is_none() && !outer.contains_key(&name);
        match value {
            Some(value) => drop(values.insert(name.clone(), value)),
            None if unset && !required => drop(values.insert(name.clone(), "".into())),
            None => {}
        }
        declared.push(Declared {
            name,
            kind,
            wanted: unset && required,
            place: spot.place(),
        });
    }
    Ok(values)
}

/// A variable's name as templates spell it.
pub(super) fn identifier(name: &str) -> String {
    name.trim().replace(['-', ' '], "_")
}

/// A flag's text, as the declared type, or else as the default's type where it can be.
fn from_flag(
    name: &str,
    text: &str,
    kind: Option<VariableType>,
    default: Option<&Value>,
) -> Result<Value, String> {
    let like = |value: &Value, default: &Value| {
        !default.is_string() && std::mem::discriminant(value) == std::mem::discriminant(default)
    };
    match (kind, serde_json::from_str(text), default) {
        (None, Ok(value), Some(default)) if like(&value, default) => Ok(value),
        _ => convert(name, text.into(), kind),
    }
}

/// `value` as the type `kind`. Flags and spreadsheets give text, which is read as that type.
pub(super) fn convert(
    name: &str,
    value: Value,
    kind: Option<VariableType>,
) -> Result<Value, String> {
    let Some(kind) = kind else {
        return Ok(value);
    };
    let read = match (&value, kind) {
        (Value::Number(_) | Value::Bool(_), VariableType::String) => value.to_string().into(),
        (Value::String(_), VariableType::String) => return Ok(value),
        (Value::String(_), VariableType::Boolean) => flag(&value).ok().into(),
        (Value::String(text), _) => {
            serde_json::from_str(text).unwrap_or_else(|_| number(&value).ok().into())
        }
        _ => value.clone(),
    };
    let (fits, wanted) = match kind {
        VariableType::String => (read.is_string(), "text"),
        VariableType::Number => (read.is_number(), "a number"),
        VariableType::Integer => (read.is_i64() || read.is_u64(), "a whole number"),
        VariableType::Boolean => (read.is_boolean(), "true or false"),
        VariableType::Array => (read.is_array(), "a list, such as [\"a\", \"b\"]"),
        VariableType::Object => (read.is_object(), "an object, such as {\"a\": 1}"),
    };
    if !fits {
        let shown = clip(&value.to_string(), 60);
        return Err(format!("the variable `{name}` is {shown}; give {wanted}"));
    }
    Ok(read)
}
