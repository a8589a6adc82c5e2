//! Makes sense of one case's fields, whichever kind of file they come from.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::framing::{Said, conversation};
use super::project::{Project, read_prompt};
use super::spot::{Source, Spot, WEIGHTS, beside, suggest, within};
use super::variables::identifier;
use crate::input::{Document, Row, column_key, flag, number};
use crate::text::warn;
use crate::{Error, Result};

/// The fields of a case. Any other column is a variable.
pub(super) const FIELDS: [&str; 13] = [
    "id",
    "prompt",
    "input",
    "prompt_file",
    "messages",
    "system",
    "expected",
    "weight",
    "tags",
    "skip",
    "only",
    "vars",
    "checks",
];

/// A case as it is written.
#[derive(Default)]
pub(super) struct Entry {
    pub(super) id: Option<String>,
    pub(super) weight: Option<f64>,
    pub(super) tags: Vec<String>,
    pub(super) skip: bool,
    pub(super) only: bool,
    pub(super) said: Said,
    pub(super) expected: Option<Value>,
    pub(super) variables: Map<String, Value>,
    /// The key of the case's own checks, and what it holds.
    pub(super) checks: Option<(String, Value)>,
}

/// Where a case stands.
#[derive(Clone, Copy)]
pub(super) struct Origin<'a> {
    pub(super) place: &'a str,
    /// The file to which its paths are relative.
    pub(super) file: &'a Path,
    /// Set for a case in the suite itself.
    pub(super) spot: Option<Spot<'a>>,
}

/// What each column is for.
pub(super) struct Columns {
    /// The user's `columns`: the column of each field or variable.
    mapped: IndexMap<String, String>,
    /// The variables that the suite's templates read.
    used: HashSet<String>,
    meanings: HashMap<String, Meaning>,
}

#[derive(Clone, Default)]
struct Meaning {
    fields: Vec<&'static str>,
    variables: Vec<String>,
}

impl Origin<'_> {
    pub(super) fn error(self, key: &str, message: impl std::fmt::Display) -> Error {
        match self.spot {
            Some(spot) => spot.at(key).error(message),
            None => Error::input(format!("{}: {message}", self.place)),
        }
    }

    /// Reads the list or object under `key`, which a spreadsheet holds as text.
    pub(super) fn nested<T>(
        self,
        key: &str,
        value: &Value,
        read: impl FnOnce(Spot) -> Result<T>,
    ) -> Result<T> {
        let text = match (self.spot, value) {
            (Some(spot), _) => return read(spot.at(key)),
            (None, Value::String(text)) => text.clone(),
            (None, value) => value.to_string(),
        };
        let document = Document::parse(&format!("{}: {key}", self.place), &text)?;
        read(Source::new(document, self.file.to_owned()).tree().root())
    }
}

impl Columns {
    pub(super) fn new(mapped: IndexMap<String, String>, used: HashSet<String>) -> Self {
        let meanings = HashMap::new();
        Self {
            mapped,
            used,
            meanings,
        }
    }

    /// The names that a header row may hold.
    pub(super) fn known(&self) -> Vec<String> {
        let own = self.mapped.values().chain(&self.used).cloned();
        FIELDS.map(str::to_owned).into_iter().chain(own).collect()
    }

    /// Fails if a mapped column was in none of the rows.
    pub(super) fn all_found(&self) -> Result<(), String> {
        let mut seen: Vec<&str> = self.meanings.keys().map(String::as_str).collect();
        seen.sort_unstable();
        for (name, column) in &self.mapped {
            if !seen.iter().any(|key| column_key(key) == column_key(column)) {
                let remedy = suggest(column, seen.iter().copied());
                return Err(format!(
                    "the cases have no column `{column}` to take `{name}` from; {remedy}"
                ));
            }
        }
        Ok(())
    }

    fn meaning(&self, header: &str, origin: Origin) -> Result<Meaning> {
        let key = column_key(header);
        let mut meaning = Meaning::default();
        let mapped = self.mapped.iter();
        for (name, _) in mapped.filter(|(_, column)| column_key(column) == key) {
            match field_named(&column_key(name)) {
                Some(field) => meaning.fields.push(field),
                None => meaning.variables.push(identifier(name)),
            }
        }
        let is_mapped = !meaning.fields.is_empty() || !meaning.variables.is_empty();
        let spelled = identifier(header);
        let mut used: Vec<&String> = self.used.iter().filter(|v| column_key(v) == key).collect();
        used.sort_by_key(|name| (**name != spelled, *name));
        // A template about an operating `system` or a parcel's `weight` means a variable.
        let is_subject = !used.is_empty() && matches!(key.as_str(), "system" | "weight");
        let taken = |field: &&str| self.mapped.keys().any(|k| field_named(k) == Some(field));
        let field = field_named(&key).filter(|field| !is_mapped && !is_subject && !taken(field));
        meaning.fields.extend(field);
        let supplied = |name: &String| {
            ["id", "prompt", "input", "expected"].contains(&name.as_str()) && field.is_some()
                || self.mapped.contains_key(name)
        };
        let names = used.iter().copied().filter(|name| !supplied(name));
        meaning.variables.extend(names.cloned());
        if used.is_empty() && field.is_none() && !is_mapped && !supplied(&spelled) {
            let mut near = FIELDS.iter().filter(|field| {
                field.len() > 3
                    && field.get(..1) == key.get(..1)
                    && strsim::damerau_levenshtein(field, &key) == 1
            });
            match near.next() {
                Some(near) if origin.spot.is_some() => {
                    let remedy = "A variable of that name goes under `vars`";
                    let message =
                        format!("unknown key `{header}`; did you mean `{near}`? {remedy}");
                    return Err(origin.error(header, message));
                }
                Some(near) => warn(format!(
                    "{}: no template uses the column `{header}`; did you mean `{near}`?",
                    origin.place
                )),
                None => {}
            }
            meaning.variables.push(spelled);
        }
        Ok(meaning)
    }

    pub(super) fn entry(
        &mut self,
        project: &mut Project,
        fields: Map<String, Value>,
        origin: Origin,
    ) -> Result<Entry> {
        let mut entry = Entry::default();
        let mut given: Vec<(&str, String, Value)> = Vec::new();
        for (header, value) in fields {
            if !self.meanings.contains_key(&header) {
                let meaning = self.meaning(&header, origin)?;
                self.meanings.insert(header.clone(), meaning);
            }
            let meaning = &self.meanings[&header];
            for name in &meaning.variables {
                entry.variables.insert(name.clone(), value.clone());
            }
            for field in meaning.fields.iter().filter(|_| !is_blank(&value)) {
                if let Some((_, first, _)) = given.iter().find(|(other, ..)| other == field) {
                    let message = format!("`{first}` and `{header}` both give `{field}`; keep one");
                    return Err(origin.error(&header, message));
                }
                given.push((field, header.clone(), value.clone()));
            }
        }
        // Whether `input` is the prompt depends on the other fields.
        given.sort_by_key(|(field, ..)| *field == "input");
        for (field, header, value) in given {
            entry.set(project, field, header, value, origin)?;
        }
        Ok(entry)
    }
}

impl Entry {
    fn set(
        &mut self,
        project: &mut Project,
        field: &str,
        header: String,
        value: Value,
        origin: Origin,
    ) -> Result<()> {
        let fail = |message: String| origin.error(&header, format!("`{header}`: {message}"));
        let has_prompt = self.said.prompt.is_some();
        let is_chat = value.get(0).is_some_and(|turn| turn.get("role").is_some());
        match field {
            "id" => self.id = Some(text(value).map_err(fail)?.trim().to_owned()),
            "system" => self.said.system = Some(text(value).map_err(fail)?),
            "messages" | "prompt" | "input" if field == "messages" || is_chat => {
                self.said.messages = origin.nested(&header, &value, |spot| {
                    Ok(conversation(spot)?.into_iter().map(|turn| turn.0).collect())
                })?;
            }
            "input" if has_prompt || value.is_object() || value.is_array() => {
                self.variables.insert("input".to_owned(), value);
            }
            "prompt" | "prompt_file" if has_prompt => {
                return Err(fail("the case has a prompt already; keep one".to_owned()));
            }
            "prompt" | "input" => self.said.prompt = Some(text(value).map_err(fail)?),
            "prompt_file" => {
                let path = beside(origin.file, &text(value).map_err(fail)?);
                self.said.prompt = Some(read_prompt(&project.note(path).map_err(fail)?)?);
            }
            "expected" => self.expected = Some(value),
            "weight" => {
                let weight = within("weight", Some(number(&value).map_err(fail)?), WEIGHTS);
                self.weight = weight.map_err(|message| origin.error(&header, message))?;
            }
            "tags" => self.tags = tags(value).map_err(fail)?,
            "skip" => self.skip = flag(&value).map_err(fail)?,
            "only" => self.only = flag(&value).map_err(fail)?,
            "vars" => {
                let own: Map<String, Value> = origin.nested(&header, &value, |s| s.parse())?;
                let own = own.into_iter().map(|(name, v)| (identifier(&name), v));
                self.variables.extend(own);
            }
            _ => self.checks = Some((header, value)),
        }
        Ok(())
    }
}

/// A case in the suite itself, as a row. Text alone is a prompt.
pub(super) fn inline_row(spot: Spot) -> Result<Row> {
    let fields = match spot.value() {
        Value::Object(fields) => fields.clone(),
        text @ Value::String(_) => Map::from_iter([("prompt".to_owned(), text.clone())]),
        _ => return Err(spot.error("a case is a prompt, or an object such as `prompt: ...`")),
    };
    let place = spot.place();
    Ok(Row { place, fields })
}

fn field_named(key: &str) -> Option<&'static str> {
    let key = match key {
        "case_id" => "id",
        "system_prompt" => "system",
        "expected_output" | "expected_answer" => "expected",
        "tag" => "tags",
        "variables" => "vars",
        "assert" => "checks",
        key => key,
    };
    FIELDS.into_iter().find(|field| *field == key)
}

pub(super) fn is_blank(value: &Value) -> bool {
    value.is_null() || value.as_str().is_some_and(|text| text.trim().is_empty())
}

fn text(value: Value) -> Result<String, String> {
    match value {
        Value::String(text) => Ok(text),
        Value::Array(_) | Value::Object(_) => Err("expected text; put it in quotes".to_owned()),
        plain => Ok(plain.to_string()),
    }
}

/// A list, or text with commas, semicolons or bars between the tags.
fn tags(value: Value) -> Result<Vec<String>, String> {
    let written: Vec<String> = match value {
        Value::Array(items) => items.into_iter().map(text).collect::<Result<_, _>>()?,
        plain => {
            let line = text(plain)?;
            let split = |_| line.split([',', ';', '|']).map(str::to_owned).collect();
            serde_json::from_str(&line).unwrap_or_else(split)
        }
    };
    let mut seen = HashSet::new();
    let trimmed = written.iter().map(|tag| tag.trim());
    let distinct = trimmed.filter(|tag| !tag.is_empty() && seen.insert(*tag));
    let mut tags: Vec<String> = distinct.map(str::to_owned).collect();
    tags.shrink_to_fit();
    Ok(tags)
}
