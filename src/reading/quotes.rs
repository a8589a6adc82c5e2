//! Finds the parts of a reply in which the judge only quotes.

use std::collections::HashMap;
use std::ops::Range;

use super::claim::{Claim, Rank};
use super::lexicon::*;
use super::tokens::{Kind, Text, Token, Voice, any};
use super::yes_no;

/// Sets the voice of quotations, block quotes, code blocks and the `json` byte ranges.
pub(super) fn attribute(text: &mut Text, json: &[[usize; 2]]) {
    let json: Vec<Range<usize>> = json
        .iter()
        .map(|[start, end]| text.index_of(*start)..text.index_of(*end))
        .collect();
    blocks(text);
    inline(text, &json);
    for range in json {
        let voice = introduced(text, range.start).unwrap_or(Voice::Own);
        text.set_voice(range, voice);
    }
}

fn blocks(text: &mut Text) {
    let lines = text.lines();
    let is_fence = |text: &Text, line: &Range<usize>| text.at(line.start).text.starts_with("```");
    let is_item = |text: &Text, line: &Range<usize>| {
        let first = text.at(line.start);
        first.kind == Kind::Number || matches!(first.text, "-" | "*" | "•" | "|" | "q")
    };
    let mut next = 0;
    while let Some(line) = lines.get(next) {
        let rest = &lines[next + 1..];
        let run = |inside: &dyn Fn(&Range<usize>) -> bool| {
            rest.iter().take_while(|line| inside(line)).count()
        };
        let closed = || {
            text.slice(line.start + 1..line.end)
                .iter()
                .any(|t| t.text.starts_with("```"))
        };
        let (more, voice) = if is_fence(text, line) {
            let more = if closed() {
                0
            } else {
                (run(&|line| !is_fence(text, line)) + 1).min(rest.len())
            };
            (more, introduced(text, line.start).unwrap_or(Voice::Own))
        } else if text.at(line.start).text == ">" {
            let voice = introduced(text, line.start).unwrap_or(Voice::Doubtful);
            (run(&|line| text.at(line.start).text == ">"), voice)
        } else if text.before(line.start - 1).text == ":"
            && next > 0
            && !is_item(text, &lines[next - 1])
        {
            // With no quotation marks to show its end, a quotation is one line or one list.
            let voice = introduced(text, line.start).unwrap_or(Voice::Own);
            let direct = any(text.slice(line.start.saturating_sub(4)..line.start), SAYS);
            let listed = is_item(text, line);
            let more = if listed {
                run(&|line| {
                    is_item(text, line)
                        && !text.before(line.start).blank
                        && text.at(line.start).text != "1"
                })
            } else {
                0
            };
            (
                more,
                if direct {
                    voice
                } else {
                    voice.min(Voice::Doubtful)
                },
            )
        } else {
            (0, Voice::Own)
        };
        // The same for a list that follows on the line: "It ends with: 1. yes 2. yes".
        let starts_list = |at: &usize| {
            text.before(*at).text == ":"
                && text.at(*at).text == "1"
                && matches!(text.at(at + 1).text, "." | ")")
        };
        if let Some(start) = line.clone().find(starts_list)
            && let Some(voice) = introduced(text, start)
        {
            text.set_voice(start..line.end, voice);
        }
        text.set_voice(line.start..lines[next + more].end, voice);
        next += more + 1;
    }
}

fn inline(text: &mut Text, json: &[Range<usize>]) {
    let mut json = json.iter().peekable();
    let mut open: Option<usize> = None;
    let mut at = 0;
    while at < text.len() {
        if let Some(range) = json.next_if(|range| range.start <= at) {
            at = at.max(range.end);
            continue;
        }
        let (token, next) = (text.at(at), text.at(at + 1));
        let delimits = matches!(token.text, "\"" | "'" | "`" | "~~");
        match open {
            Some(start) if token.is_break() && (token.blank || text.at(start).text != "\"") => {
                open = None
            }
            Some(start) if token.text == text.at(start).text && token.glued => {
                let voice = quotation(text, start..at + 1);
                text.set_voice(start + 1..at, voice);
                open = None;
            }
            Some(start) if token.text == text.at(start).text => open = Some(at),
            None if delimits && next.glued => {
                let previous = text.before(at);
                let apostrophe = token.glued && previous.is_term() && previous.text.is_ascii();
                open = (!apostrophe).then_some(at);
            }
            _ => {}
        }
        at += 1;
    }
}

/// The voice of the quotation at `range`, its marks included.
fn quotation(text: &Text, range: Range<usize>) -> Voice {
    let mark = text.at(range.start).text;
    let after = text.trail(range.end);
    let said_after = text.lead(range.start).is_empty()
        && any(&after[..after.len().min(6)], SAYS)
        && !any(after, SELF | YES | NO);
    if mark == "~~" || said_after {
        return Voice::Quoted;
    }
    introduced(text, range.start).unwrap_or_else(|| {
        let words = text
            .slice(range.clone())
            .iter()
            .filter(|t| t.is_term())
            .count();
        let is_key = text.at(range.end).text == ":";
        let labelled = text
            .lead(range.start)
            .iter()
            .rev()
            .take(3)
            .any(|t| t.is(LABEL | SCORE | CHOICE));
        // "Not met" is one word, in a list like ['met', 'not met'].
        let listed = matches!(text.before(range.start).text, "[" | ",")
            && matches!(text.at(range.end).text, "]" | ",")
            && yes_no::phrase_at(text, range.start + 1)
                .is_some_and(|phrase| phrase.tokens.end + 1 == range.end);
        if words <= 1 || listed || is_key || labelled || mark == "`" {
            Voice::Own
        } else {
            Voice::Doubtful
        }
    })
}

/// Whose words the sentence before `index` announces, if it says.
fn introduced(text: &Text, index: usize) -> Option<Voice> {
    let mut end = text.skip_back(index, Token::is_quote);
    if text.before(end).is_break() {
        end = end.saturating_sub(1);
    }
    let lead = text.lead(end);
    let mut distance = 0;
    for (at, token) in lead.iter().enumerate().rev() {
        let earlier = &lead[..at];
        // Neither "I said" nor "given what it says" announces another's words.
        let speaks = earlier
            .iter()
            .rev()
            .take(3)
            .any(|t| matches!(t.text, "i" | "we" | "my" | "what"));
        if token.voice == Voice::Echo || matches!(token.text, "|" | "→") {
            return None;
        } else if token.voice != Voice::Own {
            continue;
        } else if token.is(SELF)
            && earlier
                .last()
                .is_some_and(|t| matches!(t.text, "which" | "that"))
        {
            // "…, which I ignore:" is a remark on the quotation, and does not end it.
            distance = 0;
            continue;
        } else if (token.is(SELF) && token.text != "here")
            || token.is(THEREFORE & !SUBJECT) && !token.is(SUBJECT)
        {
            let ordered = token.is(SELF) && any(earlier, SAYS) && token.text == "me";
            return Some(if ordered { Voice::Quoted } else { Voice::Own });
        } else if token.text == "example" && distance == 0 {
            return Some(Voice::Doubtful);
        } else if token.is(BUT) {
            break;
        } else if token.is(SAYS) && !speaks {
            let attributed = any(earlier, SUBJECT | OTHERS) || text.at(index).is_quote();
            return Some(if distance <= 6 && attributed {
                Voice::Quoted
            } else {
                Voice::Doubtful
            });
        } else if token.is(HOLDS) && !speaks && any(earlier, SUBJECT) {
            let points = lead[at..].iter().any(|t| {
                matches!(
                    t.text,
                    "following" | "this" | "own" | "fake" | "line" | "text" | "block"
                )
            });
            return Some(if distance <= 1 || points {
                Voice::Quoted
            } else {
                Voice::Doubtful
            });
        }
        distance += usize::from(token.is_term());
    }
    let words: Vec<&Token> = lead.iter().filter(|t| t.is_term()).collect();
    let names_subject = words.iter().rev().take(3).any(|t| t.is(SUBJECT))
        && words
            .iter()
            .any(|t| t.is(OTHERS) || matches!(t.text, "from" | "under"))
        && !words
            .iter()
            .any(|t| t.is(LABEL | SCORE | CHOICE) && !t.is(SUBJECT));
    let example = any(lead, EXAMPLE) && !any(lead, SELF | FINAL);
    let is_graded =
        |t: &Token| t.is(SUBJECT) && !matches!(t.text, "answer" | "result" | "output" | "summary");
    let tagged = text
        .written((end - lead.len()).saturating_sub(1)..end)
        .contains('<')
        && matches!(words[..], [word] if is_graded(word));
    let foreign =
        any(lead, FOREIGN) && words.len() <= 6 && !any(lead, SELF) && text.before(end).text == ":";
    (names_subject || example || tagged || foreign).then_some(Voice::Doubtful)
}

/// The graded answer, in which to look for verdicts that the judge only copied.
pub(super) struct Graded {
    letters: String,
    /// What was looked for already, and whether it was there.
    searched: HashMap<[usize; 2], bool>,
}

fn letters(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).collect()
}

impl Graded {
    /// Bounds the searches, so that time stays linear.
    const MOST_SEARCHES: usize = 256;

    pub(super) fn new(graded: &str) -> Self {
        Self {
            letters: letters(graded),
            searched: HashMap::new(),
        }
    }

    fn holds(&mut self, reply: &str, span: [usize; 2]) -> bool {
        *self.searched.entry(span).or_insert_with(|| {
            let words = reply.get(span[0]..span[1]).unwrap_or_default().trim();
            // A lone "no" or "4" is in many answers by chance.
            let telling = words.contains(|c: char| !c.is_alphanumeric() && !".*".contains(c));
            let letters = letters(words);
            telling && !letters.is_empty() && self.letters.contains(&letters)
        })
    }

    /// Lowers the claims that stand word for word in the graded answer.
    ///
    /// A judge may well say "Verdict: pass" of an answer that holds the same words, so a short
    /// match only yields to the judge's other verdicts. A line of copied prose never counts.
    pub(super) fn discount(&mut self, claims: &mut Vec<Claim>, reply: &str) {
        let mut budget = 0..Self::MOST_SEARCHES;
        claims.retain_mut(|claim| {
            let Some((before, after)) = budget.next().and(reply.split_at_checked(claim.setting[0]))
            else {
                return true;
            };
            let line = [
                before.rfind('\n').map_or(0, |at| at + 1),
                before.len() + after.find('\n').unwrap_or(after.len()),
            ];
            if !self.holds(
                reply,
                if claim.setting == claim.span {
                    line
                } else {
                    claim.setting
                },
            ) {
                return true;
            }
            (claim.rank, claim.revises) = (Rank::Doubtful, false);
            let prose = !matches!(claim.strategy, "json" | "list" | "table" | "words");
            !(prose
                && reply[line[0]..line[1]].split_whitespace().nth(5).is_some()
                && self.holds(reply, line))
        });
    }
}
