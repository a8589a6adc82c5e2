//! Finds where prose gives a rating.

use super::claim::{Claim, Rank};
use super::frame::{self, Label};
use super::lexicon::*;
use super::limits::MOST_PARTS;
use super::result::{Finding, Unknown};
use super::tokens::{Kind, Text, Token, any};

const NUMBER_WORDS: &str = "zero one two three four five six seven eight nine ten";

/// The number that starts at `at`, and its end.
pub(super) fn number_at(text: &Text, at: usize) -> Option<(f64, usize)> {
    let (token, next) = (text.at(at), text.at(at + 1));
    match token.kind {
        Kind::Number => {
            let decimals = text.at(at + 2);
            let comma = next.text == ","
                && next.glued
                && decimals.glued
                && decimals.kind == Kind::Number
                && decimals.text.len() == 1
                && text.at(at + 3).text != ",";
            if comma {
                return Some((
                    format!("{}.{}", token.text, decimals.text).parse().ok()?,
                    at + 3,
                ));
            }
            Some((token.text.parse().ok()?, at + 1))
        }
        Kind::Word if token.text.len() <= 5 => {
            place_in(NUMBER_WORDS, token.text).map(|place| (f64::from(place - 1), at + 1))
        }
        Kind::Mark if matches!(token.text, "★" | "⭐") => {
            let end = text.skip(at, |t| t.text == token.text);
            Some((f64::from(u8::try_from(end - at).ok()?), end))
        }
        Kind::Mark
            if matches!(token.text, "-" | ".") && next.kind == Kind::Number && next.glued =>
        {
            let signed =
                !token.glued || matches!(text.before(at).text, "[" | "(" | ":" | "\"" | "{" | "=");
            let number = format!("{}{}", token.text, next.text).parse().ok()?;
            signed.then_some((number, at + 2))
        }
        _ => None,
    }
}

/// The top of the scale that follows a number at `at`, as in "/10" or "out of 5", and its end.
fn denominator(text: &Text, at: usize) -> Option<(f64, usize)> {
    let at = text.skip(at, |t| t.is(UNIT) || matches!(t.text, "]" | "("));
    let link = matches!(
        text.at(at).text,
        "/" | "out" | "of" | "von" | "sur" | "de" | "su" | "из"
    );
    let top = text.skip(at + 1, |t| matches!(t.text, "of" | "a" | "possible"));
    number_at(text, top).filter(|_| link)
}

/// The other end of a range that goes on at `at`, as in "7-8" or "7 or 8".
fn range_end(text: &Text, at: usize, from: f64) -> Option<(f64, usize)> {
    let link = text.at(at);
    let (to, end) = number_at(text, at + 1)?;
    let spaced_dash = link.text == "-" && !link.glued && text.at(end).kind == Kind::Word;
    (matches!(link.text, "-" | "~" | "to" | "or" | "and") && to > from && !spaced_dash)
        .then_some((to, end))
}

/// Every place at which `text` gives a rating, in order.
pub(super) fn claims(text: &Text, low: f64, high: f64) -> Vec<Claim> {
    let list_items = (1..text.len())
        .filter(|at| is_list_marker(text, *at))
        .count();
    let mut claims = Vec::new();
    let mut at = 1;
    while at < text.len() && claims.len() < MOST_PARTS {
        let Some((number, number_end)) = number_at(text, at).filter(|_| text.at(at).may_count())
        else {
            at += 1;
            continue;
        };
        let start = at;
        let range = range_end(text, number_end, number);
        let end = range.map_or(number_end, |(_, end)| end);
        let top = denominator(text, end);
        at = top.map_or(end, |(_, end)| end);
        let names_scale = matches!(
            text.at(text.skip(end, |t| t.is(UNIT))).text,
            "満" | "满" | "만"
        ) || text.before(start - 1).text == "满"
            || range
                .is_some_and(|(to, _)| to - number >= (high - low) * 0.75 && to - number > 0.99)
            || (text.before(start).text == "of" && text.before(start - 1).text == "out");
        if names_scale || (list_items > 1 && is_list_marker(text, start)) {
            continue;
        }
        let own_scale = top.is_none_or(|(top, _)| top == high);
        let value = match range {
            Some(_) => Err(Unknown::Undecided),
            None if own_scale && (low..=high).contains(&number) && text.at(end).text != "%" => {
                Ok(Finding::Rating(number))
            }
            None if high == 100.0 && own_scale && (low..=high).contains(&number) => {
                Ok(Finding::Rating(number))
            }
            None => Err(Unknown::OffScale),
        };
        let standing = standing(text, start, end, at, top.is_some() && own_scale);
        if let Some(standing) = standing.filter(|(rank, _)| value.is_ok() || *rank >= Rank::Firm) {
            claims.push(Claim::in_prose(text, start..number_end, value, standing));
        }
    }
    claims
}

fn is_list_marker(text: &Text, at: usize) -> bool {
    text.at(at).kind == Kind::Number
        && matches!(text.at(at + 1).text, "." | ")" | ":" | "-" | "=")
        && !text.at(at + 2).is_break()
        && frame::opens_line(text, at)
}

/// The rank and strategy of the number at `start..end`; with its scale it runs to `whole_end`.
fn standing(
    text: &Text,
    start: usize,
    end: usize,
    whole_end: usize,
    scaled: bool,
) -> Option<(Rank, &'static str)> {
    let label = frame::label(text, start, LABEL | SCORE);
    if frame::is_marked(text, &(start..end)) || frame::is_marked(text, &(start..whole_end)) {
        return frame::marked_rank(text, &(start..whole_end), label).map(|rank| (rank, "mark"));
    }
    let after = text.skip(whole_end, |t| t.is(UNIT) || t.is_quote() || t.text == "☆");
    let next = text.at(after);
    let has_unit = any(text.slice(whole_end..after), UNIT);
    let counts_things = next.kind == Kind::Word
        && !next.is(BECAUSE | BUT | OVERALL | SCORE)
        && !matches!(
            next.text,
            "on" | "in" | "to" | "and" | "here" | "rather" | "instead"
        )
        && (next.glued || !text.is_capitalised(after))
        && !next.styled
        && (next.text.is_ascii() || !(has_unit || scaled));
    let unclosed = text.before(start).text == "[" && after >= text.len();
    let computed = matches!(next.text, "+" | "×" | "?" | "/")
        || (matches!(next.text, "=" | ",") && !scaled && text.at(after + 1).kind == Kind::Number);
    let lead = text.lead(start);
    let hypothetical = lead
        .iter()
        .rev()
        .take(8)
        .any(|t| t.is(NOT) || matches!(t.text, "than" | "instead" | "could" | "might"))
        || text.at(after).is(IF)
        || text.trail(after).iter().any(|t| t.text == "if")
            && lead.iter().any(|t| t.text == "would");
    let scored = matches!(label, Some(Label::Verdict { word, .. }) if text.at(word).is(SCORE))
        && text.before(start).text == ":"
        && !next.text.ends_with('s');
    // "1,000", "1e3", "8 6" and the date "on 3/10"
    let runs_on = (next.kind == Kind::Number && !has_unit)
        || (next.kind == Kind::Word && next.glued && !next.styled && next.text.len() == 1)
        || matches!(text.before(start).text, "on" | "since");
    if (counts_things && !scored)
        || runs_on
        || unclosed
        || computed
        || label == Some(Label::Foreign)
    {
        return None;
    }
    let spelled = text.at(start).kind == Kind::Word;
    let (opens, closes) = (
        frame::opens_line(text, start),
        frame::closes_line(text, after),
    );
    let of_aspect = matches!(next.text, "for" | "on" | "in")
        && text.trail(after).iter().take(3).any(|t| t.is(QUALITY));
    let article = text.skip_back(start, |t| t.is(ADVERB));
    let spoken = if of_aspect { Rank::Passing } else { Rank::Firm };
    match label {
        Some(Label::Verdict { copula: true, .. }) if hypothetical => None,
        Some(Label::Verdict { rank, copula, word })
            if !text.at(word).is(SUBJECT)
                || !copula
                || (text.before(word).text == "my" && text.closes_text(after)) =>
        {
            // "A score of 5" is as often the rubric's as the judge's.
            let cited = text.at(word + 1).text == "of"
                && rank == Rank::Firm
                && !any(lead, SELF | THEREFORE)
                && !lead.iter().any(|t| t.is(RATE) && !t.is(SCORE));
            let worked_out = text.at(word).is(SUBJECT) && text.at(word).text != "result" && !scaled;
            Some((
                if cited || of_aspect || worked_out {
                    Rank::Passing
                } else {
                    rank
                },
                "label",
            ))
        }
        _ if frame::is_reported(text, start) => None,
        _ if closes && is_named_level(text, start, after) => Some((Rank::Passing, "label")),
        _ if text.before(start).text == "=" && closes && any(lead, FINAL | OVERALL | SCORE) => {
            Some((
                if any(lead, FINAL | OVERALL) {
                    Rank::Final
                } else {
                    Rank::Firm
                },
                "label",
            ))
        }
        _ if opens && (closes || (text.opens_text(start) && !spelled)) => {
            Some((Rank::Firm, "word"))
        }
        Some(Label::Aspect { word }) if !is_rated(text, start) => {
            let alone =
                text.opens_text(start - lead.len()) && text.closes_text(after) && lead.len() <= 6;
            let signs_off = lead.len() == 2
                && text.closes_text(after)
                && matches!(text.at(word).text, "level" | "band" | "judge");
            let rated = scaled
                || signs_off
                || text.at(word).is(QUALITY)
                || (alone && !text.at(word).is(FAULT | OTHERS));
            let rank = if any(lead, OVERALL | FINAL) {
                Rank::Final
            } else {
                Rank::Passing
            };
            (rated && !text.at(word).is(OTHERS)).then_some((rank, "label"))
        }
        _ if hypothetical => None,
        _ if is_rated(text, start) && !(spelled && next.is_term()) => Some((spoken, "sentence")),
        _ if scaled
            || (has_unit
                && (any(lead, SCORE | THEREFORE | RATE)
                    || !text.before(after).text.starts_with("point"))) =>
        {
            let rank = if frame::concludes(text, start) {
                spoken
            } else {
                Rank::Passing
            };
            Some((rank, "sentence"))
        }
        _ if spelled || !next.ends_sentence() && !closes => None,
        // "The story is a 4", "its coherence is 4", "I rate the story 4"
        _ if text.before(article).is(ARTICLE) && text.before(article - 1).is(COPULA) => {
            Some((Rank::Passing, "sentence"))
        }
        _ if text.before(start).is(COPULA) && any(lead, QUALITY) => {
            Some((Rank::Passing, "sentence"))
        }
        _ if any(lead, SELF)
            && lead.iter().any(|t| matches!(t.text, "rate" | "say"))
            && !text.before(start).is(ITEM) =>
        {
            Some((Rank::Passing, "sentence"))
        }
        _ if text.before(start).text == "[" && next.text == "]" && text.closes_text(after) => {
            Some((Rank::Passing, "mark"))
        }
        _ if text
            .before(text.skip_back(start, |t| t.text == "|"))
            .ends_sentence()
            && text.closes_text(after) =>
        {
            Some((Rank::Passing, "word"))
        }
        _ => None,
    }
}

/// Whether the number at `start..end` follows the name of its level: "Rating: Very good (4)".
fn is_named_level(text: &Text, start: usize, end: usize) -> bool {
    let name = text.skip_back(start - 1, |t| t.kind == Kind::Word);
    let words = text.slice(name..start - 1);
    let labelled = matches!(frame::label(text, name, SCORE), Some(Label::Verdict { rank, .. }) if rank >= Rank::Firm);
    let is_level = |t: &Token| {
        matches!(
            t.text,
            "excellent"
                | "good"
                | "fair"
                | "average"
                | "adequate"
                | "acceptable"
                | "poor"
                | "bad"
                | "high"
                | "moderate"
                | "low"
        )
    };
    text.before(start).text == "("
        && text.at(end).text == ")"
        && words.len() <= 2
        && words.last().is_some_and(is_level)
        && (labelled || (text.opens_text(name) && text.closes_text(end)))
}

/// Whether a verb of rating leads to the number at `start`: "I would give this answer a 4".
fn is_rated(text: &Text, start: usize) -> bool {
    let lead = text.lead(start);
    let Some(verb) = lead.iter().rposition(|t| t.is(RATE) && t.may_count()) else {
        return false;
    };
    let object = &lead[verb + 1..];
    let fits = |t: &Token| {
        t.is(ARTICLE | SUBJECT | ADVERB | OTHERS | QUALITY | OVERALL)
            || t.kind == Kind::Mark
            || matches!(t.text, "as" | "at" | "'s" | "of")
    };
    let by_judge = any(&lead[..verb], SELF);
    let ends_well = object
        .iter()
        .rfind(|t| t.is_term())
        .is_some_and(|t| matches!(t.text, "a" | "an" | "as" | "at"));
    let giving = matches!(
        lead[verb].text,
        "give" | "giving" | "gets" | "assign" | "assigned" | "assigning"
    );
    if by_judge {
        object.iter().all(fits) || (ends_well && object.len() <= 16)
    } else {
        object.iter().all(fits) && (!giving || ends_well)
    }
}
