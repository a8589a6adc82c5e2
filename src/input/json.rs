//! Reads JSON with the line of each value. Comments and trailing commas are accepted.

use serde_json::{Number, Value};

use super::document::Tree;
use super::{MAX_DEPTH, error_at, line_ends, too_deep};
use crate::text::clip;
use crate::{Error, Result};

/// Whether `text` starts as a JSON list or object does.
pub(super) fn opens(text: &str) -> bool {
    let mut parser = Parser::new("", text);
    matches!(parser.peek(), Ok(Some('{' | '[')))
}

/// The only value in `text`.
pub(super) fn parse(name: &str, text: &str) -> Result<Tree> {
    let mut parser = Parser::new(name, text);
    let Some(tree) = parser.next_value()? else {
        return Err(parser.error("the file is empty; write a JSON value in it"));
    };
    match parser.peek()? {
        None => Ok(tree),
        Some(_) => Err(parser.unexpected("the end of the file after the closing bracket")),
    }
}

/// Reads values one after another.
pub(super) struct Parser<'a> {
    name: &'a str,
    rest: &'a str,
    line: usize,
    /// The line on which the last value ended.
    last_line: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(name: &'a str, rest: &'a str) -> Self {
        Self {
            name,
            rest,
            line: 1,
            last_line: 1,
        }
    }

    pub(super) fn next_value(&mut self) -> Result<Option<Tree>> {
        self.peek()?.map(|_| self.value(0)).transpose()
    }

    /// Passes over `wanted` if it comes next.
    pub(super) fn eat(&mut self, wanted: char) -> Result<bool> {
        let found = self.peek()? == Some(wanted);
        if found {
            self.advance(wanted.len_utf8());
        }
        Ok(found)
    }

    /// The next character that is neither space nor comment.
    pub(super) fn peek(&mut self) -> Result<Option<char>> {
        loop {
            // Pasted text brings invisible characters, and joined files bring byte-order marks.
            let space = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
            self.advance(self.rest.len() - self.rest.trim_start_matches(space).len());
            if self.rest.starts_with("//") || self.rest.starts_with('#') {
                self.advance(self.rest.find(['\n', '\r']).unwrap_or(self.rest.len()));
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                let unclosed = || self.error("this comment never ends; close it with `*/`");
                self.advance(comment.find("*/").ok_or_else(unclosed)? + 4);
            } else {
                return Ok(self.rest.chars().next());
            }
        }
    }

    fn advance(&mut self, bytes: usize) {
        let (passed, rest) = self.rest.split_at(bytes);
        self.line += line_ends(passed.as_bytes());
        self.rest = rest;
    }

    fn value(&mut self, depth: usize) -> Result<Tree> {
        let first = self.peek()?;
        let line = self.line;
        let tree = match first {
            Some('{' | '[') if depth >= MAX_DEPTH => return Err(self.error(too_deep())),
            Some('{') => self.members(Tree::map(line), '}', depth + 1)?,
            Some('[') => self.members(Tree::list(line), ']', depth + 1)?,
            Some('"') => Tree::new(self.string()?, line),
            _ => self.word()?,
        };
        self.last_line = self.line;
        Ok(tree)
    }

    fn members(&mut self, mut tree: Tree, close: char, depth: usize) -> Result<Tree> {
        self.advance(1);
        let mut separated = true;
        while !self.eat(close)? {
            if self.rest.is_empty() {
                let message = format!("the bracket opened here is never closed; add `{close}`");
                return Err(error_at(self.name, tree.mark.line, message));
            } else if !separated {
                let message = format!(
                    "expected `,` or `{close}` after this value, but found {}; add it, \
                     or write `\\\"` for a quote within text",
                    self.found()
                );
                return Err(error_at(self.name, self.last_line, message));
            } else if close == ']' {
                tree.push(self.value(depth)?);
            } else {
                self.entry(&mut tree, depth)?;
            }
            separated = self.eat(',')?;
        }
        Ok(tree)
    }

    fn entry(&mut self, tree: &mut Tree, depth: usize) -> Result<()> {
        if !self.rest.starts_with('"') {
            return Err(self.unexpected("a key in double quotes"));
        }
        let (line, key) = (self.line, self.string()?);
        if !self.eat(':')? {
            return Err(self.unexpected("`:` after the key"));
        }
        tree.insert(key, line, self.value(depth)?)
            .map_err(|message| error_at(self.name, line, message))
    }

    fn string(&mut self) -> Result<String> {
        let bytes = self.rest.as_bytes();
        let (mut end, mut escaped) = (1, false);
        loop {
            match bytes.get(end) {
                Some(b'"') => break,
                Some(b'\\') => (end, escaped) = (end + 2, true),
                Some(b'\n' | b'\r') | None => {
                    return Err(self.error(
                        "a quote is not closed on this line; close it with a straight `\"`, \
                         and write `\\n` for a line break within text",
                    ));
                }
                Some(_) => end += 1,
            }
        }
        let (quoted, rest) = self.rest.split_at(end + 1);
        let text = if escaped {
            serde_json::from_str(&quoted.replace('\t', "\\t")).map_err(|_| {
                self.error(
                    "this text holds an escape that JSON does not have, or half of a \
                     `\\u` pair; write `\\\\` for a backslash",
                )
            })?
        } else {
            quoted[1..end].to_owned()
        };
        self.rest = rest;
        Ok(text)
    }

    fn word(&mut self) -> Result<Tree> {
        let within = |c: char| c.is_alphanumeric() || matches!(c, '-' | '+' | '.');
        let length = self.rest.len() - self.rest.trim_start_matches(within).len();
        let word = &self.rest[..length];
        let tree = match word {
            "true" | "false" => Tree::new(word == "true", self.line),
            "null" => Tree::new(Value::Null, self.line),
            // Python writes a blank cell as NaN. Its twin keeps a setting from passing as unset.
            "NaN" => Tree::new(Value::Null, self.line).with_twin(word),
            _ => match word.parse::<Number>() {
                Ok(number) if number.to_string() == word => Tree::new(number, self.line),
                // A long id would lose its last digits as a float.
                Ok(number) if word.bytes().all(|b| b.is_ascii_digit()) => {
                    Tree::new(word, self.line).with_twin(number)
                }
                Ok(number) => Tree::new(number, self.line).with_twin(word),
                Err(_) => return Err(self.unexpected("a value (text goes in double quotes)")),
            },
        };
        self.advance(length);
        Ok(tree)
    }

    fn error(&self, message: impl std::fmt::Display) -> Error {
        error_at(self.name, self.line, message)
    }

    fn found(&self) -> String {
        match self.rest.split([' ', ':', '\n', '\r']).next() {
            _ if self.rest.is_empty() => "the end of the file".to_owned(),
            Some("") | None => "`:`".to_owned(),
            Some(word) => format!("`{}`", clip(word, 12)),
        }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        self.error(match self.rest.chars().next() {
            Some(quote @ ('“' | '”' | '„' | '‘' | '’' | '«')) => {
                format!("`{quote}` is a curly (smart) quote; JSON needs the straight `\"`")
            }
            Some('\'') => "JSON has no single quotes; use `\"`".to_owned(),
            _ => format!("expected {wanted}, but found {}", self.found()),
        })
    }
}
