//! A JSON or YAML file that remembers where each value stands.

use std::fmt::Display;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::{error_at, json, read_text, unfenced, yaml};
use crate::text::clip;
use crate::{Error, Result};

/// A parsed file.
#[derive(Debug, Clone)]
pub(crate) struct Document {
    name: String,
    root: Tree,
}

/// A value in a [`Document`], with its place.
#[derive(Debug, Clone)]
pub(crate) struct Node<'a> {
    name: &'a str,
    /// The nearest key above the value, for messages.
    pub(super) key: Option<&'a str>,
    value: &'a Value,
    pub(super) mark: &'a Mark,
}

/// A value and its marks, as the parsers build them.
#[derive(Debug, Clone, Default)]
pub(super) struct Tree {
    pub(super) value: Value,
    pub(super) mark: Mark,
}

/// Where a value stands. The children are in the order of its items or entries.
#[derive(Debug, Clone, Default)]
pub(super) struct Mark {
    pub(super) line: usize,
    pub(super) key_line: usize,
    /// A scalar's other reading: the number of YAML's `1.10`, the text of JSON's.
    pub(super) twin: Option<Box<Value>>,
    pub(super) children: Vec<Mark>,
}

impl Document {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        Self::parse(&path.display().to_string(), &read_text(path)?)
    }

    /// The extension of `name` tells the format; without a known one, the text does.
    pub(crate) fn parse(name: &str, text: &str) -> Result<Self> {
        let text = unfenced(text);
        let root = match extension(name).as_str() {
            "json" | "jsonc" => json::parse(name, text),
            "yaml" | "yml" => yaml::parse(name, text),
            _ if json::opens(text) => {
                json::parse(name, text).or_else(|error| yaml::parse(name, text).or(Err(error)))
            }
            _ => yaml::parse(name, text),
        }?;
        let name = name.to_owned();
        Ok(Self { name, root })
    }

    pub(crate) fn root(&self) -> Node<'_> {
        Node {
            name: &self.name,
            key: None,
            value: &self.root.value,
            mark: &self.root.mark,
        }
    }
}

impl<'a> Node<'a> {
    /// The value as written: YAML's `007` and `1.10` are text.
    pub(crate) fn value(&self) -> &'a Value {
        self.value
    }

    /// The value for another program, such as a request's fields: YAML's `0.50` is a number.
    pub(crate) fn data(&self) -> Value {
        match (self.value, self.mark.twin.as_deref()) {
            (Value::Array(_), _) => self.children().map(|item| item.data()).collect(),
            (Value::Object(fields), _) => {
                let values = self.children().map(|field| field.data());
                fields.keys().cloned().zip(values).collect()
            }
            (Value::String(_), Some(typed)) => typed.clone(),
            (value, _) => value.clone(),
        }
    }

    pub(crate) fn get(&self, key: &str) -> Option<Node<'a>> {
        self.value.as_object()?;
        self.children().find(|child| child.key == Some(key))
    }

    /// The items of a list. Nothing at all is an empty list.
    pub(crate) fn items(&self) -> Result<Vec<Node<'a>>> {
        match self.value {
            Value::Array(_) | Value::Null => Ok(self.children().collect()),
            _ => Err(self.error(self.mismatch("a list"))),
        }
    }

    /// The entries of a map, in the order written. Nothing at all is an empty map.
    pub(crate) fn entries(&self) -> Result<Vec<(&'a str, Node<'a>)>> {
        let keyed = |child: Node<'a>| (child.key.unwrap_or_default(), child);
        match self.value {
            Value::Object(_) | Value::Null => Ok(self.children().map(keyed).collect()),
            _ => Err(self.error(self.mismatch(MAP))),
        }
    }

    /// Such as `suite.yaml:12`. A value under a key stands where its key does.
    pub(crate) fn place(&self) -> String {
        format!("{}:{}", self.name, self.line())
    }

    pub(crate) fn error(&self, message: impl Display) -> Error {
        error_at(self.name, self.line(), message)
    }

    /// The value as a `T`. A value of another type is taken where it has only one meaning.
    pub(crate) fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        T::deserialize(self.clone())
            .map_err(|fault| error_at(self.name, fault.line.unwrap_or(self.line()), fault.message))
    }

    pub(super) fn line(&self) -> usize {
        match self.mark.key_line {
            0 => self.mark.line.max(1),
            line => line,
        }
    }

    pub(super) fn children(&self) -> impl Iterator<Item = Node<'a>> + use<'a> {
        let (name, above) = (self.name, self.key);
        let items = self.value.as_array().into_iter().flatten();
        let fields = self.value.as_object().into_iter().flatten();
        items
            .map(move |item| (above, item))
            .chain(fields.map(|(key, field)| (Some(key.as_str()), field)))
            .zip(&self.mark.children)
            .map(move |((key, value), mark)| Node {
                name,
                key,
                value,
                mark,
            })
    }

    pub(super) fn mismatch(&self, wanted: impl Display) -> String {
        let found = match (self.value, self.mark.twin.as_deref()) {
            (Value::Null, Some(Value::String(word))) => format!("`{word}`"),
            (value, _) => describe(value),
        };
        match self.key {
            Some(key) => format!("`{}` needs {wanted}, but found {found}", clip(key, 60)),
            None => format!("expected {wanted}, but found {found}"),
        }
    }
}

pub(super) const MAP: &str = "a map of keys and values";

/// A value in plain words.
pub(super) fn describe(value: &Value) -> String {
    match value {
        Value::Null => "nothing".to_owned(),
        Value::String(text) if text.is_empty() => "empty text".to_owned(),
        Value::String(text) => format!("the text `{}`", clip(text, 40)),
        Value::Array(_) => "a list".to_owned(),
        Value::Object(_) => MAP.to_owned(),
        scalar => format!("`{scalar}`"),
    }
}

/// In lower case; empty where there is none.
pub(super) fn extension(name: &str) -> String {
    let extension = Path::new(name).extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

impl Tree {
    pub(super) fn new(value: impl Into<Value>, line: usize) -> Self {
        let mark = Mark {
            line,
            ..Mark::default()
        };
        let value = value.into();
        Self { value, mark }
    }

    pub(super) fn list(line: usize) -> Self {
        Self::new(Value::Array(Vec::new()), line)
    }

    pub(super) fn map(line: usize) -> Self {
        Self::new(Map::new(), line)
    }

    pub(super) fn with_twin(mut self, twin: impl Into<Value>) -> Self {
        self.mark.twin = Some(Box::new(twin.into()));
        self
    }

    pub(super) fn push(&mut self, item: Self) {
        if let Value::Array(items) = &mut self.value {
            items.push(item.value);
            self.mark.children.push(item.mark);
        }
    }

    /// Adds an entry. A key that is there already is an error.
    pub(super) fn insert(&mut self, key: String, line: usize, field: Self) -> Result<(), String> {
        let Value::Object(fields) = &mut self.value else {
            return Ok(());
        };
        if fields.contains_key(&key) {
            let mut marks = fields.keys().zip(&self.mark.children);
            let first = marks.find_map(|(other, mark)| (*other == key).then_some(mark.key_line));
            return Err(format!(
                "duplicate key `{}`, first set on line {}; keep one of the two",
                clip(&key, 60),
                first.unwrap_or(line)
            ));
        }
        fields.insert(key, field.value);
        self.mark.children.push(Mark {
            key_line: line,
            ..field.mark
        });
        Ok(())
    }

    /// The items of a list; any other value as the only item.
    pub(super) fn into_items(self) -> Vec<Self> {
        match self.value {
            Value::Array(items) => {
                let marked = items.into_iter().zip(self.mark.children);
                marked.map(|(value, mark)| Self { value, mark }).collect()
            }
            _ => vec![self],
        }
    }

    pub(super) fn into_entries(self) -> impl Iterator<Item = (String, Self)> {
        let fields = match self.value {
            Value::Object(fields) => fields,
            _ => Map::new(),
        };
        let marked = fields.into_iter().zip(self.mark.children);
        marked.map(|((key, value), mark)| (key, Self { value, mark }))
    }
}
