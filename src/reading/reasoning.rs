//! Tells a model's thinking from its answer.

use std::borrow::Cow;
use std::ops::Range;

/// Opening and closing marks of thinking, in lower case.
const TAGS: &[(&str, &str)] = &[
    ("<think>", "</think>"),
    ("<thinking>", "</thinking>"),
    ("<thought>", "</thought>"),
    ("<thoughts>", "</thoughts>"),
    ("<reasoning>", "</reasoning>"),
    ("<scratchpad>", "</scratchpad>"),
    ("<seed:think>", "</seed:think>"),
    ("<|begin_of_thought|>", "<|end_of_thought|>"),
    ("<|start_thinking|>", "<|end_thinking|>"),
    ("<|channel>thought", "<channel|>"),
    ("[think]", "[/think]"),
    ("◁think▷", "◁/think▷"),
];
const CHANNEL: &str = "<|channel|>";
const MESSAGE: &str = "<|message|>";

/// The parts of a text, as byte ranges in order.
#[derive(Default)]
pub(super) struct Parts {
    pub(super) answer: Vec<Range<usize>>,
    pub(super) thinking: Vec<Range<usize>>,
    /// The text ends while the model is still thinking.
    pub(super) unfinished: bool,
}

/// Splits a model's text into its answer and its reasoning.
///
/// Text without think tags comes back byte for byte. A tag that is only mentioned, in
/// backticks, a code block or the middle of a sentence, does not count.
pub(crate) fn split_reasoning(text: &str) -> (Cow<'_, str>, Option<String>) {
    let parts = parts(text);
    if parts.thinking.is_empty() && parts.answer.first() == Some(&(0..text.len())) {
        return (Cow::Borrowed(text), None);
    }
    let pieces = |ranges: &[Range<usize>]| -> Vec<&str> {
        let pieces = ranges.iter().map(|range| text[range.clone()].trim());
        pieces.filter(|piece| !piece.is_empty()).collect()
    };
    let answer = match pieces(&parts.answer).as_slice() {
        [only] => Cow::Borrowed(*only),
        several => Cow::Owned(several.join("\n\n")),
    };
    let thinking = pieces(&parts.thinking).join("\n\n");
    (answer, (!thinking.is_empty()).then_some(thinking))
}

pub(super) fn parts(text: &str) -> Parts {
    channels(text).unwrap_or_else(|| tagged(text))
}

/// The harmony format, in which only the `final` channel is the answer.
fn channels(text: &str) -> Option<Parts> {
    let mut parts = Parts::default();
    let body = text.trim_start();
    // Servers that drop the special tokens leave their neighbours glued together.
    if body.starts_with("analysis") {
        let start = text.len() - body.len() + "analysis".len();
        if let Some(end) = text.find("assistantfinal") {
            parts.thinking.push(start..end);
            parts.answer.push(end + "assistantfinal".len()..text.len());
            return Some(parts);
        }
    }
    let first = text.find(CHANNEL)?;
    let lead = text[..first].trim_end();
    if !(lead.is_empty() || lead.ends_with("<|start|>assistant") || lead.ends_with("<|end|>"))
        || lead.matches('`').count() % 2 == 1
    {
        return None;
    }
    let message_end = |from: usize, to: usize| {
        let marks = ["<|end|>", "<|return|>", "<|call|>", "<|start|>"];
        let ends = marks.iter().filter_map(|mark| text[from..to].find(mark));
        ends.min().map_or(to, |end| from + end)
    };
    parts.thinking.push(0..message_end(0, first));
    let mut starts = text.match_indices(CHANNEL).map(|(at, _)| at).peekable();
    while let Some(at) = starts.next() {
        let next = starts.peek().copied().unwrap_or(text.len());
        let header = &text[at + CHANNEL.len()..next];
        let start = header
            .find(MESSAGE)
            .map_or(next, |n| next - header.len() + n + MESSAGE.len());
        let list = if header.starts_with("final") {
            &mut parts.answer
        } else {
            &mut parts.thinking
        };
        list.push(start..message_end(start, next));
    }
    parts.unfinished = parts.answer.is_empty();
    Some(parts)
}

fn tagged(text: &str) -> Parts {
    let bytes = text.as_bytes();
    let mut parts = Parts::default();
    let (mut at, mut answer_start) = (0, 0);
    let (mut line_start, mut fenced, mut ticked) = (true, false, false);
    while let Some(&byte) = bytes.get(at) {
        let rest = &bytes[at..];
        if line_start && rest.starts_with(b"```") {
            fenced = !fenced;
            at += 2;
        } else if byte == b'`' {
            ticked = !ticked;
        } else if matches!(byte, b'<' | b'[' | 0xE2) && !fenced && !ticked {
            if let Some((open, close)) = TAGS.iter().find(|(open, _)| begins(rest, open)) {
                let start = at + open.len();
                let first = parts.thinking.is_empty() && is_blank(&text[..at]);
                if first || line_start || ends_sentence(&text[..at]) {
                    let end = closing(text, start, close);
                    // An unclosed tag counts only if it opens the text or ends its line.
                    if end.is_none() && !first && !ends_line(&text[start..]) {
                        break;
                    }
                    parts.answer.push(answer_start..at);
                    parts.thinking.push(start..end.unwrap_or(text.len()));
                    parts.unfinished = end.is_none();
                    at = end.map_or(text.len(), |end| end + close.len());
                    (answer_start, line_start) = (at, true);
                    continue;
                }
                // A pair in the middle of a sentence is a mention, and so is its closing tag.
                match closing(text, start, close) {
                    Some(end) => at = end,
                    None => break,
                }
            } else if let Some((_, close)) = TAGS.iter().find(|(_, close)| begins(rest, close)) {
                // The chat template supplied the opening tag.
                let end = at + close.len();
                if parts.thinking.is_empty() && (line_start || !is_mention(text, at, end)) {
                    parts.thinking.push(0..at);
                    (at, answer_start, line_start) = (end, end, true);
                    continue;
                }
            }
        }
        match byte {
            b'\n' => (line_start, ticked) = (true, false),
            b' ' | b'\t' | b'\r' => {}
            _ => line_start = false,
        }
        at += 1;
    }
    parts.answer.push(answer_start..text.len());
    parts
}

fn ends_sentence(before: &str) -> bool {
    before.trim_end_matches(' ').ends_with(['.', '!', '?'])
}

fn is_blank(text: &str) -> bool {
    text.chars()
        .rev()
        .all(|c| c.is_whitespace() || c == '\u{feff}')
}

fn begins(bytes: &[u8], tag: &str) -> bool {
    bytes
        .get(..tag.len())
        .is_some_and(|head| head.eq_ignore_ascii_case(tag.as_bytes()))
}

fn ends_line(rest: &str) -> bool {
    matches!(
        rest.trim_start_matches([' ', '\t']).chars().next(),
        None | Some('\r' | '\n')
    )
}

/// Whether the closing tag at `start..end` is quoted, or a word of a sentence.
fn is_mention(text: &str, start: usize, end: usize) -> bool {
    let (before, after) = (&text[..start], &text[end..]);
    let quotes = ['`', '"', '\'', '“', '”'];
    let spaced = before.ends_with(' ') && !ends_sentence(before);
    (before.ends_with(quotes) && after.starts_with(quotes))
        || (spaced && !after.starts_with(['\r', '\n']))
}

/// The first closing tag after `from` that is not a mention, else the last mention of it.
fn closing(text: &str, from: usize, close: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let mut mention = None;
    for at in (from..bytes.len()).filter(|&at| begins(&bytes[at..], close)) {
        let quoted = text[..at].ends_with(['`', '"', '\''])
            && text[at + close.len()..].starts_with(['`', '"', '\'']);
        if !quoted {
            return Some(at);
        }
        mention = Some(at);
    }
    mention
}
