//! Remarks beside a list of answers that look like more of its items: counts and corrections.

use super::claim::{Claim, Rank};
use super::frame;
use super::lexicon::*;
use super::markers::Key;
use super::sheet::{Entry, Sheet};
use super::tokens::{Kind, Text, Voice};
use super::yes_no::{self, Form};

/// Silences "2 yes, 1 no" and "Total: 3 passed", whose numbers add up to the `count` of questions.
pub(super) fn silence_counts(text: &mut Text, count: usize) {
    let counted = |text: &Text, at: usize| {
        let number: usize = text.at(at).text.parse().ok()?;
        let phrase = yes_no::phrase_at(text, text.skip(at + 1, |t| t.is_quote() || t.is(ITEM)))?;
        (phrase.form != Form::Short).then_some((number, phrase.tokens.end))
    };
    let mut at = 1;
    while at < text.len() {
        let start = at;
        let (mut parts, mut sum) = (0, 0_usize);
        while let Some((number, end)) = counted(text, at) {
            (parts, sum) = (parts + 1, sum.saturating_add(number));
            at = text.skip(end, |t| {
                t.is_quote() || t.is(JOIN) || matches!(t.text, "," | ";" | "|")
            });
        }
        if sum == count && (parts > 1 || text.before(start).text == ":") {
            text.set_voice(start..at, Voice::Quoted);
        }
        at = at.max(start + 1);
    }
}

/// The corrections that name their question within a sentence: "Wait, 2 should be no."
///
/// Their words are silenced, so that they are not read as part of the last item.
pub(super) fn corrections(text: &mut Text) -> Vec<Sheet> {
    let mut sheets = Vec::new();
    for at in 1..text.len() {
        let Some((key, claim)) = correction(text, at) else {
            continue;
        };
        text.set_voice(at..claim.tokens.end, Voice::Quoted);
        sheets.push(Sheet {
            rank: Rank::Firm,
            strategy: "sentence",
            span: claim.setting,
            revises: true,
            entries: vec![Entry {
                key: Some(key),
                claim: Some(claim),
                ..Entry::default()
            }],
        });
    }
    sheets
}

/// The new verdict on the question whose number stands at `at`.
fn correction(text: &Text, at: usize) -> Option<(Key, Claim)> {
    let (token, previous) = (text.at(at), text.before(at));
    let names_question = token.kind == Kind::Number
        && token.voice == Voice::Own
        && !frame::opens_line(text, at)
        && (previous.is(ITEM | REVISE)
            || matches!(
                previous.text,
                "#" | "," | ":" | "to" | "for" | "change" | "changing"
            ));
    let key = Key {
        number: names_question.then(|| token.text.parse().ok())??,
        letter: None,
    };
    let mut start = text.skip(at + 1, |t| {
        t.is(COPULA | AUXILIARY | ADVERB) || t.is_quote() || matches!(t.text, ":" | "→" | "to")
    });
    if text.at(start).text == "from" {
        start = text.skip(start + 1, |t| t.text != "to" && !t.ends_sentence());
        start = text.skip(start, |t| t.text == "to" || t.is_quote());
    }
    let phrase = yes_no::unquoted_at(text, start)?;
    // In "Correction: 1: yes, 2: no" the number is a list's own.
    let listed = previous.kind == Kind::Mark && !text.at(at + 1).is_term();
    let stands =
        phrase.form == Form::Plain && start > at + 1 && !listed && yes_no::is_closed(text, &phrase);
    (stands && frame::follows_revision(text, at) && !frame::is_reported(text, at)).then(|| {
        (
            key,
            Claim::in_prose(text, phrase.tokens, phrase.value, (Rank::Firm, "sentence")),
        )
    })
}
