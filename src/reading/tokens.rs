//! Cuts a folded reply into words, numbers, marks and line breaks.

use std::ops::Range;

use super::fold::{PAD, fold};
use super::lexicon::{self, Roles, Sense};
use super::limits::MOST_TOKENS;

/// How far any rule looks around a token, which keeps the reader's time linear.
pub(super) const REACH: usize = 48;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    Number,
    Mark,
    /// One or more line ends.
    Break,
}

/// Whose words a token belongs to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Voice {
    Own,
    /// Perhaps quoted: counts only if the judge says nothing else.
    Doubtful,
    /// Never a verdict: another's words, or a part that was read already.
    Quoted,
    /// A question repeated, or the marker of a list item.
    Echo,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) text: &'a str,
    start: u32,
    end: u32,
    pub(super) roles: Roles,
    pub(super) pair: Option<u8>,
    pub(super) kind: Kind,
    pub(super) voice: Voice,
    /// No space stands before it.
    pub(super) glued: bool,
    /// Bold or italics start or stop just before it.
    pub(super) styled: bool,
    /// For a break: a blank line is part of it.
    pub(super) blank: bool,
    /// For a break: how far the next line is indented.
    pub(super) indent: u8,
}

/// Stands for everything before and after the text.
const EDGE: Token = Token {
    text: "\n",
    start: 0,
    end: 0,
    roles: 0,
    pair: None,
    kind: Kind::Break,
    voice: Voice::Own,
    glued: false,
    styled: false,
    blank: true,
    indent: 0,
};

impl Token<'_> {
    pub(super) fn is(&self, roles: Roles) -> bool {
        self.roles & roles != 0
    }

    pub(super) fn is_break(&self) -> bool {
        self.kind == Kind::Break
    }

    /// A word or a number.
    pub(super) fn is_term(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::Number)
    }

    pub(super) fn is_quote(&self) -> bool {
        matches!(self.text, "\"" | "'" | "`" | "\\")
    }

    pub(super) fn ends_sentence(&self) -> bool {
        matches!(self.text, "\n" | "." | "!" | "?")
    }

    /// Whether a verdict can stand here.
    pub(super) fn may_count(&self) -> bool {
        self.voice <= Voice::Doubtful
    }

    pub(super) fn start(&self) -> usize {
        self.start as usize
    }

    pub(super) fn end(&self) -> usize {
        self.end as usize
    }
}

/// A text and its tokens, of which the first is a break.
pub(super) struct Text<'a> {
    pub(super) raw: &'a str,
    pub(super) tokens: Vec<Token<'a>>,
}

/// Hands the tokens of `raw` to `read`.
pub(super) fn with_text<T>(raw: &str, read: impl FnOnce(&mut Text) -> T) -> T {
    let folded = fold(raw);
    read(&mut Text {
        raw,
        tokens: tokenize(&folded),
    })
}

impl<'a> Text<'a> {
    pub(super) fn len(&self) -> usize {
        self.tokens.len()
    }

    pub(super) fn at(&self, index: usize) -> &Token<'a> {
        self.tokens.get(index).unwrap_or(&EDGE)
    }

    pub(super) fn before(&self, index: usize) -> &Token<'a> {
        self.at(index.wrapping_sub(1))
    }

    pub(super) fn slice(&self, range: Range<usize>) -> &[Token<'a>] {
        self.tokens.get(range).unwrap_or_default()
    }

    /// The bytes that the tokens in `range` cover.
    pub(super) fn span(&self, range: Range<usize>) -> [usize; 2] {
        [self.at(range.start).start(), self.before(range.end).end()]
    }

    /// The tokens in `range` as they were written.
    pub(super) fn written(&self, range: Range<usize>) -> &'a str {
        let [start, end] = self.span(range);
        self.raw.get(start..end).unwrap_or_default()
    }

    pub(super) fn is_capitalised(&self, index: usize) -> bool {
        self.written(index..index + 1)
            .starts_with(char::is_uppercase)
    }

    pub(super) fn is_shouted(&self, index: usize) -> bool {
        self.is_capitalised(index) && !self.written(index..index + 1).contains(char::is_lowercase)
    }

    /// The first token that starts at or after `byte`.
    pub(super) fn index_of(&self, byte: usize) -> usize {
        self.tokens
            .partition_point(|token| token.start() < byte)
            .max(1)
    }

    /// The first index from `from` on whose token is not to be skipped.
    pub(super) fn skip(&self, from: usize, skipped: impl Fn(&Token<'a>) -> bool) -> usize {
        let rest = self.tokens.iter().skip(from).take(REACH);
        from + rest.take_while(|token| skipped(token)).count()
    }

    /// Where the run of skipped tokens that ends at `end` starts.
    pub(super) fn skip_back(&self, end: usize, skipped: impl Fn(&Token<'a>) -> bool) -> usize {
        let earlier = self.slice(1..end).iter().rev().take(REACH);
        end - earlier.take_while(|token| skipped(token)).count()
    }

    /// The tokens of the sentence up to `index`.
    pub(super) fn lead(&self, index: usize) -> &[Token<'a>] {
        self.slice(self.skip_back(index, |token| !token.ends_sentence())..index)
    }

    /// The tokens of the sentence from `index` on.
    pub(super) fn trail(&self, index: usize) -> &[Token<'a>] {
        self.slice(index..self.skip(index, |token| !token.ends_sentence()))
    }

    /// Whether no word stands before `index`, other than a marker or a repeated question.
    pub(super) fn opens_text(&self, index: usize) -> bool {
        self.skip_back(index, |token| {
            !token.is_term() || token.voice == Voice::Echo
        }) <= 1
    }

    /// Whether no word stands at or after `index`.
    pub(super) fn closes_text(&self, index: usize) -> bool {
        self.skip(index, |token| !token.is_term()) >= self.len()
    }

    /// The lines, without their breaks.
    pub(super) fn lines(&self) -> Vec<Range<usize>> {
        let mut start = 0;
        let lines = self.tokens.split(Token::is_break).map(|line| {
            let range = start..start + line.len();
            start = range.end + 1;
            range
        });
        lines.filter(|line| !line.is_empty()).collect()
    }

    pub(super) fn set_voice(&mut self, range: Range<usize>, voice: Voice) {
        for token in self.tokens.get_mut(range).unwrap_or_default() {
            token.voice = token.voice.max(voice);
        }
    }
}

pub(super) fn any(tokens: &[Token], roles: Roles) -> bool {
    tokens.iter().any(|token| token.is(roles))
}

fn tokenize(folded: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::with_capacity((folded.len() / 2 + 2).min(MOST_TOKENS));
    tokens.push(EDGE);
    let (mut at, mut glued, mut styled) = (0, false, false);
    while let Some(c) = folded[at..].chars().next()
        && tokens.len() < MOST_TOKENS
    {
        let rest = &folded[at..];
        let open_break = tokens.last_mut().filter(|last| last.is_break());
        let bullet = open_break.is_some() && rest.starts_with("* ") && !styled;
        match (c, open_break) {
            ('\n', Some(last)) => {
                // The line ends that stand for tags are padded, and make no blank line.
                last.blank |= !rest[1..].starts_with(PAD) && !folded[..at].ends_with(PAD);
                last.indent = 0;
            }
            (' ', Some(last)) => last.indent = last.indent.saturating_add(1),
            ('\t', Some(last)) => last.indent = last.indent.saturating_add(4),
            (' ' | '\t' | '\r', _) => glued = false,
            (PAD, _) => {}
            // No rule tells more than three of one mark from three.
            ('"' | '\'' | '[' | '(' | '{' | '\\' | '.', _)
                if glued
                    && folded[..at]
                        .bytes()
                        .rev()
                        .take_while(|b| char::from(*b) == c)
                        .nth(2)
                        .is_some() => {}
            ('*' | '_' | '$', _) if !bullet => styled = true,
            _ => {
                let (kind, length) = measure(rest, c, glued);
                let text = match &rest[..length] {
                    "[ ]" => "[_]",
                    "->" | "=>" | "-->" => "→",
                    "--" => "—",
                    "\"\"\"" => "```",
                    text => text,
                };
                let text = if text.starts_with('\'') && length > 2 && text.ends_with('s') {
                    "'s"
                } else {
                    text
                };
                let end = at + length;
                let padding = folded[end..].bytes().take_while(|b| *b == 0).count();
                let looked_up = kind == Kind::Word || !c.is_ascii() || matches!(c, '[' | '&' | '/');
                let Sense { roles, pair } = looked_up
                    .then(|| lexicon::sense(text))
                    .flatten()
                    .unwrap_or_default();
                let offset = |at: usize| u32::try_from(at).unwrap_or(u32::MAX);
                let (start, end) = (offset(at), offset(end + padding));
                tokens.push(Token {
                    text,
                    start,
                    end,
                    roles,
                    pair,
                    kind,
                    glued,
                    styled,
                    blank: false,
                    ..EDGE
                });
                (glued, styled) = (kind != Kind::Break, false);
                at += length + padding;
                continue;
            }
        }
        at += c.len_utf8();
    }
    tokens
}

/// Written without spaces between its words.
fn is_unspaced(c: char) -> bool {
    ('\u{3040}'..='\u{d7af}').contains(&c)
}

/// The kind and length of the token that starts `rest` with the character `c`.
fn measure(rest: &str, c: char, glued: bool) -> (Kind, usize) {
    let run = |from: usize, inside: fn(char) -> bool| {
        rest[from..]
            .find(|c| !inside(c))
            .map_or(rest.len(), |n| from + n)
    };
    let digit = |c: char| c.is_ascii_digit();
    let letter = |c: char| c.is_alphabetic() && !is_unspaced(c);
    let is_word = |word: &str| {
        rest.strip_prefix(word)
            .is_some_and(|after| !after.starts_with(letter))
    };
    let word = rest.bytes().take_while(u8::is_ascii_lowercase).count();
    if word > 0
        && matches!(
            rest.as_bytes().get(word),
            None | Some(b' ' | b'\n' | b'.' | b',' | b':')
        )
    {
        // Most of any reply, and so not left to the general rules below.
        (Kind::Word, word)
    } else if matches!(c, '.' | ',' | ':') {
        (Kind::Mark, 1)
    } else if c == '\n' {
        (Kind::Break, 1)
    } else if digit(c) {
        let whole = run(0, digit);
        let decimal = rest[whole..]
            .strip_prefix('.')
            .is_some_and(|after| after.starts_with(digit));
        (
            Kind::Number,
            if decimal {
                run(whole + 1, digit)
            } else {
                whole
            },
        )
    } else if is_unspaced(c) {
        let ends = rest
            .char_indices()
            .take(5)
            .take_while(|(_, c)| is_unspaced(*c));
        let known = ends
            .map(|(at, c)| at + c.len_utf8())
            .filter(|end| lexicon::sense(&rest[..*end]).is_some());
        (Kind::Word, known.last().unwrap_or(c.len_utf8()))
    } else if is_word("n/a") {
        (Kind::Word, 3)
    } else if letter(c) {
        let end = run(0, letter);
        let negation = ["'t", "’t"]
            .into_iter()
            .find(|ending| rest[end..].starts_with(ending));
        (
            Kind::Word,
            end + negation
                .filter(|_| rest[..end].ends_with('n'))
                .map_or(0, str::len),
        )
    } else if let Some(ending) = ["'s", "'\0\0s", "'d", "'ll"]
        .into_iter()
        .find(|ending| glued && is_word(ending))
    {
        (Kind::Word, ending.len())
    } else if rest.starts_with("\"\"\"") && !glued {
        (Kind::Mark, 3)
    } else if rest.starts_with("```") {
        (Kind::Mark, run(0, |c| c == '`'))
    } else if rest.starts_with("---") || c == '#' {
        (
            Kind::Mark,
            rest.find(|other| other != c).unwrap_or(rest.len()),
        )
    } else {
        let mut marks = ["[x]", "[ ]", "-->", "->", "=>", "--", "~~", ">>"].into_iter();
        (
            Kind::Mark,
            marks
                .find(|mark| rest.starts_with(mark))
                .map_or(c.len_utf8(), str::len),
        )
    }
}
