//! Rows of named fields, from a file in any of the formats that hold them.

use std::io::Read;
use std::path::Path;

use serde_json::{Map, Value};

use super::cell::trim;
use super::document::{MAP, Tree, describe, extension};
use super::encoding::{decode_owned, open, read_rest, refuse_pointer, unreadable};
use super::{column_key, delimited, error_at, json, parquet, unfenced, xlsx, yaml};
use crate::{Error, Result};

/// One row of a table, or one object of a list.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Row {
    /// Such as `cases.csv:7`.
    pub(crate) place: String,
    /// Keys are trimmed and keep their case. A spreadsheet's cells are strings, blank ones too.
    pub(crate) fields: Map<String, Value>,
}

/// Takes each row as it is read.
pub(super) type Sink<'a> = &'a mut dyn FnMut(Row) -> Result<()>;

/// Gives `each` the rows of a JSON, JSONL, YAML, CSV, TSV, xlsx or Parquet file, one at a time.
/// `known` are column names that the caller hopes for; they tell the header from a title.
pub(crate) fn read_rows(
    path: &Path,
    known: &[&str],
    mut each: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let name = &path.display().to_string();
    let known = &known.iter().map(|key| column_key(key)).collect::<Vec<_>>();
    let mut file = open(path)?;
    let mut start = Vec::new();
    let peeked = file.by_ref().take(32).read_to_end(&mut start);
    peeked.map_err(|cause| unreadable(path, &cause))?;
    refuse_pointer(&start, name)?;

    let extension = extension(name);
    if start.starts_with(b"PAR1\x15") || extension == "parquet" {
        return parquet::rows(name, file, &mut each);
    } else if start.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Error::input(format!(
            "{name} is an old (.xls) or password-protected workbook; \
             save it as .xlsx without a password, or as CSV"
        )));
    }
    let bytes = read_rest(file, start, path)?;
    if bytes.starts_with(b"PK\x03\x04") || extension == "xlsx" {
        return xlsx::rows(name, &bytes, known, &mut each);
    }
    let text = decode_owned(bytes, name)?;
    let text = unfenced(&text);
    let mut objects = Objects {
        name,
        known,
        each: &mut each,
    };
    match extension.as_str() {
        "json" | "jsonc" => objects.json(text, true),
        "jsonl" | "ndjson" => objects.json(text, false),
        "yaml" | "yml" => objects.yaml(text),
        "csv" => delimited::rows(name, text, b',', known, &mut each),
        "tsv" | "tab" => delimited::rows(name, text, b'\t', known, &mut each),
        _ if json::opens(text) => objects.json(text, true),
        _ if text.starts_with("- ") || text.starts_with("---") => objects.yaml(text),
        _ => delimited::rows(name, text, b',', known, &mut each),
    }
}

/// As [`read_rows`], for JSONL that a program printed.
pub(crate) fn jsonl_rows(
    name: &str,
    text: &str,
    mut each: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let mut objects = Objects {
        name,
        known: &[],
        each: &mut each,
    };
    objects.json(unfenced(text), false)
}

/// Turns JSON and YAML values into rows.
struct Objects<'a> {
    name: &'a str,
    known: &'a [String],
    each: Sink<'a>,
}

impl Objects<'_> {
    /// Takes any series of objects and lists, since `.json` and `.jsonl` are often mixed up.
    fn json(&mut self, text: &str, may_be_wrapped: bool) -> Result<()> {
        let mut parser = json::Parser::new(self.name, text);
        let mut first = true;
        while let Some(tree) = parser.next_value()? {
            parser.eat(',')?;
            let alone = std::mem::take(&mut first) && parser.peek()?.is_none();
            self.rows(tree, may_be_wrapped && alone)?;
        }
        Ok(())
    }

    fn yaml(&mut self, text: &str) -> Result<()> {
        let documents = yaml::documents(self.name, text)?;
        let alone = documents.len() == 1;
        let mut documents = documents.into_iter();
        documents.try_for_each(|tree| self.rows(tree, alone))
    }

    fn rows(&mut self, tree: Tree, may_be_wrapped: bool) -> Result<()> {
        let tree = match self.wrapper(&tree.value).filter(|_| may_be_wrapped) {
            Some(at) => tree.into_entries().nth(at).unwrap_or_default().1,
            None => tree,
        };
        let mut items = tree.into_items().into_iter();
        items.try_for_each(|item| self.row(item))
    }

    /// Which entry holds the rows, in an object such as `{"cases": [...]}` that is not one itself.
    fn wrapper(&self, value: &Value) -> Option<usize> {
        const WRAPPERS: [&str; 7] = [
            "cases", "tests", "rows", "data", "items", "examples", "records",
        ];
        let fields = value.as_object()?;
        let is_row = fields.keys().any(|k| self.known.contains(&column_key(k)));
        fields.iter().position(|(key, field)| {
            let key = column_key(key);
            field.is_array() && WRAPPERS.contains(&key.as_str()) && (key == "cases" || !is_row)
        })
    }

    fn row(&mut self, item: Tree) -> Result<()> {
        let (name, line) = (self.name, item.mark.line);
        let fields = match item.value {
            Value::Null => return Ok(()),
            Value::Object(fields) if fields.keys().all(|key| trim(key) == key) => fields,
            Value::Object(_) => {
                let mut trimmed = Tree::map(line);
                for (key, field) in item.into_entries() {
                    trimmed
                        .insert(trim(&key).to_owned(), field.mark.key_line, field)
                        .map_err(|message| error_at(name, line, message))?;
                }
                return self.row(trimmed);
            }
            text @ Value::String(_) if self.known.iter().any(|key| key == "prompt") => {
                Map::from_iter([("prompt".to_owned(), text)])
            }
            other => {
                let message = format!("a row needs {MAP}, but found {}", describe(&other));
                return Err(error_at(name, line, message));
            }
        };
        let place = format!("{name}:{line}");
        (self.each)(Row { place, fields })
    }
}
