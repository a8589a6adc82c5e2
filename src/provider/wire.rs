//! From the bytes of a reply to JSON: whole or streamed, and whether or not its text is valid.
//!
//! A stream is kept whole and read afterwards, so it cannot matter how its bytes were split.

use std::borrow::Cow;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::transport::MAX_BODY;
use crate::env::Env;
use crate::record::{Outcome, Reply};

/// Private-use characters stand in for invalid bytes and for halves of surrogate pairs while
/// JSON is parsed. A character that a server split between two events can then be joined again.
const BYTE: u32 = 0x10_F600;
const HALF: u32 = 0x10_F700;
/// The most bytes that are gathered in the hope that they become one event.
const MAX_PENDING: usize = 64 << 10;
const INVALID: &str = "the reply is not valid Unicode; U+FFFD stands where it could not be decoded";

/// Parses JSON, standing in for what is not valid text until [`Decoder::mend`].
#[derive(Default)]
pub(super) struct Decoder {
    stood_in: bool,
    /// An event was not JSON, so a part of the reply is lost.
    pub(super) garbled: bool,
}

impl Decoder {
    pub(super) fn json(&mut self, bytes: &[u8]) -> Option<Value> {
        let bytes = without_mark(bytes);
        serde_json::from_slice(bytes).ok().or_else(|| {
            if !matches!(bytes.trim_ascii_start().first(), Some(b'{' | b'[' | b'"')) {
                return None;
            }
            let value = serde_json::from_str(&stand_in(bytes)).ok()?;
            self.stood_in = true;
            Some(value)
        })
    }

    /// The events of a server-sent stream, or the lines of JSON Lines. `[DONE]` is a string.
    pub(super) fn events(&mut self, bytes: &[u8]) -> impl Iterator<Item = Value> {
        let mut lines = without_mark(bytes).split(|byte| matches!(byte, b'\n' | b'\r'));
        // One event's data may run over several lines.
        let mut pending = Vec::new();
        let mut failing = false;
        std::iter::from_fn(move || {
            for line in lines.by_ref() {
                // Not every server puts the word `error` inside an error's data.
                let error = line.strip_prefix(b"error:");
                let kind = line.strip_prefix(b"event:").map(<[u8]>::trim_ascii);
                failing |= error.is_some() || kind == Some(b"error");
                let Some(data) = error.map(<[u8]>::trim_ascii).or(data_of(line)) else {
                    continue;
                };
                if failing {
                    failing = false;
                    let mut said = self.json(data).unwrap_or_else(|| plain(data).text.into());
                    let inner = said.get_mut("error").map(Value::take);
                    return Some(json!({ "error": inner.unwrap_or(said) }));
                }
                if data == b"[DONE]" {
                    self.garbled |= !pending.is_empty();
                    return Some("[DONE]".into());
                }
                if pending.is_empty() && !data.starts_with(b"{") {
                    continue;
                }
                pending.extend_from_slice(data);
                let event = data.ends_with(b"}").then(|| self.json(&pending));
                if let Some(event) = event.flatten() {
                    pending.clear();
                    return Some(event);
                }
                if pending.len() > MAX_PENDING {
                    break;
                }
            }
            self.garbled |= !pending.is_empty();
            None
        })
    }

    /// Puts real characters in place of the stand-ins, once the reply has been decoded.
    pub(super) fn mend(&self, reply: &mut Reply) {
        let mut lost = false;
        if self.stood_in {
            each_text(reply, &mut |text| *text = restored(text, &mut lost));
        }
        if lost {
            reply.notes.push(INVALID.to_owned());
        }
    }
}

/// Whether a body that is not one piece of JSON is a stream of them.
pub(super) fn is_stream(bytes: &[u8]) -> bool {
    let start = without_mark(bytes).trim_ascii_start();
    let fields: [&[u8]; 6] = [b"data:", b"error:", b"event:", b"id:", b"retry:", b":"];
    let first = start
        .split(|byte| *byte == b'\n')
        .next()
        .unwrap_or_default();
    fields.iter().any(|field| start.starts_with(field))
        || (first.starts_with(b"{") && first.trim_ascii_end().ends_with(b"}"))
}

/// A stream without the half line at which it was `interrupted`.
pub(super) fn whole_lines(bytes: &[u8], interrupted: bool) -> &[u8] {
    match bytes.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')) {
        Some(end) if interrupted => &bytes[..end],
        _ => bytes,
    }
}

/// What a line of a stream carries, unless it is blank, a comment or another field.
pub(super) fn data_of(line: &[u8]) -> Option<&[u8]> {
    let data = match line.strip_prefix(b"data:") {
        Some(data) => data,
        None if line.starts_with(b"{") => line,
        None => return None,
    };
    Some(data.trim_ascii()).filter(|data| !data.is_empty())
}

/// A reply whose text is `bytes`, with a note if they are not valid UTF-8.
pub(super) fn plain(bytes: &[u8]) -> Reply {
    let text = String::from_utf8_lossy(bytes);
    let note = matches!(text, Cow::Owned(_)).then(|| INVALID.to_owned());
    Reply {
        text: text.into_owned(),
        notes: note.into_iter().collect(),
        ..Reply::default()
    }
}

/// Stores the raw body in `reply`, and blanks every key out of both.
pub(super) fn seal(reply: &mut Reply, body: Vec<u8>, env: &Env) {
    let blank_with = |text: &mut String, scrub: for<'a> fn(&Env, &'a str) -> Cow<'a, str>| {
        let Cow::Owned(clean) = scrub(env, text) else {
            return false;
        };
        *text = clean;
        true
    };
    let blank = |text: &mut String| blank_with(text, Env::scrub);
    let mut echoed = false;
    each_text(reply, &mut |text| echoed |= blank(text));
    for value in reply.parameters.values_mut() {
        each_string(value, &mut |text| _ = blank(text));
    }
    // An error's body is no answer, so even a key that is an ordinary word can go.
    let failed = reply.outcome == Outcome::Error;
    let blank =
        |text: &mut String| blank_with(text, if failed { Env::scrub_error } else { Env::scrub });
    let mut blanked = false;
    match String::from_utf8(body) {
        Ok(text) if text.is_empty() => return,
        Ok(mut text) => {
            blanked = blank(&mut text);
            reply.body = Some(text);
        }
        Err(invalid) => {
            let mut bytes = Vec::new();
            for chunk in invalid.as_bytes().utf8_chunks() {
                let mut text = chunk.valid().to_owned();
                blanked |= blank(&mut text);
                bytes.extend(text.bytes().chain(chunk.invalid().iter().copied()));
            }
            reply.body_base64 = Some(BASE64_STANDARD.encode(bytes));
        }
    }
    // A runaway reply that gave no answer is not worth its size, least of all once for each retry.
    if let Some(body) = reply
        .body
        .as_mut()
        .filter(|body| failed && body.len() >= MAX_BODY / 2)
    {
        body.truncate(body.floor_char_boundary(1 << 20));
        let note = "only the first MiB of the raw body is kept";
        reply.notes.push(note.to_owned());
    }
    if echoed && !blanked {
        (reply.body, reply.body_base64) = (None, None);
        let note = "the raw body is not kept: it holds a key, escaped or in pieces";
        reply.notes.push(note.to_owned());
    }
}

fn without_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes)
}

fn stand_in(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        let mut rest = chunk.valid();
        while let Some((before, after)) = rest.split_once('\\') {
            text += before;
            let unit = after.strip_prefix('u').and_then(|hex| hex.get(..4));
            let taken = match unit.and_then(|hex| u32::from_str_radix(hex, 16).ok()) {
                Some(half @ 0xD800..=0xDFFF) => {
                    text.extend(char::from_u32(HALF + half - 0xD800));
                    5
                }
                _ if after.starts_with('\\') => {
                    text += r"\\";
                    1
                }
                _ => {
                    text.push('\\');
                    0
                }
            };
            rest = &after[taken..];
        }
        text += rest;
        let invalid = chunk.invalid().iter();
        text.extend(invalid.filter_map(|byte| char::from_u32(BYTE + u32::from(*byte))));
    }
    text
}

fn restored(text: &str, lost: &mut bool) -> String {
    let half = |c: char| u32::from(c).checked_sub(HALF).filter(|half| *half < 0x800);
    let mut bytes = Vec::with_capacity(text.len());
    let mut characters = text.chars().peekable();
    while let Some(mut character) = characters.next() {
        if let Some(Ok(byte)) = u32::from(character).checked_sub(BYTE).map(u8::try_from) {
            bytes.push(byte);
            continue;
        }
        if let Some(high) = half(character) {
            let low = characters.next_if(|next| high < 0x400 && half(*next) >= Some(0x400));
            let whole = low
                .and_then(half)
                .map(|low| 0x1_0000 + (high << 10) + low - 0x400);
            *lost |= whole.is_none();
            character = whole.and_then(char::from_u32).unwrap_or('\u{FFFD}');
        }
        bytes.extend(character.encode_utf8(&mut [0; 4]).bytes());
    }
    let text = String::from_utf8_lossy(&bytes);
    *lost |= matches!(text, Cow::Owned(_));
    text.into_owned()
}

/// Visits every text in `reply` that came from the server.
fn each_text(reply: &mut Reply, visit: &mut dyn FnMut(&mut String)) {
    visit(&mut reply.text);
    let optional = [
        &mut reply.reasoning,
        &mut reply.finish_reason,
        &mut reply.error,
        &mut reply.served_model,
        &mut reply.served_provider,
    ];
    let optional = optional.into_iter().flatten();
    optional.chain(&mut reply.notes).for_each(&mut *visit);
    for call in &mut reply.tool_calls {
        visit(&mut call.id);
        visit(&mut call.name);
        each_string(&mut call.arguments, visit);
    }
    if let Some(continuation) = &mut reply.continuation {
        each_string(continuation, visit);
    }
}

/// Visits every string among the values of `value`.
pub(super) fn each_string(value: &mut Value, visit: &mut dyn FnMut(&mut String)) {
    match value {
        Value::String(text) => visit(text),
        Value::Array(items) => items.iter_mut().for_each(|item| each_string(item, visit)),
        Value::Object(fields) => fields.values_mut().for_each(|one| each_string(one, visit)),
        _ => {}
    }
}
