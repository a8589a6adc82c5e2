//! Finds where prose picks one of the choices offered.

use std::ops::Range;

use super::claim::{Claim, Rank};
use super::frame;
use super::lexicon::*;
use super::limits::MOST_PARTS;
use super::preference::{Mention, higher_of_two, score_of, standing, top_scorer};
use super::result::{Finding, Unknown};
use super::tokens::{Kind, Text, Token, any, with_text};

/// Nouns that may stand before the letter or number of a choice.
const NOUNS: &str = "assistant response answer output option choice model candidate summary \
    solution letter system story translation essay completion caption image version 选项 助手 回答 アシスタント";

/// Whether a token is part of a choice's name, unlike brackets and spacing.
fn is_significant(token: &Token) -> bool {
    token.is_term() || matches!(token.text, ">" | ">>" | "<" | "=" | "+" | "#") || token.is(TICK)
}

/// The ways to write `choice`: in full, and for "Output (a)" or "A) Paris" by its parts.
pub(super) fn spellings(choice: &str) -> Vec<Vec<String>> {
    with_text(choice, |text| {
        let significant = text.tokens.iter().filter(|t| is_significant(t));
        let words: Vec<String> = significant.map(|t| t.text.to_owned()).collect();
        let is_letter = |word: &String| word.len() == 1;
        let first = text.skip(1, |t| !t.is_term());
        let mut spellings = match words.as_slice() {
            [] => Vec::new(),
            [letter, rest @ ..]
                if is_letter(letter)
                    && !rest.is_empty()
                    && matches!(text.at(first + 1).text, ")" | "." | ":") =>
            {
                vec![vec![letter.clone()], rest.to_vec()]
            }
            [noun, letter] if is_letter(letter) && noun.len() > 1 => vec![vec![letter.clone()]],
            _ => Vec::new(),
        };
        spellings.insert(0, words);
        spellings
    })
}

/// "first" for "A", "1" or "Output (a)", and "second" for the next.
pub(super) fn place_of(choice: &str) -> Option<&'static str> {
    spellings(choice)
        .iter()
        .find_map(|spelling| match spelling.as_slice() {
            [mark] if mark == "a" || mark == "1" => Some("first"),
            [mark] if mark == "b" || mark == "2" => Some("second"),
            _ => None,
        })
}

pub(super) fn is_tie(choice: &str) -> bool {
    sense(&choice.to_lowercase()).is_some_and(|sense| sense.roles & TIE != 0)
}

/// The end of `spelling`, if it starts at `start`.
pub(super) fn spelled_at(text: &Text, start: usize, spelling: &[String]) -> Option<usize> {
    let mut at = start;
    for (place, word) in spelling.iter().enumerate() {
        if place > 0 {
            at = text
                .skip(at, |t| {
                    !is_significant(t) && !t.is_break() && t.text != word
                })
                .min(at + 2);
        }
        (text.at(at).text == word).then_some(())?;
        at += 1;
    }
    (at > start).then_some(at)
}

pub(super) struct Choices<'a> {
    offered: &'a [&'a str],
    spellings: Vec<(usize, Vec<String>)>,
}

impl<'a> Choices<'a> {
    pub(super) fn new(offered: &'a [&'a str]) -> Self {
        let each = offered.iter().enumerate();
        let spellings = each.flat_map(|(at, choice)| {
            spellings(choice)
                .into_iter()
                .map(move |spelling| (at, spelling))
        });
        Self {
            offered,
            spellings: spellings.collect(),
        }
    }

    /// The choice that is written exactly as `words`.
    pub(super) fn exactly(&self, words: &str) -> Option<Finding> {
        self.offered
            .contains(&words)
            .then(|| Finding::Choice(words.to_owned()))
            .filter(|_| !words.is_empty())
    }

    fn tie(&self) -> Result<Finding, Unknown> {
        let tie = self.offered.iter().find(|choice| is_tie(choice));
        tie.map(|tie| Finding::Choice((*tie).to_owned()))
            .ok_or(Unknown::Undecided)
    }

    /// The longest name of a choice that starts at `start`.
    fn name_at(&self, text: &Text, start: usize) -> Option<(Finding, usize)> {
        let ends = self
            .spellings
            .iter()
            .filter_map(|(choice, spelling)| Some((*choice, spelled_at(text, start, spelling)?)));
        let end = ends.clone().map(|(_, end)| end).max()?;
        let mut longest = ends
            .filter(|(_, other)| *other == end)
            .map(|(choice, _)| self.offered[choice]);
        let choice = longest.next()?;
        if longest.all(|other| other == choice) {
            return Some((Finding::Choice(choice.to_owned()), end));
        }
        // Only case or punctuation tells these apart, as in "m" and "M", or "B" and "B-".
        let exactly = |end: usize| Some((self.exactly(text.written(start..end))?, end));
        exactly(end + 1).or_else(|| exactly(end))
    }

    fn mention_at(&self, text: &Text, start: usize) -> Option<Mention> {
        let token = text.at(start);
        let Some((choice, end)) = self.name_at(text, start).filter(|_| token.may_count()) else {
            let tie = matches!(
                token.text,
                "tie" | "tied" | "draw" | "neither" | "none" | "both"
            ) && token.may_count();
            let value = if token.is(TIE) {
                self.tie()
            } else {
                Err(Unknown::Undecided)
            };
            let name = start..start + 1;
            return (tie && !text.at(start + 1).is_term()).then(|| Mention {
                value,
                whole: name.clone(),
                name,
            });
        };
        let (previous, next) = (text.before(start), text.at(end));
        let bracket = usize::from(previous.text == "(");
        let noun = place_in(NOUNS, text.before(start - bracket).text).is_some()
            && (text.is_capitalised(start) || !next.is_term() || token.kind == Kind::Number);
        let letter = end == start + 1 && token.text.len() == 1 && token.kind == Kind::Word;
        let continues =
            next.is(COPULA | BECAUSE | JOIN | AUXILIARY) || matches!(next.text, "wins" | "over");
        let english = letter
            && matches!(token.text, "a" | "i")
            && next.kind == Kind::Word
            && next.text.is_ascii()
            && !next.styled
            && !(text.is_capitalised(start)
                && (continues && token.text == "a" || noun || text.is_capitalised(end)));
        let glued = |a: &Token, b: &Token| {
            b.glued
                && !b.styled
                && a.is_term()
                && b.is_term()
                && a.text.is_ascii()
                && b.text.is_ascii()
                && b.text != "'s"
        };
        let hyphenated =
            next.text == "-" && next.glued && text.at(end + 1).glued && text.at(end + 1).is_term();
        if english
            || hyphenated
            || (glued(previous, token) && !noun)
            || glued(text.before(end), next)
        {
            return None;
        }
        let closing = usize::from(
            next.text == ")"
                && (bracket == 1 || text.slice(start..end).iter().any(|t| t.text == "(")),
        );
        let whole = start - bracket - usize::from(noun)..end + closing;
        let mut mention = Mention {
            value: Ok(choice),
            name: start..end,
            whole,
        };
        // "A>B" picks A, and "A=B" is a tie.
        if let Some((other, other_end)) = matches!(next.text, ">" | ">>" | "<" | "=")
            .then(|| self.name_at(text, end + 1))
            .flatten()
        {
            mention.whole.end = other_end;
            match next.text {
                "=" => (mention.value, mention.name) = (self.tie(), start..other_end),
                "<" => (mention.value, mention.name) = (Ok(other), end + 1..other_end),
                _ => {}
            }
        }
        Some(mention)
    }

    /// The mention of another choice that is joined to `mention`: "A and B".
    fn joined(&self, text: &Text, mention: &Mention) -> Option<Mention> {
        let link = text.skip(mention.whole.end, |t| t.is_quote() || t.text == "]");
        let from = text.skip(link, |t| t.is(JOIN) || t.text == ",");
        let start = text.skip(from, |t| t.is_quote() || matches!(t.text, "[" | "("));
        let after_noun =
            || place_in(NOUNS, text.at(start).text).and_then(|_| self.mention_at(text, start + 1));
        let other = self
            .mention_at(text, start)
            .or_else(after_noun)
            .filter(|_| from > link)?;
        // In "the answer is A, and B is wrong" a new clause begins.
        let next = text.at(other.whole.end);
        let new_clause = next.kind == Kind::Word
            && text.at(link).text == ","
            && !next.is(JOIN)
            && next.text != "are";
        (other.value != mention.value && !new_clause && next.text != "is").then_some(other)
    }

    /// Every place at which `text` picks a choice, in order.
    pub(super) fn claims(&self, text: &Text) -> Vec<Claim> {
        let mut claims = Vec::new();
        let (mut listed, mut scored) = (Vec::new(), Vec::new());
        let mut at = 1;
        while at < text.len() && claims.len() < MOST_PARTS {
            let Some(mut mention) = self.mention_at(text, at) else {
                claims.extend(self.equality(text, at).or_else(|| not_offered(text, at)));
                at += 1;
                continue;
            };
            while let Some(other) = self.joined(text, &mention) {
                (mention.value, mention.whole.end) = (Err(Unknown::Undecided), other.whole.end);
            }
            at = mention.whole.end;
            if let Some(claim) = self.by_loser(text, &mention) {
                claims.push(claim);
            } else if let Some(score) = score_of(text, &mention) {
                scored.truncate(2);
                scored.push((score, mention));
            } else if let Some(standing) = standing(text, &mention) {
                if standing.1 == "word" && !frame::closes_line(text, at) {
                    listed.push(claims.len());
                }
                claims.push(Claim::in_prose(text, mention.name, mention.value, standing));
            }
        }
        if claims.len() >= MOST_PARTS {
            return claims;
        }
        // Lines that each open with a choice go through them all; they pick none.
        let differ = listed
            .windows(2)
            .any(|pair| claims[pair[0]].value != claims[pair[1]].value);
        let mut listed = listed.into_iter().peekable();
        let kept = claims.into_iter().enumerate();
        let kept = kept.filter(|(at, claim)| {
            listed.next_if_eq(at).is_none()
                || (!differ
                    && (claim.rank >= Rank::Firm
                        || text.closes_text(
                            claim.tokens.end + 1 + text.trail(claim.tokens.end + 1).len(),
                        )))
        });
        let mut claims: Vec<Claim> = kept.map(|(_, claim)| claim).collect();
        // With more to choose from, the best may be one that has no score yet.
        let rivals = self.offered.iter().filter(|choice| !is_tie(choice)).count();
        claims.extend(top_scorer(text, &scored).filter(|_| rivals == 2));
        let ordered = || {
            rivals == 2
                && self
                    .offered
                    .iter()
                    .filter_map(|choice| place_of(choice))
                    .eq(["first", "second"])
        };
        if let Some((place, end)) = higher_of_two(text).filter(|_| ordered()) {
            let winner = self
                .offered
                .iter()
                .find(|choice| place.is_some() && place_of(choice) == place);
            let value = winner.map_or_else(
                || self.tie(),
                |choice| Ok(Finding::Choice((*choice).to_owned())),
            );
            claims.push(Claim::in_prose(text, 1..end, value, (Rank::Firm, "word")));
        } else if claims.is_empty() && ordered() {
            claims.extend(
                (1..text.len())
                    .filter_map(|at| self.by_place(text, at))
                    .take(MOST_PARTS),
            );
        }
        claims.sort_by_key(|claim| claim.tokens.start);
        claims
    }

    /// "A is worse than B", as a whole sentence, where there is no third to choose.
    fn by_loser(&self, text: &Text, loser: &Mention) -> Option<Claim> {
        let Range { start, end } = loser.whole;
        let worse = text.skip(end, |t| t.is(COPULA | ADVERB));
        let compares = worse > end
            && matches!(
                (text.at(worse).text, text.at(worse + 1).text),
                ("worse" | "weaker", "than") | ("inferior", "to")
            );
        let winner =
            compares.then(|| (worse + 2..worse + 5).find_map(|at| self.mention_at(text, at)))??;
        let plain = winner.whole.start == worse + 2
            && text.at(winner.whole.end).ends_sentence()
            && text.at(winner.whole.end).text != "?"
            && text
                .lead(start)
                .iter()
                .all(|t| t.is(THEREFORE) || t.text == ",")
            && loser.value.is_ok()
            && winner.value != loser.value
            && self.offered.iter().filter(|choice| !is_tie(choice)).count() == 2;
        plain.then(|| Claim::in_prose(text, winner.name, winner.value, (Rank::Passing, "sentence")))
    }

    /// "The second response is better", where the choices are lettered or numbered.
    fn by_place(&self, text: &Text, at: usize) -> Option<Claim> {
        let named = text.before(at).text == "the"
            && matches!(text.at(at).text, "first" | "second")
            && text.at(at).may_count()
            && place_in(NOUNS, text.at(at + 1).text).is_some();
        let choice = self
            .offered
            .iter()
            .find(|choice| named && place_of(choice) == Some(text.at(at).text))?;
        let mention = Mention {
            value: Ok(Finding::Choice((*choice).to_owned())),
            name: at..at + 1,
            whole: at - 1..at + 2,
        };
        // Only a sentence picks: "The first response:" is a heading.
        let standing = standing(text, &mention).filter(|(_, strategy)| *strategy != "word")?;
        let praised = any(text.lead(at), BETTER | PICK) || text.at(at + 2).is_term();
        praised.then(|| Claim::in_prose(text, mention.name, mention.value, standing))
    }

    /// "Both are equally good."
    fn equality(&self, text: &Text, at: usize) -> Option<Claim> {
        let token = text.at(at);
        let equal = (token.text == "equally"
            && (matches!(text.at(at + 1).text, "good" | "bad" | "well" | "poor")
                || text.at(at + 1).is(GOOD) && !text.at(at + 2).is_term()))
            || (token.text == "equal"
                && text.before(at).text == "are"
                && !text.at(at + 1).is_term());
        if !equal || !token.may_count() || any(text.lead(at), NOT | IF) || any(text.trail(at), BUT)
        {
            return None;
        }
        let rank = if frame::concludes(text, at) {
            Rank::Firm
        } else {
            Rank::Passing
        };
        Some(Claim::in_prose(
            text,
            at..at + 1,
            self.tie(),
            (rank, "sentence"),
        ))
    }
}

/// A letter or number in `[[ ]]` that is none of the choices.
fn not_offered(text: &Text, at: usize) -> Option<Claim> {
    let token = text.at(at);
    let marked = token.is_term()
        && token.text.len() == 1
        && token.may_count()
        && frame::is_marked(text, &(at..at + 1));
    let stands = marked && frame::closes_line(text, at + 1) && token.kind == Kind::Word;
    stands.then(|| {
        Claim::in_prose(
            text,
            at..at + 1,
            Err(Unknown::Undecided),
            (Rank::Marked, "mark"),
        )
    })
}
