//! One item of a list: the words that name its question, and its verdict.

use std::ops::Range;

use super::claim::{Claim, Rank, settle};
use super::lexicon::*;
use super::markers::{Key, Segment};
use super::sheet::Given;
use super::tokens::{Text, Voice, any};

#[derive(Default)]
pub(super) struct Item {
    pub(super) keys: Vec<Key>,
    pub(super) text: Range<usize>,
    pub(super) given: Given,
    pub(super) claims: Vec<Claim>,
    /// Verdicts of later lines, which belong to the item only if the list goes on.
    pub(super) late: Vec<Claim>,
    /// Verdicts of its bullets.
    pub(super) bulleted: Vec<Claim>,
    /// An earlier line gave a firm verdict, so later lines only explain it.
    pub(super) settled: bool,
    /// A line that ends with a colon stands above it.
    pub(super) headed: bool,
    pub(super) words: usize,
    pub(super) end: usize,
}

impl Item {
    pub(super) fn add(&mut self, text: &Text, segment: &Segment, claims: &[Claim]) {
        if self.text.is_empty() || (self.given == Given::Remark && calls_question(text, segment)) {
            (self.text, self.given) = wording(text, segment, claims);
        }
        let settled = self.settled;
        self.settled |= claims.iter().any(|claim| claim.rank >= Rank::Firm);
        self.claims.extend(claims.iter().cloned().map(|mut claim| {
            if settled && !claim.is_labelled() && !claim.revises {
                claim.rank = claim.rank.min(Rank::Passing);
            }
            claim
        }));
        self.words += text
            .slice(segment.body.clone())
            .iter()
            .filter(|t| t.is_term() && t.voice != Voice::Echo)
            .count();
        self.end = segment.body.end;
    }

    /// Takes in the late verdicts that bear on it; true if there were any.
    pub(super) fn adopt(&mut self) -> bool {
        let open = self.claims.is_empty();
        let before = self.claims.len();
        self.claims.extend(
            self.late
                .drain(..)
                .filter(|claim| open || claim.is_labelled() || claim.revises),
        );
        self.claims.len() > before
    }

    pub(super) fn verdict(&self) -> Option<Claim> {
        let labelled = self.bulleted.iter().filter(|claim| claim.is_labelled());
        let mut claims: Vec<Claim> = self.claims.iter().chain(labelled).cloned().collect();
        claims.sort_by_key(|claim| claim.tokens.start);
        settle(&claims).or_else(|| {
            self.bulleted
                .first()
                .filter(|_| self.bulleted.len() == 1)
                .cloned()
        })
    }
}

/// Whether the segment opens with "Question:".
fn calls_question(text: &Text, segment: &Segment) -> bool {
    let start = segment.body.start;
    matches!(
        text.at(start).text,
        "question" | "q" | "criterion" | "statement" | "claim"
    ) && text.at(start + 1).text == ":"
}

/// Whether the segment holds a question.
pub(super) fn asks(text: &Text, segment: &Segment) -> bool {
    let body = text.slice(segment.body.clone());
    calls_question(text, segment)
        || body
            .iter()
            .any(|t| t.voice == Voice::Echo || (t.text == "?" && t.voice == Voice::Own))
}

/// The part of a segment that may say which question it answers.
pub(super) fn wording(text: &Text, segment: &Segment, claims: &[Claim]) -> (Range<usize>, Given) {
    let called = calls_question(text, segment);
    let Range { mut start, mut end } = segment.body;
    start += if called { 2 } else { 0 };
    let find = |range: Range<usize>, wanted: &dyn Fn(usize) -> bool| {
        range.into_iter().find(|at| wanted(*at))
    };
    let mark = find(start..end, &|at| {
        text.at(at).text == "?" && text.at(at).voice != Voice::Quoted
    });
    let echo = find(start..end, &|at| {
        text.at(at).voice == Voice::Echo && text.at(at).is_term()
    });
    match claims.first() {
        Some(claim)
            if !text
                .slice(start..claim.tokens.start)
                .iter()
                .any(|t| t.is_term() && !t.is(LABEL)) =>
        {
            // "Yes, it names Paris" explains; "Yes - names Paris" says what is meant.
            let explains = matches!(text.at(claim.tokens.end).text, "," | ".") && echo.is_none();
            start = if explains { end } else { claim.tokens.end };
        }
        Some(claim) => end = claim.tokens.start,
        None => {}
    }
    start = text.skip(start, |t| !t.is_term()).min(end);
    // After a verdict, a later question is part of its explanation.
    let first_sentence = start + text.trail(start).len();
    let echo = echo.filter(|at| (start..end).contains(at) && *at <= start + 2);
    let mark = mark.filter(|at| {
        (start..end).contains(at) && (echo.is_some() || *at <= first_sentence || *at > start + 40)
    });
    let echo_end =
        echo.and_then(|echo| find(echo..end, &|at| text.at(at).voice != Voice::Echo).or(Some(end)));
    end = match (echo_end, mark) {
        (Some(at), _) if !text.at(at).is_term() || text.before(at).ends_sentence() || at == end => {
            at
        }
        (_, Some(mark)) => mark + 1,
        _ => find(start..end, &|at| {
            matches!(text.at(at).text, ":" | "|" | "—" | "→") || at == first_sentence
        })
        .unwrap_or(end),
    };
    end = text
        .skip_back(end, |t| !t.is_term() && !matches!(t.text, "?" | "\""))
        .max(start);
    let words = text.slice(start..end);
    let given = match () {
        () if called && (words.len() > 2 || echo.is_some()) => Given::Field,
        () if mark.is_some() && words.len() > 3 || echo.is_some() => Given::Question,
        () if words.len() <= 3
            && any(words, FAULT | BAD)
            && claims
                .first()
                .is_some_and(|claim| claim.tokens.start >= end)
            && (segment.marker.keys.is_empty() || text.at(end).text == ":") =>
        {
            Given::Fault
        }
        () => Given::Remark,
    };
    let only_label = words.iter().all(|t| t.is(LABEL | FINAL) || !t.is_term());
    (if only_label { start..start } else { start..end }, given)
}
