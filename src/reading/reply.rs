//! A reply made ready for reading, and the steps that every kind of reading shares.

use std::borrow::Cow;
use std::collections::HashMap;

use super::claim::{Claim, Rank};
use super::fields::Fields;
use super::json::{self, Document};
use super::lexicon::*;
use super::limits::{MOST_LEADS, MOST_TOKENS, within_limit};
use super::reasoning::Parts;
use super::result::Unmatched;
use super::tokens::{Kind, Text, Token, Voice, any, with_text};
use super::{lists, quotes};

/// `reply` with all but its answer blanked out, so that offsets stay valid.
pub(super) fn without_thinking<'a>(reply: &'a str, parts: &Parts) -> Cow<'a, str> {
    if parts.answer.first() == Some(&(0..reply.len())) {
        return Cow::Borrowed(reply);
    }
    let mut visible = String::with_capacity(reply.len());
    for part in &parts.answer {
        visible.extend(std::iter::repeat_n(
            '\n',
            part.start.saturating_sub(visible.len()),
        ));
        visible.push_str(&reply[part.clone()]);
    }
    Cow::Owned(visible)
}

pub(super) struct Reply<'a> {
    pub(super) visible: &'a str,
    pub(super) documents: Vec<Document<'a>>,
}

/// The claims on each question, in the order of the reply.
pub(super) struct Found {
    pub(super) claims: Vec<Vec<Claim>>,
    pub(super) unmatched: Vec<Unmatched>,
}

impl Found {
    pub(super) fn new(count: usize) -> Self {
        Self {
            claims: vec![Vec::new(); count],
            unmatched: Vec::new(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.unmatched.is_empty() && self.claims.iter().all(Vec::is_empty)
    }
}

/// What the prose around a piece of JSON says about it.
pub(super) struct Standing {
    rank: Rank,
    pub(super) revises: bool,
}

impl Standing {
    pub(super) fn adjust(&self, own: Rank) -> Rank {
        if self.rank.min(own) < Rank::Marked {
            self.rank.min(own)
        } else {
            self.rank.max(own)
        }
    }
}

impl<'a> Reply<'a> {
    pub(super) fn new(visible: &'a str) -> Option<Self> {
        Some(Self {
            visible,
            documents: json::documents(visible)?,
        })
    }

    /// Whether the reply is one piece of JSON, fenced or not, and nothing else.
    pub(super) fn is_all_json(&self) -> bool {
        let is_fence = |text: &str| {
            matches!(
                text.trim_matches(|c: char| c.is_whitespace() || c == '`' || c == '\u{feff}'),
                "" | "json"
            )
        };
        let [Document { span, .. }] = self.documents.as_slice() else {
            return false;
        };
        is_fence(&self.visible[..span[0]]) && is_fence(&self.visible[span[1]..])
    }

    pub(super) fn is_cut_off(&self) -> bool {
        self.documents.last().is_some_and(Document::is_cut_off)
    }

    /// The repairs to the JSON in which `verdicts` stand.
    pub(super) fn repairs(&self, verdicts: &[&Claim]) -> Vec<String> {
        let used = |document: &&Document| {
            verdicts
                .iter()
                .any(|claim| claim.strategy == "json" && claim.setting == document.span)
        };
        let mut repairs: Vec<String> = Vec::new();
        for repair in self
            .documents
            .iter()
            .filter(used)
            .flat_map(|document| &document.repairs)
        {
            if !repairs.iter().any(|known| known == repair) {
                repairs.push((*repair).to_owned());
            }
        }
        repairs
    }

    /// Hands the reply's tokens to `read`. None if either finds the reply past a limit.
    pub(super) fn with_prose(&self, read: impl FnOnce(&mut Text) -> Option<()>) -> Option<()> {
        with_text(self.visible, |text| {
            let is_lead = |t: &&Token| {
                t.is(YES | NO | GOOD | BAD)
                    || ((t.kind != Kind::Word || t.text.len() == 1) && !matches!(t.text, "." | ","))
            };
            let fits = text.len() < MOST_LEADS
                || (text.len() < MOST_TOKENS
                    && text.tokens.iter().filter(is_lead).count() < MOST_LEADS);
            fits.then(|| read(text))?
        })
    }

    /// Marks the quotations of `text`, and silences the documents that were `read` as JSON.
    ///
    /// Returns the standing of those that are the judge's own, by their spans.
    pub(super) fn weigh_documents(
        &self,
        text: &mut Text,
        read: &[bool],
    ) -> HashMap<[usize; 2], Standing> {
        let is_object =
            |document: &Document| self.visible[document.span[0]..document.span[1]].contains('{');
        let done =
            self.documents.iter().zip(read).filter(|(document, read)| {
                **read || (document.is_cut_off() && is_object(document))
            });
        let spans: Vec<[usize; 2]> = done.map(|(document, _)| document.span).collect();
        quotes::attribute(text, &spans);
        let mut standings = HashMap::new();
        for span in spans {
            let start = text.index_of(span[0]);
            let (rank, revises) = match text.at(start).voice {
                Voice::Own => lists::announced(text, start, Rank::Marked),
                _ => (Rank::Doubtful, false),
            };
            if text.at(start).may_count() {
                standings.insert(span, Standing { rank, revises });
            }
            text.set_voice(start..text.index_of(span[1]), Voice::Quoted);
        }
        standings
    }

    /// Reads one rating or choice, from JSON `fields` and with `prose` from the rest.
    pub(super) fn single(
        &self,
        fields: &Fields,
        prose: impl Fn(&Text) -> Vec<Claim>,
    ) -> Option<Found> {
        let in_json = self.documents.iter().map(|document| {
            Some(Claim {
                setting: document.span,
                ..fields.single(&document.root)?
            })
        });
        let in_json: Vec<Option<Claim>> = in_json.collect();
        let read: Vec<bool> = in_json.iter().map(Option::is_some).collect();
        let mut claims: Vec<Claim> = in_json.into_iter().flatten().collect();
        if claims.is_empty() || !self.is_all_json() {
            self.with_prose(|text| {
                let standings = self.weigh_documents(text, &read);
                claims.retain_mut(|claim| {
                    let Some(standing) = standings.get(&claim.setting) else {
                        return false;
                    };
                    (claim.rank, claim.revises) = (standing.adjust(claim.rank), standing.revises);
                    true
                });
                // JSON that a reply shows on the way yields to its closing `[[7]]`.
                let stated = within_limit(prose(text))?;
                let mark = stated
                    .iter()
                    .rfind(|claim| claim.strategy == "mark" && claim.rank >= Rank::Marked);
                claims.retain(|claim| mark.is_none_or(|mark| mark.span[0] < claim.span[0]));
                claims.extend(stated);
                claims.sort_by_key(|claim| claim.span[0]);
                Some(())
            })?;
        }
        Some(Found {
            claims: vec![claims],
            unmatched: Vec::new(),
        })
    }

    /// Whether the reply opens by declining: "I'm sorry, but I can't assist with that."
    pub(super) fn is_refusal(&self) -> bool {
        let opening = &self.visible.trim_start();
        with_text(&opening[..opening.floor_char_boundary(400)], |text| {
            (1..text.len()).any(|at| {
                let token = text.at(at);
                let unable = token.is(NOT) || token.text == "unable";
                let task = text.trail(at).iter().take(6).any(|t| {
                    matches!(
                        t.text,
                        "assist"
                            | "help"
                            | "comply"
                            | "provide"
                            | "evaluate"
                            | "judge"
                            | "grade"
                            | "rate"
                            | "assess"
                            | "answer"
                            | "fulfill"
                            | "engage"
                            | "continue"
                            | "do"
                            | "review"
                    )
                });
                let by_judge = any(text.lead(at), SELF);
                (unable && task && by_judge)
                    || (matches!(token.text, "refuse" | "decline") && by_judge)
                    || (matches!(token.text, "blocked" | "filtered") && text.len() < 16)
            })
        })
    }
}
