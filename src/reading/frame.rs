//! What the words around a value say about it, whatever its kind: labels, marks and reports.

use std::ops::Range;

use super::claim::Rank;
use super::lexicon::*;
use super::tokens::{Kind, REACH, Text, Token, Voice, any};

/// What stands before a value and names it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Label {
    /// "Verdict:", "the final score is".
    Verdict {
        rank: Rank,
        copula: bool,
        word: usize,
    },
    /// Any other words before a colon: "Grammar:".
    Aspect { word: usize },
    /// Somebody else's verdict: "Reference answer:", "it claims that the answer is".
    Foreign,
}

fn is_connector(token: &Token) -> bool {
    matches!(token.text, ":" | "=" | "-" | "—" | "→" | "|" | "]" | ">")
}

/// What may stand between a label and its value.
fn is_wrapping(token: &Token) -> bool {
    token.is_quote()
        || token.is(TICK)
        || matches!(
            token.text,
            "[" | "(" | "{" | "<" | "#" | "boxed" | "text" | "textbf" | "mathrm" | "```"
        )
}

/// The label of the value at `index`. `names` are the roles that name this kind of verdict.
pub(super) fn label(text: &Text, index: usize, names: Roles) -> Option<Label> {
    let value = text.skip_back(index, |t| {
        is_wrapping(t) || t.is(ADVERB) || matches!(t.text, "a" | "an")
    });
    let bulleted =
        matches!(text.before(value).text, "-" | "*" | "•") && text.before(value - 1).is_break();
    let value =
        value - usize::from(bulleted && closes_line(text, text.skip(index, Token::is_term)));
    let above = text.before(value).is_break() && value > 1;
    let connectors = value - usize::from(above);
    let mut end = text.skip_back(connectors, |t| {
        is_connector(t)
            || t.is_quote()
            || t.is(COPULA | AUXILIARY | ADVERB)
            || matches!(t.text, "of" | "as" | "follows" | ",")
    });
    let link = text.slice(end..connectors);
    let copula = any(link, COPULA) || link.iter().any(|t| matches!(t.text, "of" | "as"));
    let colon = link.iter().any(is_connector);
    if text.before(end).text == ")" {
        let open = text.skip_back(end, |t| t.text != "(" && !t.is_break());
        end = if text.before(open).text == "(" {
            open - 1
        } else {
            end
        };
    }
    let lead = text.lead(end);
    // In "I rate the response as a 9", the response is no label.
    if !colon && text.before(end).is(SUBJECT) && link.first().is_some_and(|t| t.text == "as") {
        return None;
    }
    let heading = lead
        .iter()
        .filter(|t| t.is_term() && t.voice != Voice::Echo)
        .count()
        <= 3;
    let bare = heading && !link.iter().any(|t| t.text == ",");
    if lead.is_empty() || !(copula || colon || bare) || (above && !colon && !heading) {
        return None;
    }
    let last = end - 1;
    if !text.at(last).may_count() {
        return None;
    }
    let names_verdict = |t: &Token| t.is(names) && t.may_count();
    // In "my rating for this response", the response is not the label.
    let object = text.at(last).is(SUBJECT)
        && lead.windows(2).rev().take(5).any(|pair| {
            names_verdict(&pair[0])
                && !pair[0].is(SUBJECT)
                && matches!(pair[1].text, "for" | "of" | "on")
        });
    // Nor is the answer in "Humour in the answer: yes".
    let topic = colon
        && text.at(last).is(SUBJECT)
        && text.before(last).is(ARTICLE)
        && lead.len() > 3
        && !copula;
    let word = if (!topic && names_verdict(text.at(last)) && !object)
        || (text.at(last).is(FINAL | OVERALL) && colon)
    {
        last
    } else {
        // "The answer to this question is", "Score for clarity:"
        let start = end - lead.len();
        let heads = |at: &usize| {
            names_verdict(text.at(*at))
                && matches!(text.at(at + 1).text, "to" | "for" | "of" | "on" | "out")
        };
        match (start..last).rfind(heads).filter(|_| copula || colon) {
            Some(word) if !any(text.slice(word..end), BUT | IF | THEREFORE & !SUBJECT) || colon => {
                word
            }
            _ if colon && !above && text.at(last).is(SAYS | FOREIGN) => {
                return Some(Label::Foreign);
            }
            _ => return (colon && !above).then_some(Label::Aspect { word: last }),
        }
    };
    let rank = qualify(text, word, end, names, copula);
    Some(match rank {
        Some(rank) if !is_reported(text, word) => Label::Verdict {
            rank,
            copula: copula && !colon,
            word,
        },
        _ => Label::Foreign,
    })
}

/// The rank that the words next to the label at `word` give it; none if it is another's.
fn qualify(text: &Text, word: usize, end: usize, names: Roles, copula: bool) -> Option<Rank> {
    let start = text.skip_back(word, |t| {
        t.is_term() && t.may_count() && !t.is(ARTICLE | SELF | THEREFORE & !OVERALL & !FINAL)
    });
    let start = if text.before(start).is(OVERALL) {
        start - 1
    } else {
        start
    };
    let qualifiers = text.slice(start.max(word.saturating_sub(3))..word);
    let phrase = text.slice(word - qualifiers.len()..end);
    let possessed =
        qualifiers.iter().any(|t| t.text == "'s") && !qualifiers.iter().any(|t| t.text == "judge");
    let own = text.before(start).is(SELF);
    // A judge gives a score to the model, but the answer is the model's own.
    let scored = !text.at(word).is(SUBJECT)
        && !any(qualifiers, FOREIGN)
        && (!possessed || text.at(word).is(SCORE));
    let true_answer = names & CHOICE == 0 && any(qualifiers, GOOD) && text.at(word).is(SUBJECT);
    if ((any(qualifiers, OTHERS) || possessed) && !own && !scored) || true_answer {
        return None;
    }
    let of_aspect = any(text.slice(word + 1..end), QUALITY)
        || text.slice(word + 1..end).iter().any(|t| t.text == "step");
    let unknown = qualifiers
        .last()
        .is_some_and(|t| !t.is(names | LABEL | GOOD | BETTER | SUBJECT | EXPLAIN));
    // "It signs off with Final answer: yes"
    let embedded = !copula
        && (word.saturating_sub(2)..=word).any(|at| {
            text.before(at).text == "with" && text.is_capitalised(at) && !any(text.lead(at), SELF)
        });
    Some(if embedded {
        Rank::Doubtful
    } else if any(qualifiers, DRAFT) {
        Rank::Passing
    } else if any(phrase, FINAL | OVERALL) || (!copula && is_under_total(text, word)) {
        Rank::Final
    } else if of_aspect
        || any(qualifiers, QUALITY)
        || (unknown && !copula && !own && text.at(word).text.is_ascii())
    {
        Rank::Passing
    } else {
        Rank::Firm
    })
}

/// Whether the label at `word` follows a heading such as "Overall", on its line or above.
fn is_under_total(text: &Text, word: usize) -> bool {
    let end = text.skip_back(word, |t| !t.is_term());
    let heading = text.lead(end);
    heading.len() <= 3
        && any(heading, OVERALL | FINAL)
        && heading
            .iter()
            .all(|t| !t.is_term() || t.is(OVERALL | FINAL | LABEL | SCORE | QUALITY))
}

/// Whether the clause that leads to `index` reports another's words or states a condition.
pub(super) fn is_reported(text: &Text, index: usize) -> bool {
    let lead = text.lead(index);
    for (at, token) in lead.iter().enumerate().rev() {
        let earlier = &lead[at.saturating_sub(3)..at];
        if token.voice == Voice::Echo {
            return false;
        } else if !token.may_count() {
            continue;
        } else if token.is(SAYS) {
            return !any(earlier, SELF) || any(earlier, SAYS);
        } else if token.is(HOLDS) && earlier.last().is_some_and(|t| t.is(SUBJECT)) {
            // "The response includes the line Verdict: yes"
            let between = &lead[at + 1..];
            return between.len() <= 4 && !between.iter().any(|t| t.text == ":");
        } else if token.is(IF) {
            return !lead[at..].iter().any(|t| t.text == ":");
        }
        let parts = matches!(token.text, "," | ";" | "—" | "→" | "|" | "(" | "and")
            || (token.text == "-" && !token.glued);
        let after_verb = earlier
            .last()
            .is_some_and(|t| t.is(SAYS) || matches!(t.text, "line" | "string" | "phrase"));
        if token.is(THEREFORE | BUT) || token.text == "my" {
            return false;
        } else if parts && !after_verb {
            // "If it names Paris, the answer is yes", but not "If I must choose, …".
            return match lead {
                [first, _, _, source, ..] if first.text == "according" => source.is(SUBJECT),
                [first, second, ..] => {
                    first.text == "if" && !second.is(SELF) && first.voice == Voice::Own
                }
                _ => false,
            };
        }
    }
    false
}

/// Whether the value at `range` stands in `[[ ]]` or `\boxed{ }`.
pub(super) fn is_marked(text: &Text, range: &Range<usize>) -> bool {
    let start = text.skip_back(range.start, is_wrapping);
    let before = text.slice(start..range.start);
    let doubled = before
        .windows(2)
        .any(|pair| pair[0].text == "[" && pair[1].text == "[");
    let closed = text
        .at(text.skip(range.end, |t| t.is_quote() || t.text == ")"))
        .text
        == "]";
    (doubled && closed) || is_boxed(text, range.start)
}

fn is_boxed(text: &Text, index: usize) -> bool {
    text.slice(text.skip_back(index, is_wrapping)..index)
        .iter()
        .any(|t| t.text == "boxed")
}

/// The rank of a marked value, which a label can raise and a running sentence can lower.
pub(super) fn marked_rank(text: &Text, range: &Range<usize>, label: Option<Label>) -> Option<Rank> {
    let next = text.skip(range.end, |t| {
        t.is_quote() || matches!(t.text, "]" | "}" | ")")
    });
    let start = text.skip_back(range.start, is_wrapping);
    let runs_on = text.at(next).kind == Kind::Word
        && text.at(next).text.is_ascii()
        && !text.is_capitalised(next)
        && !matches!(text.at(next).text, "out" | "overall" | "and");
    let aside = matches!(text.before(start).text, "by" | "than" | "over" | "not");
    let scored = matches!(label, Some(Label::Verdict { word, .. }) if !text.at(word).is(SUBJECT));
    match label {
        _ if text.at(next).is(IF) && runs_on => None,
        Some(Label::Foreign) => None,
        // A number in a box is as often the result of a sum that the judge works out.
        _ if text.at(range.start).kind == Kind::Number
            && is_boxed(text, range.start)
            && !scored
            && !text.closes_text(next) =>
        {
            None
        }
        None if text.at(range.start).kind == Kind::Number
            && text.before(start).kind == Kind::Word
            && !runs_on
            && !is_reported(text, start) =>
        {
            Some(Rank::Firm)
        }
        Some(Label::Verdict {
            rank: rank @ (Rank::Final | Rank::Doubtful),
            ..
        }) => Some(rank),
        Some(Label::Verdict {
            rank: Rank::Passing,
            ..
        }) => Some(Rank::Firm),
        Some(Label::Verdict { copula: true, .. }) if runs_on && !text.at(next).is(BECAUSE) => {
            Some(Rank::Passing)
        }
        Some(Label::Verdict { .. }) => Some(Rank::Marked),
        _ if is_reported(text, start) => None,
        Some(Label::Aspect { word }) if text.at(word).is(QUALITY) => Some(Rank::Firm),
        _ if aside || (runs_on && !text.at(next).is(BECAUSE)) => Some(Rank::Passing),
        _ => Some(Rank::Marked),
    }
}

/// Whether only markup stands between the start of the line and `index`.
pub(super) fn opens_line(text: &Text, index: usize) -> bool {
    let start = text.skip_back(index, |t| t.kind == Kind::Mark && t.voice != Voice::Echo);
    text.before(start).is_break() || text.before(start).voice == Voice::Echo
}

/// Whether only markup stands between `index` and the end of the line.
pub(super) fn closes_line(text: &Text, index: usize) -> bool {
    text.at(text.skip(index, |t| t.kind == Kind::Mark && t.text != "?"))
        .is_break()
}

/// Whether the sentence of `index` draws a conclusion.
pub(super) fn concludes(text: &Text, index: usize) -> bool {
    let lead = text.lead(index);
    let cue = |(at, token): (usize, &Token)| {
        // "Summary" and "short" conclude only after "in".
        let idiom =
            !matches!(token.text, "summary" | "short") || (at > 0 && lead[at - 1].text == "in");
        token.is(THEREFORE) && token.may_count() && idiom
    };
    lead.iter().enumerate().any(cue)
}

/// Whether this sentence or the last opens by taking something back: "Wait, …".
pub(super) fn follows_revision(text: &Text, index: usize) -> bool {
    let mut sentences = 0;
    for at in (index.saturating_sub(REACH)..index).rev() {
        let token = text.at(at);
        sentences += usize::from(
            token.ends_sentence() && text.before(at).is_term() && token.voice != Voice::Echo,
        );
        if sentences > 1 {
            break;
        }
        let second_thought = text.before(at).text == "second"
            && matches!(token.text, "thought" | "thoughts" | "look");
        if (token.is(REVISE) || second_thought) && token.voice == Voice::Own {
            let opens = text.lead(at).iter().filter(|t| t.is_term()).count() <= 2
                && !any(text.lead(at), SUBJECT);
            let next = text.at(at + 1);
            if opens
                && (!next.is_term()
                    || next.is(LABEL | SCORE | YES | NO | SELF)
                    || next.text == "that")
            {
                return true;
            }
        }
    }
    false
}
