//! Cuts prose into lines and list items, and reads the markers that open them.

use std::ops::Range;

use super::lexicon::*;
use super::limits::MOST_PARTS;
use super::tokens::{Kind, Text, Voice, any};
use super::yes_no::{self, Form};

const ROMAN: &str = "i ii iii iv v vi vii viii ix x xi xii xiii xiv xv xvi xvii xviii xix xx";
pub(super) const ORDINALS: &str =
    "first second third fourth fifth sixth seventh eighth ninth tenth";
pub(super) const CARDINALS: &str = "one two three four five six seven eight nine ten";
const HAN: &str = "一 二 三 四 五 六 七 八 九 十";
/// The most questions that one marker may name, as in "1-5".
const WIDEST: u32 = 30;

/// The number of a question, such as 3 or 10a.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Key {
    pub(super) number: u32,
    pub(super) letter: Option<char>,
}

impl Key {
    fn plain(number: u32) -> Self {
        Self {
            number,
            letter: None,
        }
    }
}

impl std::fmt::Display for Key {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            f,
            "{}{}",
            self.number,
            self.letter.map(String::from).unwrap_or_default()
        )
    }
}

/// What the markers of one list have in common.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Style<'a> {
    Unmarked,
    Bullet,
    Numbered {
        heading: bool,
        prefix: &'a str,
        digits: bool,
        close: &'a str,
    },
}

#[derive(Debug, Clone)]
pub(super) struct Marker<'a> {
    pub(super) style: Style<'a>,
    pub(super) keys: Vec<Key>,
    pub(super) end: usize,
}

/// A line, or one of several items on a line.
#[derive(Debug)]
pub(super) struct Segment<'a> {
    pub(super) start: usize,
    pub(super) marker: Marker<'a>,
    /// The tokens after the marker.
    pub(super) body: Range<usize>,
    pub(super) indent: u8,
}

/// The segments of `text`. Their markers become [`Voice::Echo`]. None if there are too many items.
pub(super) fn segments<'a>(text: &mut Text<'a>) -> Option<Vec<Segment<'a>>> {
    let mut segments: Vec<Segment> = Vec::new();
    let (mut previous, mut items) = (0, 0);
    for line in text.lines() {
        let indent = text.before(line.start).indent;
        let (mut start, mut marker) = (line.start, line_marker(text, line.start, previous));
        let mut answered = false;
        let mut at = marker.end;
        while at <= line.end {
            let number = marker.keys.last().map(|key| key.number);
            let next = (at > marker.end && at < line.end)
                .then(|| inline_marker(text, at, number, answered))
                .flatten();
            if next.is_some() || at == line.end {
                items += usize::from(
                    marker.end > start || text.before(at).text == "?" || next.is_some(),
                );
                if items >= MOST_PARTS {
                    return None;
                }
                previous = number.unwrap_or(previous);
                text.set_voice(start..marker.end, Voice::Echo);
                segments.push(Segment {
                    start,
                    body: marker.end..at,
                    marker,
                    indent,
                });
                let Some(next) = next else { break };
                (start, at, marker, answered) = (at, next.end.min(line.end), next, false);
            } else {
                answered |= yes_no::unquoted_at(text, at).is_some();
                at += 1;
            }
        }
    }
    Some(segments)
}

/// The marker that opens the line at `start`. `previous` is the last number seen.
pub(super) fn line_marker<'a>(text: &Text<'a>, start: usize, previous: u32) -> Marker<'a> {
    let unmarked = Marker {
        style: Style::Unmarked,
        keys: Vec::new(),
        end: start,
    };
    if text.at(start).voice == Voice::Quoted {
        return unmarked;
    }
    let at = text.skip(start, |t| t.text == ">" || t.text.starts_with('#'));
    let heading = text.before(at).text.starts_with('#') && !text.at(at).glued;
    let bullet = matches!(text.at(at).text, "-" | "*" | "•" | "+" | "|" | "—");
    let inner = text.skip(at + usize::from(bullet), |t| t.is_quote() || t.is(TICK));
    let bulleted = || Marker {
        style: Style::Bullet,
        keys: Vec::new(),
        end: at + 1,
    };
    let ticked = any(text.slice(at..inner), TICK);
    match numbered(text, inner, heading, previous) {
        // A tick before the number is the verdict, and stays in the body.
        Some(marker) if ticked => Marker {
            end: at + usize::from(bullet),
            ..marker
        },
        // A lone "120." is a sentence.
        Some(marker)
            if marker.end == inner + 2
                && !text.at(inner).is(ITEM)
                && text.at(marker.end).is_break()
                && marker.keys.iter().any(|key| key.number > previous + 9) =>
        {
            unmarked
        }
        Some(marker) => marker,
        None if bullet => bulleted(),
        // "2.1" says that it is an item, but not which question it answers.
        None if is_section_number(text, at) => bulleted(),
        None => unmarked,
    }
}

fn is_section_number(text: &Text, at: usize) -> bool {
    let token = text.at(at);
    let word = text.skip(at + 1, |t| matches!(t.text, "." | ")" | ":"));
    token.kind == Kind::Number
        && token.text.contains('.')
        && !token.text.ends_with(".0")
        && (text.is_capitalised(word) || is_verdict(text, word, Form::Plain))
}

/// A marker within a line: "1. yes 2. no", or a question repeated after a verdict.
fn inline_marker<'a>(
    text: &Text<'a>,
    at: usize,
    current: Option<u32>,
    answered: bool,
) -> Option<Marker<'a>> {
    let (token, previous) = (text.at(at), text.before(at));
    let separated = matches!(
        previous.text,
        "." | "," | ";" | ":" | "|" | ")" | "!" | "/" | "and"
    ) || previous.is(YES | NO | GOOD | BAD)
        || (previous.is_quote() && text.before(at - 1).text == ":");
    if token.voice == Voice::Echo
        && previous.voice != Voice::Echo
        && answered
        && separated
        && current.is_none()
        && previous.text != ":"
    {
        let verdict_follows = !text
            .at(text.skip(at, |t| t.voice == Voice::Echo || t.kind == Kind::Mark))
            .is_break();
        return verdict_follows.then(|| Marker {
            style: Style::Unmarked,
            keys: Vec::new(),
            end: at,
        });
    }
    let colon = text.skip(at, |t| t.kind == Kind::Word);
    let after_verdict = matches!(previous.text, "," | ";")
        && text.before(at - 1).is(YES | NO)
        && text.before(at - 2).text == ":";
    if after_verdict
        && current.is_none()
        && colon > at
        && text.at(colon).text == ":"
        && is_verdict(text, colon + 1, Form::Plain)
    {
        return Some(Marker {
            style: Style::Unmarked,
            keys: Vec::new(),
            end: at,
        });
    }
    let may_start = token.kind == Kind::Number
        || token.is(ITEM)
        || matches!(token.text, "(" | "[" | "#" | "the" | "for")
        || token.text.len() == 1
        || text.at(at + 1).text == ","
        || text.at(at + 1).text == ":";
    let abbreviated = token.glued
        && token.kind == Kind::Word
        && previous.text == "."
        && text.before(at - 1).text.len() == 1;
    // "I check whether the first rule is met, the second rule is met…" opens no item.
    let supposed = || {
        token.text == "the"
            && previous.text != "."
            && text
                .lead(at)
                .iter()
                .any(|t| t.is(IF) && t.voice == Voice::Own)
    };
    if !separated || !may_start || supposed() || abbreviated || !token.may_count() {
        return None;
    }
    let marker = numbered(text, at, false, current.unwrap_or(0))?;
    let number = marker.keys.first()?.number;
    let named =
        matches!(marker.style, Style::Numbered { prefix, .. } if prefix.len() > 1 || prefix == "q");
    let opens_verdict = is_verdict(text, marker.end, Form::Wordy);
    let fits = match current {
        Some(current) => {
            answered && (number == current + 1 || opens_verdict) && previous.text != ":"
        }
        None => {
            (number == 1 || named || (previous.text == ":" && opens_verdict))
                && (opens_verdict
                    || named
                    || text.at(marker.end).voice == Voice::Echo
                    || previous.text == ":")
        }
    };
    (fits && (named || !text.at(marker.end).is_break())).then_some(marker)
}

/// Whether a verdict no vaguer than `vaguest` stands at `at`.
fn is_verdict(text: &Text, at: usize, vaguest: Form) -> bool {
    yes_no::phrase_at(
        text,
        text.skip(at, |t| t.is_quote() || matches!(t.text, "[" | "(")),
    )
    .is_some_and(|phrase| {
        let number_follows = text.at(phrase.tokens.end).kind == Kind::Number;
        let clear = matches!(phrase.form, Form::Plain | Form::Tick) || phrase.form == vaguest;
        (clear && (number_follows || yes_no::is_closed(text, &phrase)))
            || (phrase.form == Form::Short
                && text.at(at).kind == Kind::Word
                && !text.at(at + 1).is_term())
    })
}

fn numbered<'a>(text: &Text<'a>, start: usize, heading: bool, previous: u32) -> Option<Marker<'a>> {
    let mut at = start + usize::from(matches!(text.at(start).text, "(" | "["));
    at += usize::from(matches!(text.at(at).text, "the" | "for") && !text.at(at + 1).is_break());
    let style = |prefix, digits, close| Style::Numbered {
        heading,
        prefix,
        digits,
        close,
    };
    if let Some(number) = place_in(ORDINALS, text.at(at).text) {
        let named = text.at(at + 1).is(ITEM)
            && !matches!(text.at(at + 1).text, "a" | "answer" | "verdict" | "check");
        let end = at + 1 + usize::from(named);
        let closed = text.at(end).text == ":";
        let marker = Marker {
            style: style("first", false, ""),
            keys: vec![Key::plain(number)],
            end: end + usize::from(closed),
        };
        return (named || is_verdict(text, end + 1, Form::Plain) && !text.at(end).is_term())
            .then_some(marker);
    }
    let word = text.at(at);
    // "The answer to question 2"
    let of_question =
        word.is(LABEL) && matches!(text.at(at + 1).text, "to" | "for") && text.at(at + 2).is(ITEM);
    let mut after_prefix = text.skip(at + 2 * usize::from(of_question), |t| {
        t.is(ITEM) || t.text == "#"
    });
    let field = matches!(
        text.before(after_prefix).text,
        "number" | "num" | "id" | "index" | "idx" | "question" | "item"
    );
    let gap = text.at(after_prefix);
    let linked = (field && matches!(gap.text, ":" | "="))
        || (gap.text == "-" && gap.glued)
        || (word.text == "q" && gap.text == ".");
    after_prefix += usize::from(linked);
    let spelled = || {
        [CARDINALS, HAN]
            .into_iter()
            .find_map(|words| place_in(words, text.at(after_prefix).text))
    };
    let named = after_prefix > at
        && (text.at(after_prefix).kind == Kind::Number
            || word.text.len() > 1 && !linked && spelled().is_some());
    let (prefix, at) = if named {
        (word.text, after_prefix)
    } else {
        ("", at)
    };
    let token = text.at(at);
    let digits = token.kind == Kind::Number;
    let (keys, end) = if digits {
        numbers(text, at)?
    } else {
        (
            vec![Key::plain(if named {
                spelled()?
            } else {
                letter(token.text, previous)?
            })],
            at + 1,
        )
    };
    let end = end + usize::from(matches!(text.at(end).text, "题" | "問"));
    let close = text.at(end);
    let closed = match close.text {
        "." | ")" | "]" => true,
        ":" | "-" | "—" | "=" | "→" | "|" => {
            digits
                || named
                || is_verdict(text, end + 1, Form::Plain)
                    && token.text.len() == 1
                    && !matches!(token.text, "a" | "q" | "r")
        }
        "," => {
            (named || is_verdict(text, end + 1, Form::Plain) || !token.text.is_ascii())
                && token.text != "i"
        }

        _ => false,
    };
    if closed {
        let end = text.skip(end + 1, |t| {
            matches!(t.text, ":" | ")" | "." | "-" | "—") && !t.is_break()
        });
        // "1." alone is a verdict or a rating, not a list.
        let alone = !named && text.opens_text(start) && text.closes_text(end);
        return (!alone).then_some(Marker {
            style: style(prefix, digits, close.text),
            keys,
            end,
        });
    }
    let short = word.text.len() == 1 && !matches!(word.text, "q" | "#") && !token.glued;
    let bare = (named && !short && !(linked && close.is_term()))
        || (digits
            && !named
            && (is_verdict(text, end + usize::from(close.is_break()), Form::Wordy)
                || close.voice == Voice::Echo));
    bare.then_some(Marker {
        style: style(prefix, digits, ""),
        keys,
        end,
    })
}

/// The keys of "3", "10a", "1-3" or "1, 2 and 4", and their end.
pub(super) fn numbers(text: &Text, start: usize) -> Option<(Vec<Key>, usize)> {
    let number = |at: usize| {
        text.at(at)
            .text
            .parse::<u32>()
            .ok()
            .filter(|number| *number < 10_000)
    };
    let first = number(start)?;
    let suffix = text.at(start + 1);
    if suffix.glued
        && suffix.kind == Kind::Word
        && suffix.text.len() == 1
        && !matches!(suffix.text, "y" | "n")
    {
        return Some((
            vec![Key {
                number: first,
                letter: suffix.text.chars().next(),
            }],
            start + 2,
        ));
    }
    let (mut keys, mut last, mut end) = (vec![Key::plain(first)], first, start + 1);
    loop {
        let link = text.at(end).text;
        let at = text.skip(end, |t| {
            matches!(t.text, "," | "and" | "&" | "-" | "to" | "through" | "q")
        });
        let Some(next) =
            number(at).filter(|next| at > end && *next > last && next - first < WIDEST)
        else {
            break;
        };
        let from = if matches!(link, "-" | "to" | "through") {
            last + 1
        } else {
            next
        };
        keys.extend((from..=next).map(Key::plain));
        (last, end) = (next, at + 1);
    }
    Some((keys, end))
}

/// The number of a letter or a Roman numeral. After "h", "i" is a letter.
fn letter(word: &str, previous: u32) -> Option<u32> {
    let alphabetic = match word.as_bytes() {
        [letter @ b'a'..=b'z'] => Some(u32::from(letter - b'a') + 1),
        _ if word.len() > 5 => return None,
        _ => None,
    };
    let in_turn = alphabetic.filter(|number| *number == previous + 1);
    in_turn
        .or_else(|| place_in(ROMAN, word))
        .or_else(|| place_in(HAN, word))
        .or(alphabetic.filter(|number| *number <= 5))
}
