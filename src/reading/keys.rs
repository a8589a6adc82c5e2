//! What the key of a JSON field says about its value.

use std::borrow::Cow;

use super::json::Scalar;
use super::lexicon::*;
use super::markers::{self, Key};
use super::tokens::with_text;

/// The words of a key, summed up.
#[derive(Clone, Copy, Default)]
pub(super) struct Name {
    /// The roles of all its words.
    roles: Roles,
    /// The roles of its last word.
    last: Roles,
    pub(super) pair: Option<u8>,
    pub(super) words: usize,
    pub(super) numbered: bool,
    /// Its value is the number of a question.
    pub(super) is_id: bool,
    /// Its value is a question.
    pub(super) is_question: bool,
    /// Its value is the things to check, as under "expected_facts".
    lists_questions: bool,
}

impl Name {
    pub(super) fn of(key: &Scalar) -> Self {
        let mut name = Self::default();
        if key.raw.bytes().all(|b| b.is_ascii_lowercase() || b == b'_') {
            for word in key.raw.split('_').filter(|word| !word.is_empty()) {
                name.push(word, sense(word).unwrap_or_default());
            }
        } else {
            with_text(&spaced(key), |text| {
                for token in text.tokens.iter().filter(|t| t.is_term()) {
                    name.push(
                        token.text,
                        Sense {
                            roles: token.roles,
                            pair: token.pair,
                        },
                    );
                }
            });
        }
        name
    }

    fn push(&mut self, word: &str, Sense { roles, pair }: Sense) {
        let of_question = self.words == 0 || self.is_question;
        let counts = matches!(
            word,
            "id" | "number" | "num" | "no" | "n" | "index" | "idx" | "i"
        );
        let asks = roles & ITEM != 0 && roles & LABEL == 0 && !matches!(word, "a" | "r" | "c");
        let describes = matches!(word, "text" | "name" | "description" | "title" | "prompt");
        *self = Self {
            roles: self.roles | roles,
            last: roles,
            pair,
            words: self.words + 1,
            numbered: self.numbered || word.starts_with(|c: char| c.is_ascii_digit()),
            is_id: counts && of_question,
            lists_questions: matches!(word, "facts" | "claims" | "statements"),
            is_question: asks || (describes && of_question),
        };
    }

    pub(super) fn is(&self, roles: Roles) -> bool {
        self.roles & roles != 0
    }

    /// Its value is not the judge's: "expected", "model_answer", "max_score".
    pub(super) fn is_foreign(&self) -> bool {
        let graded = self.is(OTHERS) && self.last & SUBJECT != 0;
        self.words <= 3 && !self.lists_questions && (self.is(FOREIGN) || graded)
    }

    /// How surely the key names the verdict, given the roles that name this kind of verdict.
    pub(super) fn weight(&self, names: Roles) -> Option<Weight> {
        let labels = self.last & (names | LABEL | FINAL | OVERALL) != 0
            || (self.is(names & !GOOD) && self.last & (ITEM | SUBJECT) != 0);
        // "errors_found" says the opposite of a verdict.
        let fault = self.is(FAULT) && self.pair.is_some_and(is_finding);
        if !labels
            || fault
            || self.numbered
            || self.words > 3
            || self.is_foreign()
            || self.is(NOT | BAD)
        {
            None
        } else if self.is(FINAL | OVERALL) {
            Some(Weight::Final)
        } else if self.is(DRAFT | QUALITY | FAULT) && self.words > 1 {
            Some(Weight::Aspect)
        } else if self.is(names) && !self.pair.is_some_and(is_finding) {
            Some(Weight::Named)
        } else {
            Some(Weight::General)
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Weight {
    /// "clarity_score"
    Aspect,
    /// "result", where a rating is asked for
    General,
    /// "score"
    Named,
    /// "final_score"
    Final,
}

/// `key` with its words apart: "finalAnswer" and "final_answer" are "final answer".
pub(super) fn spaced<'a>(key: &Scalar<'a>) -> Cow<'a, str> {
    let text = key.text();
    let humps = |pair: &[u8]| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase();
    if text.contains(' ') || !text.as_bytes().windows(2).any(humps) {
        return text;
    }
    let gap = |c: char| c.is_ascii_uppercase().then_some(' ');
    text.chars()
        .flat_map(|c| gap(c).into_iter().chain([c]))
        .collect()
}

/// The number with which `words` open, and the byte at which the rest starts.
pub(super) fn leading_key(words: &str) -> (Option<Key>, usize) {
    with_text(words, |text| {
        let marker = markers::line_marker(text, 1, 0);
        (
            marker.keys.first().copied(),
            text.before(marker.end).end().min(words.len()),
        )
    })
}

/// The number in "3", "Q3", "item_10a" or "3. Is it…", and whether nothing else is there.
pub(super) fn scalar_key(words: &str) -> (Option<Key>, bool) {
    if let Ok(number) = words.parse() {
        return (
            Some(Key {
                number,
                letter: None,
            }),
            true,
        );
    }
    let padded = format!("{words}: yes");
    let (key, end) = leading_key(&padded);
    let rest = words.get(end..).unwrap_or_default();
    let only_label = with_text(rest, |text| {
        text.tokens
            .iter()
            .all(|t| !t.is_term() || t.is(LABEL | GOOD))
    });
    (key, only_label)
}
