//! Reads a verdict that is given on several questions at once: "Met: 1, 3", "All criteria are met".

use super::bare::in_order;
use super::claim::{Claim, Rank};
use super::frame;
use super::lexicon::*;
use super::markers::{CARDINALS, numbers};
use super::sheet::Sheet;
use super::tokens::{Text, Token, Voice, any};
use super::yes_no::{self, Form, Phrase};

/// The answers to `count` questions, if the groups hold each of them once.
pub(super) fn sheet(text: &Text, count: usize) -> Option<Sheet> {
    let claims = by_numbers(text, count).or_else(|| on_all(text, count))?;
    Some(in_order(claims, [0, text.raw.len()]))
}

fn names_questions(token: &Token) -> bool {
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
fn is_asserted(text: &Text, start: usize) -> bool {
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
        if counts
            || goes_on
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

/// "All four criteria are met", "It satisfies both requirements", with nothing said against it.
fn on_all(text: &Text, count: usize) -> Option<Vec<Claim>> {
    // The end of "all of the four criteria".
    let all_end = |at: usize| {
        (text.at(at).text == "all" || (text.at(at).text == "both" && count == 2)).then_some(())?;
        let size = text.skip(at + 1, |t| matches!(t.text, "of" | "the"));
        let word = text.at(size).text;
        let stated = word.parse().ok().or_else(|| place_in(CARDINALS, word));
        let noun = size + usize::from(stated.is_some());
        (stated.is_none_or(|stated| stated as usize == count) && names_questions(text.at(noun)))
            .then_some(noun + 1)
    };
    let phrase_on_all = |at: usize| {
        let end = all_end(at)?;
        let verb = text.skip(end, |t| t.is(COPULA | ADVERB) || t.text == "have");
        let (start, end, phrase) = match verdict_at(text, verb).filter(|_| verb > end) {
            Some(phrase) => (at, phrase.tokens.end, phrase),
            None => (at - 1, end, verdict_at(text, at - 1)?),
        };
        let rest = text.trail(end);
        // "Not met" is open to doubt here: it may mean that only some are not.
        let plain = is_asserted(text, start)
            && phrase.tokens.len() == 1
            && text.before(start).text != ":"
            && rest
                .iter()
                .find(|t| t.is_term())
                .is_none_or(|t| matches!(t.text, "because" | "since"))
            && text.at(end + rest.len()).text != "?";
        plain.then_some(phrase)
    };
    let phrase = (1..text.len()).find_map(phrase_on_all)?;
    let opposite = |at: usize| {
        yes_no::unquoted_at(text, at)
            .is_some_and(|other| other.form != Form::Short && other.value != phrase.value)
    };
    let disputed = any(&text.tokens, BUT | NOT | REVISE) || (1..text.len()).any(opposite);
    (!disputed).then(|| vec![claim(text, &phrase); count])
}
