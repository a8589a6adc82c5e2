//! Reads a sentence that answers the question in the question's own words.
//!
//! "The summary is not consistent with the document" says no to "Is the summary consistent?".

use super::claim::{Claim, Rank};
use super::frame::{self, Label};
use super::lexicon::*;
use super::limits::MOST_PARTS;
use super::questions::Wording;
use super::result::{Finding, Unknown};
use super::tokens::{REACH, Text, any};
use super::yes_no::{self, Form};

/// The implied verdicts of the first sentence, the last, and those that draw a conclusion.
pub(super) fn claims(text: &Text, question: &Wording) -> Vec<Claim> {
    let (mut claims, mut agreements) = (Vec::new(), Vec::new());
    let mut at = 1;
    while at < text.len() && claims.len() + agreements.len() < MOST_PARTS {
        let phrase = yes_no::unquoted_at(text, at);
        let Some(phrase) = phrase.filter(|phrase| phrase.form == Form::Wordy) else {
            at += 1;
            continue;
        };
        let (start, end) = (at, phrase.tokens.end);
        at = end;
        let word = text.before(end);
        let truth = matches!(word.text, "true" | "false")
            && (question.has_word("true") || question.asks_for(CORRECT));
        let passes = (matches!(word.text, "passes" | "fails")
            || word.text == "pass" && end > start + 1)
            && !text.at(end).is_term();
        // To match the reference is to be correct.
        let object = text.skip(end, |t| t.is(ARTICLE) || matches!(t.text, "to" | "with"));
        let agrees = word.pair == Some(EQUIVALENT)
            && question.asks_for(CORRECT)
            && !question.asks_for(EQUIVALENT)
            && (matches!(
                text.at(object).text,
                "reference" | "gold" | "golden" | "ground" | "expected" | "correct"
            ) || text.at(end).ends_sentence());
        // What is not factually correct is not factually consistent either.
        let unfactual = word.pair == Some(CORRECT)
            && phrase.value == Ok(Finding::No)
            && text.before(end - 1).text == "factually"
            && question.has_word("factually")
            && question.asks_for(CONSISTENT);
        if !truth
            && !passes
            && !agrees
            && !unfactual
            && !word.pair.is_some_and(|pair| question.asks_for(pair))
        {
            continue;
        }
        let gives = text.before(start).is(ARTICLE)
            && matches!(
                text.before(start - 1).text,
                "is" | "gives" | "provides" | "gave" | "provided"
            );
        let verb = text.skip_back(if gives { start - 2 } else { start }, |t| {
            t.is(ADVERB | COPULA | AUXILIARY)
        });
        let seems = text.before(verb).text == "to"
            && matches!(text.before(verb - 1).text, "appears" | "seems");
        let verb = if seems { verb - 2 } else { verb };
        let conjugated = word.text.ends_with('s')
            || text.at(start).is(AUXILIARY)
            || text.at(start).text.ends_with("'t");
        let predicate = any(text.slice(verb..start), COPULA) || conjugated || gives;
        // "It may be correct" and "this is the correct one" say nothing of the answer.
        let modal = (!seems && text.slice(verb..start).iter().any(|t| t.text == "be"))
            || (gives && !text.at(end).is(SUBJECT))
            || (gives && text.at(end + 1).text == ":");
        let (lead, trail) = (text.lead(verb), text.trail(end));
        // "The answer provided is …"
        let noun_end = lead.len()
            - usize::from(
                lead.last()
                    .is_some_and(|t| matches!(t.text, "provided" | "given")),
            );
        let subject = &lead[noun_end.saturating_sub(3)..noun_end];
        // "I consider this answer correct."
        let deemed = matches!(lead, [.., verb, article, _] if matches!(verb.text, "consider" | "find" | "deem" | "judge") && article.is(ARTICLE))
            && any(lead, SELF)
            && !text.at(end).is_term();
        let named = subject.last().is_some_and(|t| {
            t.is(SUBJECT)
                || question.has_word(t.text)
                || matches!(t.text, "this" | "statement" | "claim" | "and")
        }) && !subject.iter().any(|t| {
            matches!(
                t.text,
                "reference" | "expected" | "gold" | "of" | "in" | "step"
            )
        });
        let clause = lead
            .rsplit(|t| t.is(THEREFORE) && !t.is(SUBJECT))
            .next()
            .unwrap_or(lead);
        let hedged = any(lead, IF)
            || any(clause, NOT | DOUBT)
            || lead
                .iter()
                .any(|t| matches!(t.text, "while" | "although" | "though"));
        let qualified = any(trail, BUT | IF) && word.is(GOOD) && start + 1 == end;
        let asked = text.at(end + trail.len()).text == "?";
        let first = text.opens_text(verb - lead.len());
        let headed = matches!(
            frame::label(text, verb - lead.len(), LABEL),
            Some(Label::Verdict { .. })
        ) || lead
            .windows(2)
            .any(|pair| pair[0].is(LABEL) && pair[1].text == ":");
        let prominent =
            first || headed || text.closes_text(end + trail.len()) || frame::concludes(text, start);
        if (predicate || deemed)
            && named
            && prominent
            && !modal
            && !hedged
            && !asked
            && !frame::is_reported(text, verb)
        {
            let next = text.skip(end + trail.len(), |t| !t.is_term());
            let retracted = first && text.at(next).is(BUT) && word.is(GOOD) && start + 1 == end;
            if agrees && !settles_it(text, object) {
                continue;
            }
            let value = if qualified || retracted {
                Err(Unknown::Undecided)
            } else {
                phrase.value
            };
            // "Yes, the answer is incorrect" contradicts itself.
            let beside = matches!(lead, [word, comma, article, _] if word.is(YES | NO) && comma.text == "," && article.is(ARTICLE))
                && trail.is_empty();
            let rank = if beside && value.is_ok() {
                Rank::Firm
            } else {
                Rank::Implied
            };
            let kind = if agrees { &mut agreements } else { &mut claims };
            kind.push(Claim::in_prose(text, start..end, value, (rank, "sentence")));
        }
    }
    if claims.is_empty() {
        agreements
    } else {
        claims
    }
}

/// Whether a comparison with the reference, which is named at `object`, is left unqualified.
fn settles_it(text: &Text, object: usize) -> bool {
    let end = text.skip(object, |t| t.is(FOREIGN | SUBJECT | GOOD));
    let mut rest = text.slice(end..text.len()).iter().take(REACH);
    (!text.at(end).is_term() || text.at(end).is(BECAUSE))
        && !rest.any(|t| {
            t.is(BUT | IF | PARTLY)
                || matches!(t.text, "alias" | "synonym" | "acceptable" | "still")
        })
}

/// The sentences that say of an item of a list whether it holds: "This constraint is not met."
pub(super) fn on_items(text: &Text) -> Vec<Claim> {
    let claim_at = |start: usize| {
        let verb = text.skip_back(start, |t| t.is(ADVERB | COPULA) || t.text == "has");
        let item = text.before(verb).is(ITEM)
            && !text.before(verb).is(SUBJECT)
            && matches!(text.before(verb - 1).text, "this" | "the")
            && any(text.slice(verb..start), COPULA);
        let subject = text.before(verb);
        let phrase =
            (item || subject.is(SUBJECT | ARTICLE)).then(|| yes_no::unquoted_at(text, start))??;
        let end = phrase.tokens.end;
        // "The response meets this requirement."
        let active = subject.is(SUBJECT)
            && !any(text.slice(verb..start), COPULA)
            && phrase.pair == Some(MET)
            && matches!(text.at(end).text, "this" | "the")
            && matches!(
                text.at(end + 1).text,
                "criterion" | "requirement" | "constraint" | "condition"
            );
        (item || active).then_some(())?;
        let (lead, trail) = (text.lead(verb), text.trail(phrase.tokens.end));
        let clause = lead.rsplit(|t| t.text == ",").next().unwrap_or(lead);
        let plain = (phrase
            .pair
            .is_some_and(|pair| is_general(pair) || pair == PRESENT)
            || phrase.value.is_err())
            && !any(lead, IF)
            && !any(clause, NOT | DOUBT)
            && !trail
                .iter()
                .any(|t| t.is(BUT | IF | PARTLY) || t.text == "only")
            && text.at(phrase.tokens.end + trail.len()).text != "?"
            && !frame::is_reported(text, verb);
        plain.then(|| Claim {
            pair: phrase.pair,
            ..Claim::in_prose(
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
