//! A place where a reply states a verdict, and the rule that settles between several.

use std::ops::Range;

use super::frame;
use super::result::{Finding, Unknown};
use super::tokens::{Text, Voice};

/// How plainly a verdict is given, from least to most.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    /// Perhaps another's words.
    Doubtful,
    /// Follows from a sentence: "The summary is not consistent."
    Implied,
    /// Said on the way, or of one aspect.
    Passing,
    /// Labelled, alone on its line, or the opening or conclusion.
    Firm,
    /// In a form meant for a program: JSON, `[[7]]`, a list of bare verdicts.
    Marked,
    /// Called final.
    Final,
}

#[derive(Debug, Clone)]
pub(super) struct Claim {
    /// A judge can also state that it has no verdict.
    pub(super) value: Result<Finding, Unknown>,
    pub(super) span: [usize; 2],
    pub(super) rank: Rank,
    pub(super) strategy: &'static str,
    /// The tokens that state it; empty in JSON.
    pub(super) tokens: Range<usize>,
    /// The bytes to look for in the graded answer: the verdict with its label, list or JSON.
    pub(super) setting: [usize; 2],
    /// The pair of opposites that stands for yes and no here.
    pub(super) pair: Option<u8>,
    /// It takes back all that went before.
    pub(super) revises: bool,
}

impl Claim {
    pub(super) fn new(
        value: Result<Finding, Unknown>,
        span: [usize; 2],
        rank: Rank,
        strategy: &'static str,
    ) -> Self {
        Self {
            value,
            span,
            rank,
            strategy,
            tokens: 0..0,
            setting: span,
            pair: None,
            revises: false,
        }
    }

    pub(super) fn in_prose(
        text: &Text,
        tokens: Range<usize>,
        value: Result<Finding, Unknown>,
        (rank, strategy): (Rank, &'static str),
    ) -> Self {
        let own = text.at(tokens.start).voice == Voice::Own;
        let sentence = tokens.start - text.lead(tokens.start).len();
        let span = text.span(tokens.clone());
        let stated = rank >= Rank::Firm
            || (rank == Rank::Passing
                && text.lead(tokens.start).len() <= 3
                && frame::closes_line(text, tokens.end)
                && text.before(tokens.start).text != ":");
        let revises = own && stated && value.is_ok() && frame::follows_revision(text, tokens.start);
        let rank = if revises { rank.max(Rank::Firm) } else { rank };
        Self {
            revises,
            setting: [text.at(sentence).start().min(span[0]), span[1]],
            tokens,
            ..Self::new(
                value,
                span,
                if own { rank } else { Rank::Doubtful },
                strategy,
            )
        }
    }

    pub(super) fn is_labelled(&self) -> bool {
        matches!(self.strategy, "label" | "mark")
    }
}

/// The claim that stands, of several in the order of the reply.
///
/// The highest rank outranks what came before it. Claims of that rank must agree, and so must
/// any firm claim after them; otherwise the verdict is conflicting.
pub(super) fn settle(claims: &[Claim]) -> Option<Claim> {
    let revision = claims
        .iter()
        .rposition(|claim| claim.revises && claim.rank >= Rank::Firm);
    let claims = &claims[revision.unwrap_or(0)..];
    let top = claims.iter().map(|claim| claim.rank).max()?;
    let last = claims.iter().rposition(|claim| claim.rank == top)?;
    let winner = &claims[last];
    let sums_up = top == Rank::Final && matches!(winner.value, Ok(Finding::Rating(_)));
    let challenge = if sums_up { Rank::Marked } else { Rank::Firm };
    let disputed = claims.iter().enumerate().any(|(at, claim)| {
        let weighs = claim.rank == top || (at > last && claim.rank >= challenge);
        // Wavering on the way does not dispute a verdict that the judge then reaches.
        weighs && claim.value != winner.value && claim.value != Err(Unknown::Undecided)
    });
    let value = if disputed {
        Err(Unknown::Conflicting)
    } else {
        winner.value.clone()
    };
    Some(Claim {
        value,
        ..winner.clone()
    })
}
