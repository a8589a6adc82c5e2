//! Reads a verdict that is given on several questions at once: "Met: 1, 3", "All criteria are met".

use std::ops::Range;

use super::bare::in_order;
use super::claim::{Claim, Rank};
use super::frame;
use super::lexicon::*;
use super::markers::{CARDINALS, numbers};
use super::result::Finding;
use super::sheet::Sheet;
use super::tokens::{Kind, Text, Token, Voice, any};
use super::yes_no::{self, Form, Phrase};

/// The answers to `count` questions, if the groups hold each of them once.
pub(super) fn sheet(text: &Text, count: usize) -> Option<Sheet> {
    let claims = by_numbers(text, count).or_else(|| on_all(text, count))?;
    Some(in_order(claims, [0, text.raw.len()]))
}

pub(super) fn names_questions(token: &Token) -> bool {
    matches!(
        token.text,
        "questions"
            | "criteria"
            | "requirements"
            | "constraints"
            | "items"
            | "checks"
            | "conditions"
            | "question"
            | "criterion"
            | "requirement"
            | "constraint"
            | "item"
            | "q"
            | "check"
            | "condition"
            | "rule"
            | "rules"
    )
}

fn verdict_at(text: &Text, at: usize) -> Option<Phrase> {
    let phrase = yes_no::unquoted_at(text, at)?;
    let decided = phrase.form != Form::Short && phrase.value.is_ok();
    (decided && text.at(at).voice == Voice::Own).then_some(phrase)
}

fn claim(text: &Text, phrase: &Phrase) -> Claim {
    Claim {
        pair: phrase.pair,
        ..Claim::in_prose(
            text,
            phrase.tokens.clone(),
            phrase.value.clone(),
            (Rank::Passing, "words"),
        )
    }
}

/// Whether no more than a plain subject leads to `start`: not "should", "hardly" or "a good answer".
pub(super) fn is_asserted(text: &Text, start: usize) -> bool {
    let lead = text.lead(start);
    let clause = lead
        .rsplit(|t| t.text == "," || t.is(JOIN | BUT))
        .next()
        .unwrap_or(lead);
    let plain = |t: &Token| {
        !t.is_term() || t.is(SUBJECT | ADVERB | THEREFORE) || t.text == "the" || names_questions(t)
    };
    clause.iter().all(plain) && !any(lead, IF) && !frame::is_reported(text, start)
}

/// Each verdict is followed by the numbers of its questions: "Yes to 1 and 3, no to 2."
fn by_numbers(text: &Text, count: usize) -> Option<Vec<Claim>> {
    let mut claims = vec![None; count];
    let mut at = 1;
    while at < text.len() {
        let Some(phrase) = verdict_at(text, at) else {
            at += 1;
            continue;
        };
        let start = at;
        at = phrase.tokens.end;
        let first = text.skip(at, |t| {
            names_questions(t) || t.is_quote() || matches!(t.text, ":" | "[" | "to" | "for" | "on")
        });
        let Some((keys, end)) = numbers(text, first).filter(|_| first > at) else {
            continue;
        };

        let counts = matches!(text.at(end).text, "of" | "out" | "/" | "%");
        let goes_on = text.at(end).is_term() && !text.at(end).is(JOIN | BUT | BECAUSE);
        let rest = text.trail(end);
        let after = text.skip(end + rest.len(), |t| !t.is_term());
        let taken_back =
            text.at(after).is(BUT) && text.trail(after).iter().all(|t| t.kind != Kind::Number);
        if counts
            || goes_on
            || taken_back
            || any(rest, IF)
            || !is_asserted(text, start)
            || (phrase.tokens.len() > 1 && text.at(start).is(AUXILIARY))
        {
            return None;
        }
        for key in keys {
            let slot = claims.get_mut((key.number as usize).checked_sub(1)?)?;
            if slot.replace(claim(text, &phrase)).is_some() {
                return None;
            }
        }
    }
    claims.into_iter().collect()
}

/// "All four criteria are met", "It meets neither requirement", "All are met except 2".
///
/// Nothing else in the reply may speak against it.
fn on_all(text: &Text, count: usize) -> Option<Vec<Claim>> {
    // The end of "all of the four criteria".
    let all_end = |at: usize| {
        let word = text.at(at).text;
        (matches!(word, "all" | "none") || (matches!(word, "both" | "neither") && count == 2))
            .then_some(())?;
        let size = text.skip(at + 1, |t| matches!(t.text, "of" | "the"));
        let word = text.at(size).text;
        let stated = word.parse().ok().or_else(|| place_in(CARDINALS, word));
        let noun = size + usize::from(stated.is_some());
        (stated.is_none_or(|stated| stated as usize == count) && names_questions(text.at(noun)))
            .then_some(noun + 1)
    };
    let statement = |at: usize| {
        let end = all_end(at)?;
        let verb = text.skip(end, |t| t.is(COPULA | ADVERB) || t.text == "have");
        let (whole, phrase) =
            match verdict_at(text, verb).filter(|phrase| verb > end || phrase.pair == Some(PASS)) {
                Some(phrase) => (at..phrase.tokens.end, phrase),
                None => (at - 1..end, verdict_at(text, at - 1)?),
            };
        let rest = text.trail(whole.end);
        let next = rest.iter().find(|t| t.is_term());
        // "Not met" is open to doubt here: it may mean that only some are not.
        let plain = is_asserted(text, whole.start)
            && phrase.tokens.len() == 1
            && text.before(whole.start).text != ":"
            && next.is_none_or(|t| matches!(t.text, "because" | "since" | "except"))
            && text.at(whole.end + rest.len()).text != "?";
        plain.then_some((at, whole, phrase))
    };
    let (at, mut whole, phrase) = (1..text.len()).find_map(statement)?;
    let reversed = |tokens: Range<usize>| {
        let value = opposite(&phrase)?;
        Some(claim(
            text,
            &Phrase {
                value: Ok(value),
                tokens,
                ..phrase.clone()
            },
        ))
    };
    let denied = is_none(text.at(at));
    let general = if denied {
        reversed(whole.start..phrase.tokens.end.max(at + 1))?
    } else {
        claim(text, &phrase)
    };
    let mut claims = vec![general.clone(); count];
    let except = text.skip(whole.end, |t| t.text == ",");
    if text.at(except).text == "except" {
        let first = text.skip(except + 1, |t| {
            names_questions(t) || matches!(t.text, "for" | "#")
        });
        let (keys, end) = numbers(text, first)?;
        let reason = text.skip(end, |t| t.text == ",");
        // "Except 2, which is unclear" and "except 2 and the last" say more than that.
        let closed = text.at(end).ends_sentence()
            || matches!(text.at(reason).text, "as" | "because" | "since");
        // A bare "except 1" may be a count.
        let counts =
            first == except + 1 + usize::from(text.at(except + 1).text == "for") && keys.len() == 1;
        whole.end = end + text.trail(end).len();
        let hedged = text
            .slice(end..whole.end)
            .iter()
            .any(|t| t.is(HEDGE | PARTLY | BUT) || t.kind == Kind::Number || names_questions(t));
        (closed && !counts && !hedged && !denied).then_some(())?;
        for key in keys {
            *claims.get_mut((key.number as usize).checked_sub(1)?)? =
                reversed(phrase.tokens.start..except + 1)?;
        }
    }
    let disputes = |at: usize| {
        text.at(at).is(BUT | NOT | REVISE)
            || yes_no::unquoted_at(text, at)
                .is_some_and(|other| other.form != Form::Short && other.value != general.value)
    };
    let mut others = (1..text.len()).filter(|at| !whole.contains(at));
    (!others.any(disputes)).then_some(claims)
}

fn is_none(token: &Token) -> bool {
    matches!(token.text, "none" | "neither")
}

fn opposite(phrase: &Phrase) -> Option<Finding> {
    match phrase.value {
        Ok(Finding::Yes) => Some(Finding::No),
        Ok(Finding::No) => Some(Finding::Yes),
        _ => None,
    }
}

/// What all of `text` says, if it turns a verdict round: "none are met", "met except".
pub(super) fn reversal(text: &Text) -> Option<Finding> {
    let last = text.len().checked_sub(1)?;
    let verdict = if is_none(text.at(1)) {
        last
    } else {
        (is_none(text.at(last)) || text.at(last).text == "except").then_some(1)?
    };
    opposite(&yes_no::phrase_at(text, verdict)?)
}
