//! Reads verdicts that name no question: "yes, no, yes". Their count must leave no doubt.

use std::ops::Range;

use super::claim::{Claim, Rank};
use super::frame;
use super::lexicon::*;
use super::lists::announced;
use super::sheet::{Entry, Sheet};
use super::tokens::{Kind, Text, Voice, any};
use super::yes_no::{self, Form, Phrase};

/// Two or more verdicts with only separators between them.
pub(super) struct Run {
    phrases: Vec<Phrase>,
    pub(super) tokens: Range<usize>,
}

pub(super) fn runs(text: &Text) -> Vec<Run> {
    let phrase_at = |at: usize| yes_no::unquoted_at(text, at);
    let mut runs = Vec::new();
    let mut at = 1;
    while at < text.len() {
        let mut phrases: Vec<Phrase> = Vec::new();
        let mut next = phrase_at(at);
        let mut slashed = false;
        while let Some(phrase) = next {
            let end = phrase.tokens.end;
            let start = text.skip(end, |t| {
                t.is_quote() || matches!(t.text, "," | ";" | "|" | "/" | "." | "[" | "]" | "and")
            });
            let alone = |tokens: &Range<usize>| {
                text.before(text.skip_back(tokens.start, |t| t.is_quote() || t.text == "["))
                    .is_break()
                    && frame::closes_line(text, tokens.end)
            };
            let below = text.skip(start + 1, |t| t.is_quote() || t.text == "[");
            let stacked = text.at(start).is_break()
                && !text.at(start).blank
                && alone(&phrase.tokens)
                && phrase_at(below).is_some_and(|next| alone(&next.tokens));
            let start = if stacked { below } else { start };
            let link = text.slice(end..start);
            slashed |= link.iter().any(|t| matches!(t.text, "/" | "and")) && link.len() == 1;
            let alike = |next: &Phrase| {
                (next.form, next.pair) == (phrase.form, phrase.pair)
                    || next.value.is_err()
                    || phrase.value.is_err()
            };
            // "Yes, partly" is one answer.
            let softens =
                phrases.is_empty() && text.at(start).is(PARTLY) && text.at(start + 1).text != ",";
            next = phrase_at(start).filter(|next| alike(next) && !softens);
            phrases.push(phrase);
        }
        let end = phrases.last().map_or(at + 1, |phrase| phrase.tokens.end);
        phrases.pop_if(|last| {
            let next = text.at(last.tokens.end);
            let opens_sentence = text.before(last.tokens.start).text == "." && next.text == ",";
            !yes_no::is_closed(text, last) || next.is_term() || opens_sentence
        });
        // "Yes/no" and "yes and no" are not two answers.
        if let Some(last) = phrases
            .last()
            .filter(|_| phrases.len() > 1 + usize::from(slashed))
        {
            runs.push(Run {
                tokens: at..last.tokens.end,
                phrases,
            });
        }
        at = end;
    }
    runs
}

impl Run {
    pub(super) fn disagrees(&self) -> bool {
        self.phrases
            .windows(2)
            .any(|pair| pair[0].value != pair[1].value)
    }

    /// The run as the answers to `count` questions, if it stands apart from the prose.
    pub(super) fn sheet(&self, text: &Text, count: usize) -> Option<Sheet> {
        let start = text.skip_back(self.tokens.start, |t| {
            t.is_quote() || matches!(t.text, "[" | "(" | "{" | "boxed" | "text")
        });
        // A fence may open on the same line: "```python ['yes', 'no']```".
        let start = start
            - usize::from(
                text.before(start.saturating_sub(1)).text == "```"
                    && text.before(start).kind == Kind::Word,
            );
        let (lead, previous) = (text.lead(start), text.before(start));
        let line = text.slice(text.skip_back(start, |t| !t.is_break())..start);
        let explains =
            previous.text != "```" && line.iter().any(|t| t.is(YES | NO) && t.may_count());
        let led = lead.is_empty()
            || previous.kind == Kind::Mark && previous.text != ","
            || previous.is(COPULA)
            || previous.is(THEREFORE);
        let foreign = frame::is_reported(text, start)
            || (any(lead, OTHERS) && !any(lead, SELF))
            || any(lead, EXAMPLE) && !any(lead, SELF | FINAL);
        let ends = frame::closes_line(text, self.tokens.end)
            || text.at(self.tokens.end).ends_sentence()
            || text.opens_text(start)
            || text.at(self.tokens.end).text == ",";
        let numeric =
            self.phrases.iter().any(|phrase| phrase.form == Form::Short) && lead.len() > 4;
        if self.phrases.len() != count || explains || foreign || !led || !ends || numeric {
            return None;
        }
        let claims = self.phrases.iter().map(|phrase| Claim {
            pair: phrase.pair,
            ..Claim::in_prose(
                text,
                phrase.tokens.clone(),
                phrase.value.clone(),
                (Rank::Firm, "words"),
            )
        });
        let (rank, revises) = announced(text, start, Rank::Marked);
        Some(Sheet {
            rank,
            revises,
            ..in_order(claims.collect(), text.span(self.tokens.clone()))
        })
    }
}

pub(super) fn in_order(claims: Vec<Claim>, span: [usize; 2]) -> Sheet {
    let entries = claims.into_iter().map(|claim| Entry {
        claim: Some(claim),
        ..Entry::default()
    });
    Sheet {
        entries: entries.collect(),
        rank: Rank::Passing,
        strategy: "words",
        span,
        revises: false,
    }
}

/// The last resort: "yes to all", or just as many verdicts in the prose as there are questions.
pub(super) fn scattered(text: &Text, claims: &[Claim], count: usize) -> Option<Sheet> {
    let span = [0, text.raw.len()];
    if let Some(claim) = to_all(text) {
        return Some(in_order(vec![claim; count], span));
    }
    let plain = |claim: &Claim| {
        let start = claim.tokens.start;
        let last_in_turn = matches!(text.lead(start), [word, _] if word.text == "finally");
        let sums_up = claim.rank == Rank::Final
            || claim.revises
            || (frame::concludes(text, start) && !last_in_turn);
        let asked = text.lead(start).is_empty() && text.before(start).text == "?";
        text.at(start).is(YES | NO) && !sums_up && !asked && !any(text.lead(start), FAULT)
    };
    (claims.len() == count
        && claims.iter().all(plain)
        && !text.tokens.iter().any(|t| t.text == "wait"))
    .then(|| in_order(claims.to_vec(), span))
}

/// The only yes or no of a reply, if it is said of all the questions.
fn to_all(text: &Text) -> Option<Claim> {
    let mut words =
        (1..text.len()).filter(|at| text.at(*at).is(YES | NO) && text.at(*at).voice == Voice::Own);
    let at = words
        .next()
        .filter(|_| words.next().is_none() && !any(&text.tokens, BUT | NOT))?;
    let is_all = |at: usize| matches!(text.at(at).text, "all" | "both" | "every" | "each");
    let after = matches!(text.at(at + 1).text, "to" | "for" | "on") && is_all(at + 2);
    let link = text.skip_back(at, |t| {
        t.is(COPULA | ITEM | LABEL)
            || t.kind != Kind::Word && !t.is_break()
            || matches!(
                t.text,
                "questions" | "answered" | "of" | "the" | "two" | "three" | "four" | "five"
            )
    });
    let before = is_all(link - 1) && !text.at(at + 1).is_term();
    let phrase = yes_no::phrase_at(text, at)
        .filter(|_| (after || before) && !frame::is_reported(text, at))?;
    Some(Claim::in_prose(
        text,
        phrase.tokens,
        phrase.value,
        (Rank::Passing, "words"),
    ))
}
