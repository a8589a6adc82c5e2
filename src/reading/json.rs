//! Finds JSON anywhere in a reply, and parses it though it be nearly valid or cut off.

use std::borrow::Cow;

use super::limits::{LONGEST_FIELD, MOST_PARTS};

const DEEPEST: usize = 12;
/// What a value costs beside the bytes of its text.
const VALUE: usize = 64;
const BUDGET: usize = MOST_PARTS * VALUE;
/// Opening quotation marks, their closing ones, and the repair that they need.
const QUOTES: &[(&str, &str, Option<&str>)] = &[
    ("\"", "\"", None),
    ("'", "'", Some("single_quotes")),
    ("“", "”", Some("curly_quotes")),
    ("\\\"", "\\\"", Some("escaped_quotes")),
];

#[derive(Debug)]
pub(super) enum Node<'a> {
    Scalar(Scalar<'a>),
    Array(Vec<Node<'a>>),
    Object(Vec<(Scalar<'a>, Node<'a>)>),
}

/// A string without its quotation marks, a number or a bare word, as written.
#[derive(Debug, Clone, Copy)]
pub(super) struct Scalar<'a> {
    pub(super) raw: &'a str,
    pub(super) start: usize,
}

impl<'a> Scalar<'a> {
    pub(super) fn span(&self) -> [usize; 2] {
        [self.start, self.start + self.raw.len()]
    }

    pub(super) fn text(&self) -> Cow<'a, str> {
        unescape(self.raw)
    }
}

pub(super) fn unescape(raw: &str) -> Cow<'_, str> {
    let decoded = raw
        .contains('\\')
        .then(|| serde_json::from_str(&format!("\"{raw}\"")).ok());
    decoded.flatten().map_or(Cow::Borrowed(raw), Cow::Owned)
}

#[derive(Debug)]
pub(super) struct Document<'a> {
    pub(super) root: Node<'a>,
    pub(super) span: [usize; 2],
    pub(super) repairs: Vec<&'static str>,
}

impl Document<'_> {
    pub(super) fn is_cut_off(&self) -> bool {
        self.repairs.contains(&"cut_off")
    }
}

/// The objects and arrays in `text`. Objects that follow each other directly make one array.
///
/// None if they hold too many values.
pub(super) fn documents(text: &str) -> Option<Vec<Document<'_>>> {
    let mut spent = 0;
    let mut found: Vec<Document> = Vec::new();
    let (mut from, mut joined) = (0, false);
    // A false start is scanned again from its next byte, but only so often.
    let mut rescans = text.len() * 2 + 1024;
    while let Some(start) = text[from..].find(['{', '[']).map(|at| from + at) {
        let mut parser = Parser {
            text,
            at: start,
            repairs: Vec::new(),
            stopped: false,
            too_deep: false,
            has_value: false,
            spent,
        };
        let root = parser.value(0).filter(|root| is_data(root, parser.stopped));
        // Openings too deep to follow hold no value, and are not scanned again.
        if parser.too_deep && !parser.has_value && parser.spent < BUDGET {
            (from, spent) = (parser.at, spent + DEEPEST);
            continue;
        }
        // Brackets in prose cost less than data, since nothing more is done with them.
        spent = if root.is_some() {
            parser.spent
        } else {
            spent + (parser.spent - spent) / 32
        };
        if parser.spent >= BUDGET {
            return None;
        }
        let Some(root) = root else {
            rescans = rescans.saturating_sub(parser.at - start);
            from = if rescans > 0 {
                start + 1
            } else {
                parser.at.max(start + 1)
            };
            continue;
        };
        from = parser.at;
        let adjoins = |last: &&mut Document| {
            matches!(root, Node::Object(_))
                && (joined || matches!(last.root, Node::Object(_)))
                && text[last.span[1]..start]
                    .chars()
                    .all(|c| c.is_whitespace() || c == ',')
        };
        if let Some(last) = found.last_mut().filter(adjoins) {
            let mut items = match std::mem::replace(&mut last.root, Node::Array(Vec::new())) {
                Node::Array(items) => items,
                first => vec![first],
            };
            items.push(root);
            (last.root, last.span[1], joined) = (Node::Array(items), from, true);
            parser
                .repairs
                .retain(|repair| !last.repairs.contains(repair));
            last.repairs.append(&mut parser.repairs);
        } else {
            joined = false;
            found.push(Document {
                root,
                span: [start, from],
                repairs: parser.repairs,
            });
        }
    }
    Some(found)
}

/// Whether `node` is more than brackets in prose, such as `[[7]]` or `{x}`.
fn is_data(node: &Node, stopped: bool) -> bool {
    match node {
        Node::Scalar(_) => false,
        Node::Object(members) => !members.is_empty(),
        Node::Array(items) => {
            items.iter().any(|item| is_data(item, stopped)) || (items.len() > 1 && !stopped)
        }
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    repairs: Vec<&'static str>,
    /// The text ended or made no sense; what was complete until then is kept.
    stopped: bool,
    too_deep: bool,
    has_value: bool,
    /// How much of the [`BUDGET`] is used.
    spent: usize,
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn repair(&mut self, name: &'static str) {
        if !self.repairs.contains(&name) {
            self.repairs.push(name);
        }
    }

    fn stop<T>(&mut self) -> Option<T> {
        if !self.stopped {
            self.repair(if self.rest().is_empty() {
                "cut_off"
            } else {
                "unclosed"
            });
        }
        self.stopped = true;
        None
    }

    fn eat(&mut self, mark: char) -> bool {
        self.skip_space();
        let found = self.rest().starts_with(mark);
        self.at += if found { mark.len_utf8() } else { 0 };
        found
    }

    fn skip_space(&mut self) {
        loop {
            self.at = self.text.len() - self.rest().trim_start().len();
            let rest = self.rest();
            let end = match rest.as_bytes() {
                [b'\\', b'n', ..] => "n",
                [b'/', b'/', ..] | [b'#', b' ', ..] => "\n",
                [b'/', b'*', ..] => "*/",
                _ => return,
            };
            self.repair(if end == "n" {
                "escaped_quotes"
            } else {
                "comments"
            });
            self.at += rest.find(end).map_or(rest.len(), |at| at + end.len());
        }
    }

    fn value(&mut self, depth: usize) -> Option<Node<'a>> {
        self.spent += VALUE;
        self.too_deep |= depth > DEEPEST;
        if self.too_deep || self.spent >= BUDGET {
            self.stop()
        } else if self.eat('{') {
            Some(Node::Object(
                self.sequence('}', |parser| parser.member(depth)),
            ))
        } else if self.eat('[') {
            Some(Node::Array(
                self.sequence(']', |parser| parser.value(depth + 1)),
            ))
        } else if depth > 0 && self.eat('(') {
            self.repair("tuples");
            Some(Node::Array(
                self.sequence(')', |parser| parser.value(depth + 1)),
            ))
        } else {
            self.scalar(false).map(Node::Scalar)
        }
    }

    fn member(&mut self, depth: usize) -> Option<(Scalar<'a>, Node<'a>)> {
        let key = self.scalar(true)?;
        if !self.eat(':') && !self.eat('：') {
            return self.stop();
        }
        let value = self.value(depth + 1);
        // A key whose value is lost still shows that this was an object.
        let lost = Node::Scalar(Scalar {
            raw: "",
            start: self.at,
        });
        Some((key, value.unwrap_or(lost)))
    }

    fn sequence<T>(&mut self, close: char, mut item: impl FnMut(&mut Self) -> Option<T>) -> Vec<T> {
        let mut items = Vec::new();
        let mut comma = false;
        while !self.stopped {
            if self.eat(close) {
                if comma {
                    self.repair("trailing_comma");
                }
                break;
            }
            if !items.is_empty() && !comma {
                if !self.rest().starts_with(['"', '\'', '{']) {
                    self.stop::<()>();
                    break;
                }
                self.repair("missing_comma");
            }
            items.extend(item(self));
            comma = !self.stopped && (self.eat(',') || self.eat('，'));
        }
        items
    }

    fn scalar(&mut self, is_key: bool) -> Option<Scalar<'a>> {
        let mut scalar = self.string_or_word(is_key)?;
        if scalar.raw.len() > LONGEST_FIELD {
            scalar.raw = "";
        }
        self.spent += scalar.raw.len();
        self.has_value |= !is_key;
        Some(scalar)
    }

    fn string_or_word(&mut self, is_key: bool) -> Option<Scalar<'a>> {
        self.skip_space();
        let rest = self.rest();
        if let Some(&(open, close, repair)) =
            QUOTES.iter().find(|(open, ..)| rest.starts_with(open))
        {
            self.repairs
                .extend(repair.filter(|repair| !self.repairs.contains(repair)));
            self.at += open.len();
            return self.string(close, is_key);
        }
        let ends = |c: char| {
            matches!(
                c,
                ',' | ':' | '{' | '}' | '[' | ']' | ')' | '"' | '\n' | '#'
            )
        };
        let length = rest.find(ends).unwrap_or(rest.len());
        let word = &rest[..length];
        let raw = word
            .split("//")
            .next()
            .and_then(|word| word.split("/*").next())
            .unwrap_or(word)
            .trim_end();
        let start = self.at;
        self.at += raw.len();
        // At the very end, 1 may be the start of 10.
        let listed = raw.starts_with(|c: char| c.is_ascii_digit()) && raw.contains(". ");
        if listed {
            self.at = start;
        }
        if raw.is_empty() || listed || (self.rest().is_empty() && !matches!(raw, "true" | "false"))
        {
            return self.stop();
        }
        if is_key || !(matches!(raw, "true" | "false" | "null") || raw.parse::<f64>().is_ok()) {
            self.repair("unquoted");
        }
        Some(Scalar { raw, start })
    }

    fn string(&mut self, close: &str, is_key: bool) -> Option<Scalar<'a>> {
        let (start, bytes) = (self.at, self.text.as_bytes());
        let mut at = start;
        while let Some(&byte) = bytes.get(at) {
            if close.as_bytes().first() == Some(&byte) && bytes[at..].starts_with(close.as_bytes())
            {
                if ends_string(&self.text[at + close.len()..], is_key) {
                    self.at = at + close.len();
                    return Some(Scalar {
                        raw: &self.text[start..at],
                        start,
                    });
                }
                self.repair("inner_quotes");
            }
            at += if byte == b'\\' { 2 } else { 1 };
        }
        self.at = self.text.len();
        self.stop::<()>();
        // The last word may be half of another: "no" of "not sure".
        let raw = self.text[start..].trim_end_matches(|c: char| !c.is_whitespace());
        Some(Scalar { raw, start }).filter(|_| !is_key)
    }
}

/// Whether a quotation mark before `after` closes its string, or is an unescaped part of it.
fn ends_string(after: &str, is_key: bool) -> bool {
    let next = after.trim_start_matches([' ', '\t']);
    match next.chars().next() {
        None | Some('\n' | '\r' | '}' | ']' | '，') => true,
        Some(')') => {
            next[1..]
                .trim_start_matches(' ')
                .starts_with([',', ']', '\n'])
                && next[1..]
                    .trim_start_matches([',', ' ', '\n'])
                    .starts_with(['(', ']'])
        }
        Some(':' | '：') => is_key,
        Some(',') => {
            let following = next[1..].trim_start_matches([' ', '\t']);
            let word = following.trim_start_matches(|c: char| c.is_alphanumeric() || c == '_');
            word.len() == following.len() || word.starts_with([':', ',', ']', '}', '.'])
        }
        Some('"' | '\'') => next.len() < after.len(),
        _ => ["//", "/*", "# ", "\\n"]
            .iter()
            .any(|mark| next.starts_with(mark)),
    }
}
