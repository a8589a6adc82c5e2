//! Reads YAML with the line of each value. A scalar whose type would change its text stays text.

use std::collections::HashMap;

use serde_json::{Number, Value};
use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle, ScanError, StrInput};

use super::document::Tree;
use super::{MAX_DEPTH, error_at, too_deep};
use crate::text::warn;
use crate::{Error, Result};

/// The most memory that anchors and aliases may add, in bytes.
const MAX_COPIED: usize = 128 << 20;
/// About what one value takes beside its text.
const VALUE_BYTES: usize = 128;

/// The only document in `text`.
pub(super) fn parse(name: &str, text: &str) -> Result<Tree> {
    let mut documents = documents(name, text)?.into_iter();
    match (documents.next(), documents.next()) {
        (Some(only), None) => Ok(only),
        (None, _) => Err(error_at(name, 1, "the file is empty; write a value in it")),
        (_, Some(second)) => {
            let message = "a second YAML document starts here; remove the `---` above it";
            Err(error_at(name, second.mark.line, message))
        }
    }
}

/// The documents in `text` that hold something.
pub(super) fn documents(name: &str, text: &str) -> Result<Vec<Tree>> {
    let mut builder = Builder {
        name,
        text,
        events: Parser::new_from_str(text),
        anchors: HashMap::new(),
        copied: 0,
    };
    let mut documents = Vec::new();
    while let Some(tree) = builder.node(0)? {
        documents.extend((!tree.value.is_null()).then_some(tree));
    }
    Ok(documents)
}

struct Builder<'a> {
    name: &'a str,
    text: &'a str,
    events: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, Tree>,
    copied: usize,
}

impl Builder<'_> {
    /// The next value; none at the end of a list, a map or the file.
    fn node(&mut self, depth: usize) -> Result<Option<Tree>> {
        while let Some(next) = self.events.next_event() {
            let (event, span) = next.map_err(|cause| self.syntax(&cause))?;
            let line = span.start.line();
            if let Some(tag) = event.tag().filter(|tag| !tag.is_yaml_core_schema()) {
                let tag = tag.original();
                let message = format!("unknown YAML tag `{tag}`; put quotes round the value");
                return Err(error_at(self.name, line, message));
            }
            let as_text = event.tag().is_some_and(|t| t.core_suffix() == Some("str"));
            let anchor = event.anchor_id();
            let tree = match event {
                Event::SequenceStart { .. } | Event::MappingStart { .. } if depth >= MAX_DEPTH => {
                    return Err(error_at(self.name, line, too_deep()));
                }
                Event::SequenceStart { .. } => self.list(line, depth + 1)?,
                Event::MappingStart { .. } => self.map(line, depth + 1)?,
                Event::Scalar {
                    value,
                    style: ScalarStyle::Plain { .. },
                    ..
                } if !as_text => {
                    if value.starts_with(['“', '„']) && value.ends_with(['”', '“']) {
                        let message = "curly (smart) quotes are kept as part of the text; \
                                       to quote a value, use the straight `\"`";
                        warn(error_at(self.name, line, message));
                    }
                    plain(&value, line)
                }
                Event::Scalar { value, .. } => Tree::new(value, line),
                Event::Alias { anchor_id, .. } => self.alias(anchor_id, line, depth)?,
                Event::SequenceEnd { .. } | Event::MappingEnd { .. } | Event::StreamEnd { .. } => {
                    break;
                }
                _ => continue,
            };
            if let Some(anchor) = anchor {
                self.charge(&tree, line, depth)?;
                self.anchors.insert(anchor, tree.clone());
            }
            return Ok(Some(tree));
        }
        Ok(None)
    }

    fn list(&mut self, line: usize, depth: usize) -> Result<Tree> {
        let mut list = Tree::list(line);
        while let Some(item) = self.node(depth)? {
            list.push(item);
        }
        Ok(list)
    }

    fn map(&mut self, line: usize, depth: usize) -> Result<Tree> {
        let name = self.name;
        let (mut map, mut merged) = (Tree::map(line), Vec::new());
        while let Some(key) = self.node(depth)? {
            let line = key.mark.line;
            let key = match key.value {
                Value::String(text) if text.starts_with('\u{a0}') => {
                    return Err(error_at(name, line, INDENT));
                }
                Value::String(text) => text,
                Value::Array(_) | Value::Object(_) => return Err(error_at(name, line, BRACES)),
                scalar => scalar.to_string(),
            };
            let field = self.node(depth)?.unwrap_or_default();
            if key == "<<" {
                merged.extend(field.into_items());
            } else {
                map.insert(key, line, field)
                    .map_err(|message| error_at(name, line, message))?;
            }
        }
        for source in merged {
            if !source.value.is_object() {
                let message = "`<<` merges maps only; give it an alias of one";
                return Err(error_at(name, source.mark.line, message));
            }
            for (key, field) in source.into_entries() {
                if map.value.get(&key).is_none() {
                    map.insert(key, field.mark.key_line, field)
                        .map_err(|message| error_at(name, line, message))?;
                }
            }
        }
        Ok(map)
    }

    fn alias(&mut self, anchor: usize, line: usize, depth: usize) -> Result<Tree> {
        let Some(mut tree) = self.anchors.get(&anchor).cloned() else {
            let message = "this alias stands within the value that it names; move it out";
            return Err(error_at(self.name, line, message));
        };
        self.charge(&tree, line, depth)?;
        tree.mark.line = line;
        Ok(tree)
    }

    /// Counts a copy of `tree` against the limits.
    fn charge(&mut self, tree: &Tree, line: usize, depth: usize) -> Result<()> {
        let (bytes, height) = measure(&tree.value);
        self.copied += bytes;
        if depth + height > MAX_DEPTH {
            return Err(error_at(self.name, line, too_deep()));
        } else if self.copied > MAX_COPIED {
            let most = MAX_COPIED >> 20;
            let message = format!("aliases expand past the limit of {most} MiB; use fewer");
            return Err(error_at(self.name, line, message));
        }
        Ok(())
    }

    fn syntax(&self, cause: &ScanError) -> Error {
        let (line, cause) = (cause.marker().line(), cause.info());
        let written = self.text.lines().nth(line.saturating_sub(1)).unwrap_or("");
        let indent = &written[..written.len() - written.trim_start().len()];
        let value = written.split_once(": ").map_or("", |(_, v)| v.trim_start());
        let no_break = |line: &str| {
            line.split_once(':')
                .is_some_and(|(_, v)| v.starts_with('\u{a0}'))
        };
        let remedy = if cause.contains("recursion") || cause.contains("nesting") {
            return error_at(self.name, line, too_deep());
        } else if indent.contains(|c| c != ' ') {
            INDENT
        } else if let Some(at) = self.text.lines().take(line).position(no_break) {
            let message = "a no-break space follows this key; retype it as a plain space";
            return error_at(self.name, at + 1, message);
        } else if value.starts_with("{{") {
            BRACES
        } else if cause.contains("escape") {
            "use single quotes round text that holds backslashes"
        } else if written.contains(['“', '”']) {
            "curly (smart) quotes do not quote; use the straight `\"`"
        } else {
            "check the indentation and the closing quotes, and put quotes round text that \
             holds `: ` or starts with a symbol"
        };
        error_at(self.name, line, format!("bad YAML: {cause}; {remedy}"))
    }
}

const INDENT: &str = "indent with plain spaces, not tabs or no-break spaces";
const BRACES: &str = "a value that starts with `{{` needs quotes round it";

/// About how many bytes `value` takes, and how deep it is nested.
fn measure(value: &Value) -> (usize, usize) {
    let add = |(bytes, height): (usize, usize), (key, child): (usize, &Value)| {
        let (more, below) = measure(child);
        (bytes + key + more, height.max(below + 1))
    };
    match value {
        Value::Array(items) => items.iter().map(|v| (0, v)).fold((VALUE_BYTES, 1), add),
        Value::Object(fields) => {
            let entries = fields.iter().map(|(key, field)| (key.len(), field));
            entries.fold((VALUE_BYTES, 1), add)
        }
        scalar => (VALUE_BYTES + scalar.as_str().map_or(0, str::len), 0),
    }
}

/// An unquoted scalar. It takes a type only if that type prints as it was written.
fn plain(text: &str, line: usize) -> Tree {
    let written = || Tree::new(text, line);
    match text {
        "" | "~" | "null" => Tree::new(Value::Null, line),
        "true" | "false" => Tree::new(text == "true", line),
        "Null" | "NULL" => written().with_twin(Value::Null),
        "True" | "TRUE" => written().with_twin(true),
        "False" | "FALSE" => written().with_twin(false),
        _ => match text.parse::<Number>() {
            Ok(number) if number.to_string() == text => Tree::new(number, line),
            Ok(number) => written().with_twin(number),
            Err(_) => match text.parse().ok().and_then(Number::from_f64) {
                Some(number) if text.contains('.') => written().with_twin(number),
                _ => written(),
            },
        },
    }
}
