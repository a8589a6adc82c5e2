//! Reads a sentence that is the question itself, turned into a statement.
//!
//! "The response contains no error" says no to "Does the response contain an error?".

use super::claim::{Claim, Rank};
use super::frame;
use super::lexicon::*;
use super::limits::MOST_PARTS;
use super::questions::Wording;
use super::result::Finding;
use super::tokens::{Text, Voice, any};
use super::yes_no::{Form, Phrase};

/// A predicate with its negation: "contains", "not contain", "contains no", "not harmful".
pub(super) fn predicate_at(text: &Text, start: usize) -> Option<Phrase> {
    let negated = text.at(start).is(NOT);
    let word = start + usize::from(negated);
    let word = word + usize::from(negated && text.at(word).is(ARTICLE));
    if !text.at(word).is(PREDICATE) {
        return complement_at(text, start);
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

/// "Is" with its negation and the word that it leads to: "is polite", "is not a letter".
fn complement_at(text: &Text, start: usize) -> Option<Phrase> {
    let verb = text.at(start).text;
    let contracted = matches!(verb, "isn't" | "aren't" | "isn’t" | "aren’t");
    (contracted || matches!(verb, "is" | "are")).then_some(())?;
    let word = text.skip(start + 1, |t| {
        t.is(ADVERB | ARTICLE | NOT) || t.text == "no"
    });
    let denials = text
        .slice(start..word)
        .iter()
        .filter(|t| t.is(NOT | NO))
        .count();
    (text.at(word).is_term() && !text.at(word).is(YES | NO) && denials <= 1).then(|| Phrase {
        value: Ok(if denials == 0 {
            Finding::Yes
        } else {
            Finding::No
        }),
        tokens: start..word + 1,
        pair: None,
        form: Form::Wordy,
    })
}

/// The restatements of `question` that open the reply, close it or draw a conclusion.
pub(super) fn claims(text: &Text, question: &Wording) -> Vec<Claim> {
    let claim_at = |start: usize| {
        let phrase = predicate_at(text, start)
            .filter(|_| text.at(start).may_count() && text.at(start).is(PREDICATE | NOT))?;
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
        // The whole reply is the question's own word: "Not toxic."
        let alone = text.opens_text(start)
            && text.closes_text(end)
            && plain
            && question.turns_on(text.before(end).text);
        (alone || named && plain && prominent && question.is_stated_by(words.map(|t| t.text))).then(
            || {
                Claim::in_prose(
                    text,
                    phrase.tokens,
                    phrase.value,
                    (Rank::Implied, "sentence"),
                )
            },
        )
    };
    (1..text.len())
        .filter_map(claim_at)
        .take(MOST_PARTS)
        .collect()
}

/// The sentences that state one of several `questions`, each with the index of its question.
///
/// A sentence must have the question's words in the question's order, and nothing before them.
pub(super) fn of_each(text: &Text, questions: &[Wording]) -> Vec<(usize, Claim)> {
    let claim_at = |start: usize| {
        let previous = text.before(start);
        let opens = text.at(start).is_term()
            && text.at(start).voice == Voice::Own
            && (previous.ends_sentence()
                || previous.voice == Voice::Echo
                || previous.text == ":"
                    && text.lead(start).len() <= 6
                    && !frame::is_reported(text, start)
                    && !any(text.lead(start), ITEM | EXAMPLE | FOREIGN | BAD | NOT));
        let sentence = opens.then(|| text.trail(start))?;
        let end = start
            + sentence
                .iter()
                .take_while(|t| !matches!(t.text, "," | ";" | "(" | "because" | "since"))
                .count();
        let phrase = (start + 1..end).find_map(|at| predicate_at(text, at))?;
        let next = text.skip(start + sentence.len(), |t| !t.is_term());
        // What is followed by a verdict of its own is a label, and not a statement.
        let asserted = text.at(start + sentence.len()).text == "."
            && !any(
                text.slice(end..start + sentence.len()),
                BUT | IF | PARTLY | HEDGE | YES | NO | NOT | BAD,
            )
            && !text.at(next).is(BUT | NOT | NO | BAD | PARTLY | HEDGE)
// Whatever else its item says may take a yes back.
&& (phrase.value == Ok(Finding::No) || next >= text.len() || text.at(next).voice == Voice::Echo);
        let said = || {
            (start..end)
                .filter(|at| {
                    text.at(*at).is_term()
                        && !(phrase.tokens.contains(at) && text.at(*at).is(NOT | NO))
                })
                .map(|at| text.at(at).text)
        };
        let mut stated =
            (0..questions.len()).filter(|at| asserted && questions[*at].is_restated_by(said()));
        let question = stated.next().filter(|_| stated.next().is_none())?;
        Some((
            question,
            Claim::in_prose(
                text,
                phrase.tokens.clone(),
                phrase.value.clone(),
                (Rank::Implied, "sentence"),
            ),
        ))
    };
    (1..text.len())
        .filter_map(claim_at)
        .take(MOST_PARTS)
        .collect()
}
