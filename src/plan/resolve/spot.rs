//! A place in a user's file: its value, its line for errors, and its folder for paths.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::input::{Document, Node};
use crate::{Error, Result};

/// A JSON or YAML file.
pub(super) struct Source {
    document: Document,
    path: PathBuf,
}

/// Every node of a [`Source`], so that a [`Spot`] is two references.
pub(super) struct Tree<'a> {
    node: Node<'a>,
    file: &'a Path,
    children: Vec<Self>,
}

/// A value in a [`Source`].
#[derive(Clone, Copy)]
pub(super) struct Spot<'a> {
    tree: &'a Tree<'a>,
    pub(super) file: &'a Path,
}

impl Source {
    /// The paths that `document` names are taken as relative to the folder of `path`.
    pub(super) fn new(document: Document, path: PathBuf) -> Self {
        Self { document, path }
    }

    pub(super) fn tree(&self) -> Tree<'_> {
        Tree::new(self.document.root(), &self.path)
    }
}

impl<'a> Tree<'a> {
    fn new(node: Node<'a>, file: &'a Path) -> Self {
        let children = match node.value() {
            Value::Array(_) => node.items().unwrap_or_default(),
            Value::Object(_) => node.entries().into_iter().flatten().map(|e| e.1).collect(),
            _ => Vec::new(),
        };
        let children = children.into_iter().map(|n| Self::new(n, file)).collect();
        Self {
            node,
            file,
            children,
        }
    }

    pub(super) fn root(&self) -> Spot<'_> {
        Spot {
            tree: self,
            file: self.file,
        }
    }
}

impl<'a> Spot<'a> {
    /// The value as written: YAML's `007` and `1.10` are text.
    pub(super) fn value(self) -> &'a Value {
        self.tree.node.value()
    }

    /// The value for another program: YAML's `0.50` is a number.
    pub(super) fn data(self) -> Value {
        self.tree.node.data()
    }

    pub(super) fn place(self) -> String {
        self.tree.node.place()
    }

    pub(super) fn error(self, message: impl Display) -> Error {
        self.tree.node.error(message)
    }

    pub(super) fn parse<T: DeserializeOwned>(self) -> Result<T> {
        self.tree.node.parse()
    }

    fn fields(self) -> impl Iterator<Item = (&'a str, Self)> {
        let keys = self
            .value()
            .as_object()
            .into_iter()
            .flat_map(|map| map.keys());
        let children = self.tree.children.iter().map(Tree::root);
        keys.map(String::as_str).zip(children)
    }

    fn get(self, key: &str) -> Option<Self> {
        self.fields().find_map(|(k, at)| (k == key).then_some(at))
    }

    /// The value under the first of `keys` that has one other than null.
    pub(super) fn part(self, keys: &[&str]) -> Option<Self> {
        let mut found = keys.iter().filter_map(|key| self.get(key));
        found.find(|at| !at.value().is_null())
    }

    /// The place to blame for `key`: its own if it is there.
    pub(super) fn at(self, key: &str) -> Self {
        self.get(key).unwrap_or(self)
    }

    /// The items of a list, or else the value alone.
    pub(super) fn list(self) -> Vec<Self> {
        if !self.value().is_array() {
            return vec![self];
        }
        self.tree.children.iter().map(Tree::root).collect()
    }

    pub(super) fn entries(self) -> Result<Vec<(&'a str, Self)>> {
        if !self.value().is_object() {
            return Err(self.error("expected keys with values, such as `name: value`"));
        }
        Ok(self.fields().collect())
    }

    /// Where a path that is written here leads.
    pub(super) fn beside(self, path: &str) -> PathBuf {
        beside(self.file, path)
    }

    /// `value`, which was written under `key`, unless it is outside `range`.
    pub(super) fn within<T: Copy + PartialOrd + Display>(
        self,
        key: &str,
        value: Option<T>,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>> {
        within(key, value, range).map_err(|message| self.at(key).error(message))
    }

    /// A weight, which is 1 unless set.
    pub(super) fn weight(self, weight: Option<f64>) -> Result<f64> {
        Ok(self.within("weight", weight, WEIGHTS)?.unwrap_or(1.0))
    }

    /// A time limit in seconds.
    pub(super) fn seconds(self, key: &str, seconds: Option<f64>) -> Result<Option<f64>> {
        self.within(key, seconds, 0.001..=604_800.0)
    }
}

pub(super) const WEIGHTS: RangeInclusive<f64> = 0.0..=1e9;

pub(super) fn within<T: Copy + PartialOrd + Display>(
    name: &str,
    value: Option<T>,
    range: RangeInclusive<T>,
) -> Result<Option<T>, String> {
    match value {
        Some(value) if !range.contains(&value) => {
            let (least, most) = range.into_inner();
            Err(format!(
                "`{name}` is {value}; give a number from {least} to {most}"
            ))
        }
        _ => Ok(value),
    }
}

/// Where `path` leads when `file` names it. Windows' backslashes work everywhere.
pub(super) fn beside(file: &Path, path: &str) -> PathBuf {
    let folder = file.parent().unwrap_or(Path::new(""));
    let path = folder.join(path.trim().replace('\\', "/"));
    path.components().collect()
}

/// Whether `text` is one line that ends in one of `extensions`, and so names a file.
pub(super) fn names_file(text: &str, extensions: &[&str]) -> bool {
    let extension = text.rsplit_once('.').map(|(_, extension)| extension);
    !text.contains(['\n', '{'])
        && extension.is_some_and(|found| extensions.iter().any(|e| found.eq_ignore_ascii_case(e)))
}

/// The extensions of a [`Source`].
pub(super) const DOCUMENTS: &[&str] = &["json", "yaml", "yml"];

/// The remedy for an unknown `word`: the nearest candidate, or else all of them.
pub(super) fn suggest<'a>(
    word: &str,
    candidates: impl IntoIterator<Item = &'a str> + Clone,
) -> String {
    if let Some(near) = crate::text::nearest(word, candidates.clone()) {
        return format!("did you mean `{near}`?");
    }
    let all: Vec<&str> = candidates.into_iter().take(50).collect();
    format!("use one of: {}", all.join(", "))
}
