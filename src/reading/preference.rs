//! Tells a choice that the judge picks from one that it only talks about.

use std::ops::Range;

use super::claim::{Claim, Rank};
use super::frame::{self, Label};
use super::lexicon::*;
use super::rating::number_at;
use super::result::{Finding, Unknown};
use super::tokens::{Kind, Text, any};

/// A choice named in a text.
pub(super) struct Mention {
    pub(super) value: Result<Finding, Unknown>,
    /// The name itself.
    pub(super) name: Range<usize>,
    /// The name with its noun and brackets: "Assistant (A)".
    pub(super) whole: Range<usize>,
}

/// The rank and strategy with which `mention` is picked, if it is.
pub(super) fn standing(text: &Text, mention: &Mention) -> Option<(Rank, &'static str)> {
    let Range { start, end } = mention.whole;

    let label = frame::label(text, start, LABEL | CHOICE | SCORE);
    let clause = text
        .lead(start)
        .rsplit(|t| t.is(BUT | THEREFORE) || matches!(t.text, "," | ";" | "and"))
        .next()
        .unwrap_or_default();
    // "The weaker one is A", "I doubt that A is better"
    let denied = clause
        .iter()
        .rev()
        .take(4)
        .any(|t| t.is(WORSE | BAD | HEDGE) || t.text == "doubt")
        || (any(clause, NOT)
            && clause
                .iter()
                .any(|t| matches!(t.text, "think" | "sure" | "say" | "believe")));
    if denied
        && !frame::is_marked(text, &mention.whole)
        && (any(clause, WORSE) || !matches!(label, Some(Label::Verdict { copula: false, .. })))
    {
        return None;
    }
    let praise = praise(text, end);
    if frame::is_marked(text, &mention.whole) {
        let rank = frame::marked_rank(text, &mention.whole, label)?;
        let rank = if praise.is_some() {
            rank.max(Rank::Marked)
        } else {
            rank
        };
        let runner_up = rank == Rank::Passing && mention.value.is_err();
        return (!runner_up).then_some((rank, "mark"));
    }
    let lead = text.lead(start);
    let near = &lead[lead.len().saturating_sub(4)..];
    let statement = lead
        .rsplit(|t| t.text == ";" || t.is(THEREFORE) && !t.is(SUBJECT))
        .next()
        .unwrap_or(lead);
    let after = text.skip(end, |t| t.is_quote() || matches!(t.text, "]" | "}"));
    let next = text.at(after);
    let subject = next.is(COPULA | AUXILIARY | NOT) && next.text != "'s" || next.text == "?";
    let first = text.opens_text(start - lead.len());
    let weight = |at: usize| {
        let limited = lead.iter().any(|t| matches!(t.text, "terms" | "regarding"))
            || matches!(text.at(at).text, "at" | "in" | "on" | "when")
            || any(text.trail(at), BUT) && !frame::concludes(text, start);
        // "While A is better laid out, …" only concedes.
        let mut since_comma = lead.iter().rev().take_while(|t| t.text != ",");
        let concedes = since_comma.any(|t| matches!(t.text, "while" | "although" | "whereas"));
        // "A is better on style, while B is better on accuracy" weighs both alike.
        let contrasts = any(lead, BETTER);
        let stands = frame::concludes(text, start)
            || first
            || (lead.is_empty() && frame::opens_line(text, start) && frame::closes_line(text, at));
        if any(lead, FINAL) {
            Rank::Final
        } else if concedes && !(contrasts && limited) {
            Rank::Implied
        } else if stands && !limited {
            Rank::Firm
        } else {
            Rank::Passing
        }
    };
    match label {
        // "The predicted answer is CORRECT" describes that answer, and does not repeat it.
        Some(Label::Foreign)
            if text.before(start).is(COPULA)
                && text.at(start).is(GOOD | BAD)
                && !any(lead, FOREIGN | NOT | IF)
                && !frame::is_reported(text, start) =>
        {
            Some((Rank::Passing, "sentence"))
        }
        Some(Label::Foreign) => None,
        Some(Label::Verdict { rank, copula, word })
            if (!subject || praise.is_some())
                && !any(text.slice(word.saturating_sub(2)..start), NOT | BAD) =>
        {
            let described = next.kind == Kind::Word
                && !next.is(BECAUSE)
                && next.text != "'s"
                && praise.is_none()
                && !text.is_capitalised(after);
            let heading = !copula
                && (described
                    || frame::opens_line(text, start)
                        && !frame::closes_line(text, after)
                        && next.text == ":"
                    || next.text == "'s");
            (!heading || praise.is_some()).then_some((rank, "label"))
        }
        _ if frame::is_reported(text, start)
            || near.last().is_some_and(|t| t.is(NOT) || t.text == "than") =>
        {
            None
        }
        _ if praise.is_some() => praise.map(|(at, strong)| {
            (
                if strong {
                    weight(at)
                } else {
                    weight(at).min(Rank::Passing)
                },
                "sentence",
            )
        }),
        _ if any(near, PICK)
            && any(lead, SELF)
            && !any(near, NOT)
            && !near.iter().any(|t| t.text == "over") =>
        {
            Some((weight(after).max(Rank::Firm), "sentence"))
        }
        _ if frame::opens_line(text, start)
            && (!next.is_term() || text.at(start).text == "(" && text.is_capitalised(after))
            && next.text != "?" =>
        {
            let alone = frame::closes_line(text, after);
            let heading = next.text == ":"
                || (text.before(start).text.starts_with('#')
                    && !(end == start + 1 && text.closes_text(after)));
            match (alone, heading) {
                (true, false) => Some((Rank::Firm, "word")),
                (true, true) => None,
                (false, _) => Some((
                    if text.opens_text(start) {
                        Rank::Firm
                    } else {
                        Rank::Passing
                    },
                    "word",
                )),
            }
        }
        _ if next.is_term() && !next.is(BECAUSE) || any(statement, NOT) || next.text == "?" => None,
        _ => {
            let link = text.before(text.skip_back(start, |t| {
                t.is_quote() || t.is(ADVERB | ARTICLE) || matches!(t.text, "[" | "from")
            }));
            let closing = link.ends_sentence() && text.closes_text(after);
            let stated = link.is(COPULA)
                || matches!(link.text, "as" | ":" | "→" | "answer" | "matches")
                || text.before(start - 1).text == "corresponds"
                || link.is(THEREFORE)
                || (link.text == "," && frame::concludes(text, start));
            let best = any(lead, BETTER | GOOD) && link.is(COPULA);
            let prominent = first || text.closes_text(after + text.trail(after).len());
            if best {
                Some((weight(after), "sentence"))
            } else {
                (closing || stated && prominent).then_some((Rank::Passing, "sentence"))
            }
        }
    }
}

/// Where "is better" or the like ends, if it follows `end`, and whether it is unqualified.
fn praise(text: &Text, end: usize) -> Option<(usize, bool)> {
    let verb = text.skip(end, |t| {
        t.is_quote()
            || t.text == "both"
            || matches!(t.text, "]" | "'s" | "的" | "回答")
            || t.is(SUBJECT) && t.text != "it"
    });
    let word = text.skip(verb, |t| {
        t.is(COPULA | ADVERB | ARTICLE | OVERALL)
            || matches!(
                t.text,
                "provides"
                    | "provided"
                    | "gives"
                    | "offers"
                    | "performs"
                    | "performed"
                    | "to"
                    | "as"
                    | "my"
                    | "should"
                    | "has"
            )
    });
    let token = text.at(word);
    let ends = |at: usize| !text.at(at).is_term() || text.at(at).is(BECAUSE | OVERALL);
    let owned =
        text.before(word).text == "my" && matches!(token.text, "choice" | "pick" | "preference");
    let idiom = match (token.text, text.at(word + 1).text, text.at(word + 2).text) {
        ("comes", "out", "ahead") => Some(word + 3),
        ("ranked" | "ranks", "higher" | "highest", _) => Some(word + 2),
        ("chosen" | "selected", ..) if word > verb => Some(word + 1),
        _ => owned.then_some(word + 1),
    };
    if let Some(end) = idiom.filter(|end| ends(*end)) {
        return Some((end, true));
    }
    let linked = word > verb || matches!(token.text, "wins" | "outperforms" | "更好");
    let compared = matches!(token.text, "more" | "most")
        && (text.at(word + 1).is(GOOD)
            || matches!(
                text.at(word + 1).text,
                "thorough" | "comprehensive" | "informative" | "precise" | "effective" | "suitable"
            ) && frame::concludes(text, end));
    // "A should be preferred", but not "A should be better" or "A has better grammar".
    let link = |verb_text: &str| text.slice(verb..word).iter().any(|t| t.text == verb_text);
    if link("should") {
        (token.text == "preferred").then_some((word + 1, true))
    } else if link("has") && token.text != "better" {
        (token.text == "edge" && !text.at(word + 1).is_term()).then_some((word + 1, false))
    } else if token.is(BETTER) && linked && !link("has") {
        Some((word + 1, !link("also")))
    } else {
        let right = matches!(token.text, "correct" | "right" | "answer") || compared;
        // "A follows the instruction better", "B did a better job"
        let clause = text.skip(verb, |t| {
            t.kind == Kind::Word
                && !t.is(BETTER | NOT | BUT | JOIN | AUXILIARY | BECAUSE)
                && t.text.len() > 1
                || matches!(t.text, "a" | "did" | "does")
        });
        let better = text.at(clause).text == "better"
            && ((1..=4).contains(&(clause - verb))
 // "A better follows the instruction"
 || (clause == verb && matches!(text.at(clause + 1).text, "follows" | "addresses" | "answers" | "meets" | "satisfies" | "fulfills")));
        if better {
            Some((clause + 1, false))
        } else {
            (right && word > verb).then_some((word + 1, false))
        }
    }
}

/// The score that a line gives to `mention`: "Score of A: 8", "Assistant B: 7/10".
pub(super) fn score_of(text: &Text, mention: &Mention) -> Option<f64> {
    let Range { start, end } = mention.whole;
    let colon = text.skip(end, |t| t.is(SCORE) || t.text == "'s");
    let (score, after) = (text.at(colon).text == ":").then(|| number_at(text, colon + 1))??;
    let lead = text.lead(start);
    let scaled = text.at(after).text == "/";
    // A bare number may be a rank, of which the lowest wins.
    let is_score = scaled || any(lead, SCORE) || any(text.slice(end..colon), SCORE);
    let plain = lead.iter().all(|t| {
        !t.is_term() || t.is(SCORE | ARTICLE | OVERALL | FINAL) || matches!(t.text, "of" | "for")
    });
    (is_score
        && plain
        && mention.value.is_ok()
        && frame::closes_line(text, after + 2 * usize::from(scaled)))
    .then_some(score)
}

/// Of two choices that are scored once each, the one with the higher score.
pub(super) fn top_scorer(text: &Text, scored: &[(f64, Mention)]) -> Option<Claim> {
    let [(first, one), (second, other)] = scored else {
        return None;
    };
    let winner = if first > second { one } else { other };
    (first != second && one.value != other.value).then(|| {
        Claim::in_prose(
            text,
            winner.name.clone(),
            winner.value.clone(),
            (Rank::Passing, "label"),
        )
    })
}

/// The place of the higher of two scores that are the first line ("8 6"), if they differ, and their end.
pub(super) fn higher_of_two(text: &Text) -> Option<(Option<&'static str>, usize)> {
    let score = |at: usize| {
        text.at(at)
            .text
            .parse::<f64>()
            .ok()
            .filter(|_| text.at(at).kind == Kind::Number && text.at(at).may_count())
    };
    let (first, second) = (score(1)?, score(2)?);
    let place = (first != second).then_some(if first > second { "first" } else { "second" });
    // "2 1" may be a ranking.
    (text.at(3).is_break() && first.max(second) > 2.0).then_some((place, 3))
}
