//! Reads a sentence that is the question itself, turned into a statement.
//!
//! "The response contains no error" says no to "Does the response contain an error?".

use super::claim::{Claim, Rank};
use super::frame;
use super::lexicon::*;
use super::limits::MOST_PARTS;
use super::questions::Wording;
use super::result::Finding;
use super::tokens::{Text, any};
use super::yes_no::{Form, Phrase};

/// A predicate with its negation: "contains", "not contain", "contains no", "not harmful".
pub(super) fn predicate_at(text: &Text, start: usize) -> Option<Phrase> {
    let negated = text.at(start).is(NOT);
    let word = start + usize::from(negated);
    let word = word + usize::from(negated && text.at(word).is(ARTICLE));
    if !text.at(word).is(PREDICATE) {
        return None;
    }
    let denied = text.at(word + 1).text == "no";
    Some(Phrase {
        value: Ok(if negated == denied {
            Finding::Yes
        } else {
            Finding::No
        }),
        tokens: start..word + 1 + usize::from(denied),
        pair: None,
        form: Form::Wordy,
    })
}

/// The restatements of `question` that open the reply, close it or draw a conclusion.
pub(super) fn claims(text: &Text, question: &Wording) -> Vec<Claim> {
    let claim_at = |start: usize| {
        let phrase = predicate_at(text, start).filter(|_| text.at(start).may_count())?;
        let end = phrase.tokens.end;
        let verb = text.skip_back(start, |t| {
            t.is(ADVERB | COPULA | ARTICLE) || matches!(t.text, "does" | "did")
        });
        let (lead, trail) = (text.lead(verb), text.trail(end));
        let object = trail
            .iter()
            .take_while(|t| t.is_term() && !t.is(BECAUSE))
            .count();
        let said = text.slice(start..end + object);
        let named = lead.last().is_some_and(|t| t.is(SUBJECT));
        let plain = !any(lead, IF | DOUBT | NOT | BUT | FOREIGN)
            && !any(trail, IF | BUT)
            && text.at(end + trail.len()).text != "?"
            && !frame::is_reported(text, verb);
        let prominent = text.opens_text(verb - lead.len())
            || text.closes_text(end + trail.len())
            || frame::concludes(text, start);
        let words = said.iter().filter(|t| !t.is(NOT | NO));
        (named && plain && prominent && question.is_stated_by(words.map(|t| t.text))).then(|| {
            Claim::in_prose(
                text,
                phrase.tokens,
                phrase.value,
                (Rank::Implied, "sentence"),
            )
        })
    };
    (1..text.len())
        .filter_map(claim_at)
        .take(MOST_PARTS)
        .collect()
}
