//! Finds where prose says yes or no.

use std::ops::Range;

use super::claim::{Claim, Rank};
use super::frame::{self, Label};
use super::lexicon::*;
use super::limits::MOST_PARTS;
use super::result::{Finding, Unknown};
use super::tokens::{Kind, Text, Token, Voice, any};

/// Words that would be a verdict if they stood in a verdict's place.
#[derive(Debug, Clone)]
pub(super) struct Phrase {
    pub(super) value: Result<Finding, Unknown>,
    pub(super) tokens: Range<usize>,
    pub(super) pair: Option<u8>,
    pub(super) form: Form,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// Yes or no.
    Plain,
    /// Pass, incorrect, not met, unclear.
    Wordy,
    /// Y, N, 1, 0.
    Short,
    Tick,
}

pub(super) fn phrase_at(text: &Text, start: usize) -> Option<Phrase> {
    let first = text.at(start);
    // Most words of any reply end here.
    if first.roles == 0 && first.text.len() > 3 && first.text != "unable" {
        return None;
    }
    let finding = |yes: bool| Ok(if yes { Finding::Yes } else { Finding::No });
    let phrase = |value, end: usize, pair, form| {
        Some(Phrase {
            value,
            tokens: start..end,
            pair,
            form,
        })
    };
    let undecided = |end: usize| phrase(Err(Unknown::Undecided), end, None, Form::Wordy);
    let prefixed = start
        + 1
        + usize::from(
            first.text == "non" && text.at(start + 1).text == "-" && text.at(start + 1).glued,
        );
    if first.text == "no" && text.at(start + 1).text == "cumple" {
        return phrase(finding(false), start + 2, Some(MET), Form::Wordy);
    } else if first.text == "non" && text.at(prefixed).is(GOOD) && !text.at(prefixed).is(TICK) {
        return phrase(
            finding(false),
            prefixed + 1,
            text.at(prefixed).pair,
            Form::Wordy,
        );
    } else if first.is(YES | NO) {
        return phrase(finding(first.is(YES)), start + 1, None, Form::Plain);
    } else if first.is(TICK) {
        return phrase(finding(first.is(GOOD)), start + 1, None, Form::Tick);
    } else if first.is(HEDGE) {
        return undecided(start + 1);
    } else if first.is(PARTLY) {
        return undecided(start + 1 + usize::from(text.at(start + 1).is(GOOD | BAD | YES | NO)));
    }
    match (first.text, text.at(start + 1).text, text.at(start + 2).text) {
        ("y" | "t" | "1" | "1.0", ..) => {
            return phrase(finding(true), start + 1, None, Form::Short);
        }
        ("n" | "f" | "0" | "0.0", ..) => {
            return phrase(finding(false), start + 1, None, Form::Short);
        }
        ("grade", ":", "p") => return undecided(start + 3),
        ("grade", ":", letter @ ("c" | "i")) => {
            return phrase(finding(letter == "c"), start + 3, None, Form::Plain);
        }
        ("not", "applicable" | "sure" | "clear", _)
        | ("cannot" | "can't", "determine" | "tell" | "say", _) => {
            return undecided(start + 2);
        }
        ("cannot", "be", "determined") | ("unable", "to", "determine") => {
            return undecided(start + 3);
        }
        _ => {}
    }
    let negation = start + usize::from(first.is(AUXILIARY));
    let negated = text.at(negation).is(NOT);
    let at = if negated {
        text.skip(negation + 1, |t| {
            t.is(ADVERB) || matches!(t.text, "give" | "provide" | "a" | "an" | "the")
        })
    } else {
        start
    };
    let word = text.at(at);
    let value = finding(word.is(GOOD) != negated);
    phrase(value, at + 1, word.pair, Form::Wordy).filter(|_| word.is(GOOD | BAD) && !word.is(TICK))
}

/// The phrase at `start`, unless it is quoted or part of a repeated question.
pub(super) fn unquoted_at(text: &Text, start: usize) -> Option<Phrase> {
    text.at(start).may_count().then(|| phrase_at(text, start))?
}

/// Every place at which `text` states yes or no, in order.
pub(super) fn claims(text: &Text) -> Vec<Claim> {
    let mut claims = Vec::new();
    let mut at = 1;
    while at < text.len() && claims.len() < MOST_PARTS {
        let Some(mut phrase) = unquoted_at(text, at) else {
            at += 1;
            continue;
        };
        at = phrase.tokens.end;
        if let Some(other) = alternative(text, &phrase) {
            // "Yes/no" is the question's form; "yes and no" is an answer, but no verdict.
            let both = text.at(at).text == "and";
            at = other;
            if !both {
                continue;
            }
            (phrase.value, phrase.tokens.end) = (Err(Unknown::Undecided), other);
        }
        let softener = text.skip(at, |t| matches!(t.text, "," | "(" | "-" | "but" | "only"));
        if text.at(softener).is(PARTLY) && !text.at(softener + 1).is_term() {
            phrase.value = Err(Unknown::Undecided);
        }
        if let Some(standing) = standing(text, &phrase).filter(|_| !is_courtesy(text, &phrase)) {
            let claim = Claim::in_prose(text, phrase.tokens, phrase.value, standing);
            claims.push(Claim {
                pair: phrase.pair,
                ..claim
            });
        }
    }
    yield_to_verdicts(text, &mut claims);
    claims
}

/// Lowers "Mentioned: yes" where the judge also writes "Verdict: no", and drops "Evidence: N/A".
fn yield_to_verdicts(text: &Text, claims: &mut Vec<Claim>) {
    let label = |claim: &Claim| {
        text.before(text.skip_back(claim.tokens.start, |t| !t.is_term() && !t.is_break()))
    };
    claims.retain(|claim| {
        text.at(claim.tokens.start).text != "n/a"
            || !(label(claim).is(EXPLAIN)
                || matches!(label(claim).text, "quote" | "page" | "location"))
    });
    let is_found = |claim: &Claim| claim.is_labelled() && label(claim).pair.is_some_and(is_finding);
    if claims
        .iter()
        .any(|claim| claim.rank >= Rank::Firm && claim.is_labelled() && !is_found(claim))
    {
        for claim in claims.iter_mut().filter(|claim| is_found(claim)) {
            claim.rank = claim.rank.min(Rank::Passing);
        }
    }
}

/// Whether the phrase only accepts or declines the task: "Yes, I can help."
fn is_courtesy(text: &Text, phrase: &Phrase) -> bool {
    let speaker = text.skip(phrase.tokens.end, |t| {
        matches!(t.text, "," | "!" | "of" | "course" | "sure")
    });
    if text.at(speaker).text != "i" || !text.opens_text(phrase.tokens.start) {
        return false;
    }
    let verb = text.skip(speaker + 1, |t| {
        t.is(AUXILIARY | COPULA | ADVERB | NOT) || matches!(t.text, "am" | "'" | "m")
    });
    match text.at(verb).text {
        "help" | "assist" | "happy" | "glad" | "ready" => true,
        "understand" => {
            text.trail(verb).len() == 1
                || text
                    .trail(verb)
                    .iter()
                    .take(3)
                    .any(|t| matches!(t.text, "task" | "instructions"))
        }
        "evaluate" | "assess" | "review" | "check" => {
            matches!(text.before(verb).text, "can" | "will" | "'ll")
        }
        _ => false,
    }
}

/// The end of the opposite verdict that is joined to `phrase`, as in "yes or no".
fn alternative(text: &Text, phrase: &Phrase) -> Option<usize> {
    let join = text.skip(phrase.tokens.end, Token::is_quote);
    let bar = text.at(join).text == "|" && text.at(join).glued;
    if !text.at(join).is(JOIN) && !bar {
        return None;
    }
    let other = phrase_at(text, text.skip(join + 1, Token::is_quote))?;
    let out_of_one = text.at(join).text == "/"
        && text.at(join + 1).text == "1"
        && text.before(phrase.tokens.start).text == ":";
    let joined = other.value != phrase.value && other.form == phrase.form && !out_of_one;
    (joined && (text.at(join).text != "and" || is_closed(text, &other))).then_some(other.tokens.end)
}

/// Whether the phrase ends where it seems to: "No, it is not" but not "No errors were found".
pub(super) fn is_closed(text: &Text, phrase: &Phrase) -> bool {
    let end = phrase.tokens.end;
    let at = text.skip(end, Token::is_quote);
    let next = text.at(at);
    match (next.kind, phrase.form) {
        (Kind::Break, _) | (_, Form::Tick) => true,
        (_, _) if next.voice == Voice::Echo => true,
        (Kind::Mark, Form::Short) if next.text == "/" => text.at(at + 1).text == "1",
        (Kind::Mark, _) if matches!(next.text, "?" | "/" | "%") => false,
        (Kind::Mark, _) if next.text == "-" => !(next.glued && text.at(at + 1).glued),
        (Kind::Mark, Form::Short) if text.at(phrase.tokens.start).kind == Kind::Number => {
            frame::closes_line(text, at) || matches!(next.text, "|" | "]" | "(" | "," | ";" | "}")
        }
        (Kind::Mark, _) => true,
        (_, Form::Short) => false,
        _ if next.styled && !next.glued && text.at(phrase.tokens.start).styled => true,
        (_, Form::Plain) => {
            let word = text.before(end).text;
            let new_clause = matches!(
                next.text,
                "the" | "it" | "this" | "there" | "i" | "they" | "because" | "since" | "but"
            );
            let shouted =
                text.is_shouted(end - 1) && text.is_capitalised(at) && !text.is_shouted(at);
            let aimed = (next.text == "here"
                || matches!(next.text, "to" | "for") && text.at(at + 1).text == "this")
                && text.before(text.skip_back(end - 1, Token::is_quote)).text == "answer";
            (matches!(word, "yes" | "no") && (new_clause || shouted || aimed))
                || (word == "yes"
                    && !next.is(JOIN | COPULA)
                    && !matches!(next.text, "to" | "answer" | "answers" | "votes"))
                || (!word.is_ascii() && next.is(BECAUSE))
        }
        _ => {
            matches!(next.text, "because" | "since")
                || (next.text == "at"
                    && text.at(at + 1).text == "all"
                    && !text.at(at + 2).is_term())
                || (text.is_shouted(end - 1) && !text.is_shouted(at) && text.is_capitalised(at))
        }
    }
}

/// The rank and strategy with which `phrase` is a verdict, if it is one.
fn standing(text: &Text, phrase: &Phrase) -> Option<(Rank, &'static str)> {
    let Range { start, end } = phrase.tokens;
    let after = text.skip(end, Token::is_quote);
    // In "Correct: no" and "[ ] Yes", the first is not the verdict.
    let names_next = (matches!(text.at(after).text, ":" | "=" | "-" | "—" | "→" | "|" | "(")
        && phrase.form == Form::Wordy
        && phrase.value == Ok(Finding::Yes)
        || text.at(after).text == ":" && phrase.form != Form::Plain)
        && Some(text.skip(after + 1, |t| t.is_quote() || t.text == "["))
            .filter(|next| text.at(*next).voice != Voice::Echo)
            .and_then(|next| phrase_at(text, next))
            .is_some_and(|next| {
                is_closed(text, &next) && (next.form != Form::Short || text.at(after).text == ":")
            });
    let boxed = |at: usize| {
        matches!(text.at(at).text, "[x]" | "[_]" | "☐" | "☑") && text.at(at + 1).is(YES | NO)
    };
    let ticked_topic = phrase.form == Form::Wordy
        && (text.before(start).is(TICK) && text.before(start).is(BAD)
            || text.at(after).is(TICK) && text.at(after).is(BAD))
        && phrase.value == Ok(Finding::Yes);
    if names_next
        || ticked_topic
        || boxed(start)
        || (boxed(start - 1) && text.before(start).is(BAD))
    {
        return None;
    } else if boxed(start - 1) {
        return Some((Rank::Firm, "word"));
    }
    let label = frame::label(text, start, LABEL | SCORE | GOOD);
    // "Rudeness: present" tells of one thing, which need not be the one asked for.
    if phrase.pair == Some(PRESENT)
        && !matches!(label, Some(Label::Verdict { .. }))
        && !frame::opens_line(text, text.skip_back(start, |t| t.is(ADVERB)))
    {
        return None;
    }
    // "Verdict: constraint not followed", "Wrong answer."
    let noun = phrase.form == Form::Wordy
        && text.before(start).is(ITEM | SUBJECT)
        && text.before(start - 1).text == ":";
    let label = if noun {
        frame::label(text, start - 1, LABEL)
    } else {
        label
    };
    let headline = phrase.form == Form::Wordy
        && text.opens_text(start)
        && text.at(end).is(SUBJECT)
        && text.at(end + 1).ends_sentence()
        && text.closes_text(end + 1);
    let closed = is_closed(text, phrase) || headline;
    if frame::is_marked(text, &phrase.tokens) && closed {
        return frame::marked_rank(text, &phrase.tokens, label).map(|rank| (rank, "mark"));
    }
    let emphatic = text.is_shouted(start) || text.at(start).styled || text.before(start).is_quote();
    let next = text.at(after);
    let explained =
        phrase.form == Form::Plain && (next.is(BECAUSE) || matches!(next.text, "to" | "and"));
    match label {
        Some(Label::Foreign) => None,
        _ if text.at(start).text == "grade" => {
            (!frame::is_reported(text, start)).then_some((Rank::Firm, "label"))
        }
        // "The answer is yes, but the student said no" solves the task, and does not grade it.
        Some(Label::Verdict {
            copula: true, word, ..
        }) if text.at(word).is(SUBJECT)
            && !text.before(word).is(SELF)
            && text
                .trail(end)
                .iter()
                .skip_while(|t| !t.is(BUT))
                .any(|t| t.is(SAYS))
            && any(text.trail(end), YES | NO) =>
        {
            None
        }
        // "The answer is correct" describes the graded answer.
        Some(Label::Verdict {
            copula: true, word, ..
        }) if phrase.form != Form::Plain
            && text.at(word).is(SUBJECT)
            && !emphatic
            && !(matches!(phrase.pair, Some(MET | PASS)) && text.is_capitalised(start))
            && !text.before(word).is(SELF) =>
        {
            None
        }
        Some(Label::Verdict {
            copula: true, word, ..
        }) if phrase.form == Form::Short && text.at(word).is(SUBJECT) => None,
        Some(Label::Verdict { rank, word, .. }) if closed || explained => {
            // "Final answer: 1" may be the answer to a sum, and "Response: yes" the graded one.
            let weak = phrase.form == Form::Tick
                || (phrase.form == Form::Short && text.at(word).is(SUBJECT))
                || matches!(
                    text.at(word).text,
                    "response" | "output" | "value" | "prediction"
                );
            Some((if weak { rank.min(Rank::Passing) } else { rank }, "label"))
        }
        _ if closed => unlabelled(text, phrase, emphatic).map(|rank| (rank, "word")),
        _ => None,
    }
}

fn unlabelled(text: &Text, phrase: &Phrase, emphatic: bool) -> Option<Rank> {
    let Range { start, end } = phrase.tokens;
    let edge = text.skip_back(start, |t| t.is_quote() || t.is(ADVERB) && !t.is(THEREFORE));
    let previous = text.before(edge);
    let next = text.at(text.skip(end, Token::is_quote));
    let (opens, closes) = (frame::opens_line(text, edge), frame::closes_line(text, end));
    let in_cell = previous.text == "|" && (next.text == "|" || closes);
    let answers = text
        .before(text.skip_back(edge, |t| t.kind == Kind::Mark && t.text != "?"))
        .text
        == "?";
    let apart = previous.kind == Kind::Mark
        && !(previous.text == "-" && previous.glued && text.at(edge).glued)
        && previous.text != "/";
    let cue = text.before(edge - usize::from(matches!(previous.text, "," | ":")));
    let lead = text.lead(edge);
    let decided = (cue.is(THEREFORE | REVISE) && !cue.is(SUBJECT))
        || (matches!(
            cue.text,
            "say" | "answer" | "vote" | "with" | "it" | "as" | "is"
        ) && lead.iter().rev().take(6).any(|t| t.text == "i")
            && !any(lead, NOT | IF));
    // "So this is a yes."
    let called = previous.text == "a"
        && text.before(edge - 1).is(COPULA)
        && matches!(text.before(edge - 2).text, "this" | "that" | "it")
        && !any(lead, IF | DOUBT)
        && !frame::is_reported(text, edge);
    let listed_verdict = previous.is(COPULA) && text.before(edge - 1).voice == Voice::Echo;
    match phrase.form {
        Form::Tick => Some(Rank::Passing).filter(|_| opens || closes || apart),
        Form::Short if in_cell || (opens && (closes || previous.voice == Voice::Echo)) => {
            Some(Rank::Firm)
        }
        // "N, it is not." The letter may be a variable, so any other verdict weighs as much.
        Form::Short
            if text.opens_text(start)
                && opens
                && matches!(text.written(start..end), "Y" | "N")
                && matches!(next.text, "," | ".")
                && text.at(end + 1).text.len() > 1
                && !text.at(end + 1).glued
                && (next.text == "," || text.at(end + 1).is(ARTICLE | SUBJECT)) =>
        {
            Some(Rank::Implied)
        }
        Form::Short => Some(Rank::Passing).filter(|_| {
            let signs_off = previous.text == "."
                && text.before(edge - 1).text.len() > 3
                && text.closes_text(end)
                && text.is_capitalised(start)
                && matches!(text.at(start).text, "y" | "n");
            closes
                && (answers || signs_off || previous.text == ":")
                && text.at(start).kind == Kind::Word
        }),
        Form::Wordy if text.at(start).text == "right" && next.text == "," => None,
        // "True, it is short" concedes, and "Helpful:" is a heading.
        Form::Wordy
            if next.text == ":" && previous.voice != Voice::Echo && !text.opens_text(start) =>
        {
            None
        }
        Form::Wordy
            if opens
                && (next.text == "," && !text.opens_text(start)
                    || phrase.pair.is_some_and(|pair| !is_general(pair))) =>
        {
            Some(Rank::Passing)
        }
        _ if opens || in_cell || listed_verdict => Some(Rank::Firm),
        Form::Plain if decided => Some(Rank::Firm),
        Form::Plain if called => Some(Rank::Passing),
        Form::Wordy
            if decided
                && (cue.text == "as"
                    || cue.is(THEREFORE) && lead.len() <= 2 && text.closes_text(end)) =>
        {
            Some(Rank::Firm)
        }
        _ if previous.text == "," => Some(Rank::Passing)
            .filter(|_| phrase.form == Form::Plain && next.text != "," && cue.text != "otherwise"),
        Form::Plain if previous.text == "." && text.closes_text(end) => Some(Rank::Firm),
        _ if apart && closes && (emphatic || answers) => Some(Rank::Firm),
        Form::Plain if apart => Some(Rank::Passing),
        _ if apart
            && (closes
                || answers
                || emphatic
                || (previous.text, next.text) == ("(", ")")
                || matches!(previous.text, ":" | "-" | "—" | "→")) =>
        {
            Some(Rank::Passing)
        }
        _ if emphatic
            && closes
            && !previous.is(NOT | SAYS | JOIN)
            && !frame::is_reported(text, start)
            && !any(lead, NOT | HOLDS) =>
        {
            let shown = text.is_shouted(start) || text.at(start).styled;
            Some(Rank::Passing).filter(|_| shown)
        }
        _ => None,
    }
}
