//! Reads sentences that cite a question by its number: "The answer meets the second requirement."

use super::claim::{Claim, Rank};
use super::frame;
use super::groups::{is_asserted, names_questions};
use super::lexicon::*;
use super::limits::{MOST_PARTS, within_limit};
use super::markers::{ORDINALS, numbers};
use super::questions::Questions;
use super::result::{Finding, Unknown};
use super::tokens::{Kind, Text, Token, Voice, any};
use super::yes_no::{self, Form, Phrase};

/// The verdicts on cited questions, each with its question's index.
///
/// There are none if a number is no question's, since the numbers then count something else.
pub(super) fn claims(text: &Text, questions: &Questions) -> Option<Vec<(usize, Claim)>> {
    let mut claims = Vec::new();
    let mut at = 1;
    while at < text.len() && claims.len() < MOST_PARTS {
        let Some((cited, end)) = citation(text, at) else {
            at += 1;
            continue;
        };
        let start = at - usize::from(text.before(at).text == "the");
        at = end;
        let Some(claim) = as_subject(text, start, end).or_else(|| as_object(text, start, end))
        else {
            continue;
        };
        for number in cited {
            let question = (number as usize).wrapping_sub(1);
            // Questions may carry numbers of their own, which are not their places.
            let Some(wording) = (questions.wordings().get(question))
                .filter(|wording| wording.key.is_none_or(|key| key.number == number))
            else {
                return Some(Vec::new());
            };
            if claim.pair.is_none_or(|pair| wording.admits(pair)) {
                claims.push((question, claim.clone()));
            }
        }
    }
    within_limit(claims)
}

/// The numbers in "criteria 1 and 3" or "first and third criteria", and their end.
fn citation(text: &Text, at: usize) -> Option<(Vec<u32>, usize)> {
    if names_questions(text.at(at)) {
        let (keys, end) = numbers(text, text.skip(at + 1, |t| t.text == "#"))?;
        let plain = keys
            .iter()
            .map(|key| key.letter.is_none().then_some(key.number));
        return Some((plain.collect::<Option<_>>()?, end));
    }
    let ordinal = |t: &Token| place_in(ORDINALS, t.text);
    (text.before(at).text == "the").then(|| ordinal(text.at(at)))??;
    let noun = text.skip(at, |t| {
        ordinal(t).is_some() || matches!(t.text, "," | "and")
    });
    let cited = text.slice(at..noun).iter().filter_map(ordinal);
    names_questions(text.at(noun)).then(|| (cited.collect(), noun + 1))
}

/// "The first criterion (tone) is not met", "The answer to Q2 is yes".
fn as_subject(text: &Text, start: usize, end: usize) -> Option<Claim> {
    let link = match text.at(end).text {
        "(" => text.skip(end, |t| t.text != ")" && !t.is_break()) + 1,
        "\"" => text.skip(end + 1, |t| t.text != "\"" && !t.is_break()) + 1,
        _ => end,
    };
    let verb = text.skip(link, |t| {
        t.is(COPULA | ADVERB) || t.is_quote() || matches!(t.text, "has" | "have" | "both" | "all")
    });
    any(text.slice(link..verb), COPULA).then_some(())?;
    let phrase = yes_no::unquoted_at(text, verb)?;
    let answers = text.before(start).text == "to" && text.before(start - 1).is(LABEL);
    let fits = match phrase.form {
        Form::Plain => yes_no::is_closed(text, &phrase),
        // "The answer to question 1 is correct" speaks of the graded answer.
        Form::Wordy => !answers && (phrase.pair.is_none_or(is_general)),
        Form::Short | Form::Tick => false,
    };
    let end = phrase.tokens.end;
    fits.then(|| stated(text, phrase, start - 2 * usize::from(answers), end))?
}

/// "It satisfies the first criterion", "It fails to meet criterion 2".
fn as_object(text: &Text, start: usize, end: usize) -> Option<Claim> {
    let verb = text.before(start);
    (verb.is(GOOD | BAD) && matches!(verb.pair, Some(MET | PASS))).then_some(())?;
    let fails = text.before(start - 1).text == "to" && text.before(start - 2).is(BAD);
    let first = if fails {
        start - 3
    } else {
        text.skip_back(start - 1, |t| {
            t.is(NOT | ADVERB | PARTLY) || matches!(t.text, "does" | "did")
        })
    };
    let first = text.skip(first, |t| t.is(ADVERB)).min(start - 1);
    let phrase = yes_no::unquoted_at(text, first)?;
    // "Meet the first criterion" is advice, and "Met criteria: 1" a heading.
    let finite = verb.text.ends_with('s') || verb.text.ends_with("ing") || first + 1 < start;
    (finite && (fails || phrase.tokens.end == start)).then(|| stated(text, phrase, first, end))?
}

/// The claim of the statement at `start..end`, unless it is a condition, a doubt or a question.
fn stated(text: &Text, phrase: Phrase, start: usize, end: usize) -> Option<Claim> {
    let trail = text.trail(end);
    // What follows a bracket or "as" recalls the question or gives the reason.
    let explains = |t: &Token| t.is(BECAUSE) || matches!(t.text, "(" | "by");
    let clause = trail.split(explains).next().unwrap_or(trail);
    let next = text.at(end);
    let closed = !next.is_term()
        || explains(next)
        || next.is(BUT | ADVERB)
        || matches!(next.text, "and" | "too");
    let asserted = closed
        && is_asserted(text, start)
        && !any(text.lead(start), DOUBT)
        && !text.lead(start).iter().any(|t| {
            matches!(
                t.text,
                "would" | "should" | "must" | "could" | "ideally" | "verify" | "check"
            )
        })
        && text.at(phrase.tokens.start).voice == Voice::Own
        && text.at(end + trail.len()).text != "?"
        && !any(clause, IF)
        && !trail
            .windows(2)
            .any(|pair| pair[1].is(IF) && matches!(pair[0].text, ")" | "only"))
        && !(text.at(end).text == "as" && text.at(end + 1).text == "long")
        && !(text.at(end).text == ":" && text.at(end + 1).kind != Kind::Break);
    let after = text.skip(end + trail.len(), |t| !t.is_term());
    let qualified = phrase.value == Ok(Finding::Yes)
        && (any(trail, BUT | PARTLY) || (text.at(after).is(BUT) && citation_free(text, after)));
    let value = if qualified {
        Err(Unknown::Undecided)
    } else {
        phrase.value
    };
    asserted
        .then(|| Claim {
            pair: phrase.pair,
            ..Claim::in_prose(text, phrase.tokens, value, (Rank::Implied, "sentence"))
        })
        .filter(|claim| !frame::is_reported(text, claim.tokens.start))
}

/// Whether the sentence from `start` on turns to no other question.
fn citation_free(text: &Text, start: usize) -> bool {
    (start..start + text.trail(start).len()).all(|at| citation(text, at).is_none())
}
