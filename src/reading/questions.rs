//! Compares the questions that a judge repeats with those that it was asked.

use std::cell::OnceCell;

use super::lexicon::*;
use super::markers::{self, Key};
use super::tokens::{Kind, Text, Token, Voice, with_text};

/// Longer wordings are compared by their start, so that time stays linear.
const MOST_WORDS: usize = 150;

/// Words whose exchange for another changes what is asked.
const CONTRASTS: &str = "more less fewer before after over under above below first last start end \
    long short longer shorter all some always only";

/// A question without its numbering, case, punctuation and spacing.
#[derive(Debug, Default)]
pub(super) struct Wording {
    /// The number that it carried.
    pub(super) key: Option<Key>,
    words: Vec<String>,
    /// The words that tell it from other questions.
    content: Vec<String>,
    /// Its names and numbers, for which no other word can stand.
    names: Vec<String>,
    negations: usize,
    /// The pairs of opposites whose approving word it uses, one bit each.
    good: u32,
    bad: u32,
    /// It asks about something bad, such as errors.
    faults: bool,
    /// It states a fact about the world, and asks nothing about the answer.
    is_fact: bool,
}

/// How a returned question relates to one that was asked.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Likeness {
    /// The same question; 1 if all the words that matter are equal.
    Same(f64),
    /// Alike in form, but with a "not" or a word that makes it another question.
    Twin,
    Related,
    Unrelated,
}

impl Wording {
    pub(super) fn new(question: &str) -> Self {
        with_text(question, |text| {
            let marker = markers::line_marker(text, 1, 0);
            let mut wording = Self {
                key: marker.keys.first().copied(),
                ..Self::default()
            };
            let tokens = text.slice(marker.end..text.len());
            let is_form = |at: usize| {
                at < tokens.len()
                    && tokens
                        .get(at..at + 3)
                        .is_some_and(|t| t[0].is(YES) && t[1].is(JOIN) && t[2].is(NO))
            };
            let kept = tokens.iter().enumerate().filter(|(at, t)| {
                t.is_term() && !(0..3).any(|back| is_form(at.wrapping_sub(back)))
            });
            for (at, token) in kept.take(MOST_WORDS) {
                let named = text.is_capitalised(marker.end + at)
                    && !wording.words.is_empty()
                    && !token.is(FILLER);
                if named || token.kind == Kind::Number || text.before(marker.end + at).is_quote() {
                    wording.names.push(token.text.to_owned());
                }
                wording.push(token);
            }
            wording.is_fact = wording.words.len() > 6
                && tokens.first().is_some_and(|t| !t.is(AUXILIARY | COPULA))
                && !tokens
                    .iter()
                    .any(|t| t.is(SUBJECT | IF) || matches!(t.text, "?" | "any" | "there"));
            wording
        })
    }

    fn push(&mut self, token: &Token) {
        self.words.push(token.text.to_owned());
        if token.is(NOT | DENIES) {
            self.negations += 1;
        } else if !token.is(FILLER) {
            self.content.push(token.text.to_owned());
        }
        self.faults |= token.is(FAULT | BAD);
        let adjective =
            sense(token.text.strip_suffix("ly").unwrap_or(token.text)).unwrap_or_default();
        let side = if adjective.roles & GOOD != 0 {
            &mut self.good
        } else {
            &mut self.bad
        };
        *side |= adjective.pair.map_or(0, |pair| 1 << pair);
    }

    pub(super) fn is_blank(&self) -> bool {
        self.content.is_empty()
    }

    pub(super) fn is_negated(&self) -> bool {
        self.negations > 0
    }

    pub(super) fn has_word(&self, word: &str) -> bool {
        let singular = |word: &'_ str| word.strip_suffix('s').unwrap_or(word).len();
        let word = &word[..singular(word)];
        self.words.iter().any(|own| own[..singular(own)] == *word)
    }

    /// Whether it asks of the answer exactly what the words of `predicate` say, and no more.
    pub(super) fn is_stated_by<'a>(&self, predicate: impl Iterator<Item = &'a str>) -> bool {
        let has = |word: &str, roles| sense(word).is_some_and(|sense| sense.roles & roles != 0);
        let matters = |word: &&str| !has(word, ARTICLE) && *word != "any";
        let words = self.words.iter().map(String::as_str).filter(matters);
        let mut asked =
            words.skip_while(|word| has(word, AUXILIARY | COPULA | SUBJECT) || *word == "'s");
        let mut same = |word| asked.next().is_some_and(|own| is_same_word(own, word));
        self.negations == 0 && predicate.filter(matters).all(&mut same) && asked.next().is_none()
    }

    /// Whether `statement` has its words in its order, but for those that only make it a question.
    pub(super) fn is_restated_by<'a>(&self, statement: impl Iterator<Item = &'a str>) -> bool {
        let matters = |word: &&str| {
            !matches!(
                *word,
                "a" | "an"
                    | "the"
                    | "any"
                    | "is"
                    | "are"
                    | "do"
                    | "does"
                    | "indeed"
                    | "clearly"
                    | "successfully"
            )
        };
        let mut asked = self.words.iter().map(String::as_str).filter(matters);
        let same = |word: &str| {
            asked.next().is_some_and(|own| {
                own == word
                    || word
                        .strip_prefix(own)
                        .is_some_and(|ending| matches!(ending, "s" | "es"))
            })
        };
        statement.filter(matters).all(same) && asked.next().is_none() && !self.is_blank()
    }

    /// Whether it asks, with no negation or alternative, if the answer is `word`.
    pub(super) fn turns_on(&self, word: &str) -> bool {
        self.negations == 0 && self.good == 0 && self.has_word(word) && !self.has_word("non")
    }

    /// Whether it asks, without a negation, for the approving word of `pair`.
    pub(super) fn asks_for(&self, pair: u8) -> bool {
        self.good >> pair & 1 == 1 && self.bad >> pair & 1 == 0 && self.negations == 0
    }

    /// Whether a word of `pair` can answer it. "Incorrect" cannot answer "Is it incorrect?".
    pub(super) fn admits(&self, pair: u8) -> bool {
        let either = (self.good & self.bad) >> pair & 1 == 1;
        // A fact is supported or not whatever it tells of: "The train left with a door missing."
        let of_fact = pair == SUPPORTED && self.is_fact;
        let inverted = self.bad >> pair & 1 == 1
            || (!matches!(pair, PASS | MET) && self.faults && self.negations == 0 && !of_fact);
        // "Absent" would say yes to "Does it avoid slang?".
        let fits = is_general(pair)
            || (pair == PRESENT && self.negations == 0)
            || (pair == EQUIVALENT && self.asks_for(CORRECT));
        either || self.asks_for(pair) || (fits && !inverted)
    }

    /// Whether it is `asked` turned round, with no other words: "Tone is not polite", "impolite".
    pub(super) fn denies(&self, asked: &Self) -> bool {
        let opposed = self.bad & asked.good != 0;
        let added = self
            .content
            .iter()
            .filter(|word| !asked.content.iter().any(|own| is_same_word(word, own)));
        asked.negations == 0
            && asked.bad == 0
            && !self.is_blank()
            && self.negations + usize::from(opposed) == 1
            && added.count() == usize::from(opposed)
    }

    /// How `self`, as returned, relates to `asked`.
    pub(super) fn compare(&self, asked: &Self) -> Likeness {
        if self.words.is_empty() || asked.words.is_empty() {
            return Likeness::Unrelated;
        } else if self.letters().eq(asked.letters()) {
            return Likeness::Same(1.0);
        }
        let found = |words: &[String], among: &[String]| {
            words
                .iter()
                .filter(|word| among.iter().any(|other| is_same_word(word, other)))
                .count()
        };
        let (ours, theirs) = (
            found(&self.content, &asked.content),
            found(&asked.content, &self.content),
        );
        let (added, dropped) = (self.content.len() - ours, asked.content.len() - theirs);
        let shared = || {
            self.words
                .iter()
                .filter(|word| asked.words.contains(word))
                .count()
        };
        let same_form = || shared() * 3 >= self.words.len().max(asked.words.len()) * 2;
        let holds_asked = || {
            self.words
                .windows(asked.words.len())
                .any(|part| part == asked.words)
        };
        let departs = || self.departs_from(asked) || asked.departs_from(self);
        let same = match (ours, added, dropped) {
            (0, 0, 0) => same_form(),
            (0, ..) => false,
            (_, 0, _) => true,
            (_, _, 0) => ours >= added || holds_asked(),
            _ => {
                let respaced = || {
                    self.words.len().abs_diff(asked.words.len()) == 1
                        && self.similarity(asked) > 0.93
                };
                (ours >= 3 * added.max(dropped) || respaced()) && !departs()
            }
        };
        if same && self.negations == asked.negations {
            let all = self.content.len() + asked.content.len();
            Likeness::Same(if all == 0 {
                1.0
            } else {
                (ours + theirs) as f64 / all as f64
            })
        } else if same || (added > 0 && dropped > 0 && same_form() && (ours == 0 || departs())) {
            Likeness::Twin
        } else if ours > 0 {
            Likeness::Related
        } else {
            Likeness::Unrelated
        }
    }

    /// Whether it and `sibling` each narrow `base` in the same form, but to different things.
    pub(super) fn varies(&self, sibling: &Self, base: &Self) -> bool {
        let narrows =
            |own: &Self| own.words.len() > base.words.len() && own.words.starts_with(&base.words);
        let next = base.words.len();
        narrows(self)
            && narrows(sibling)
            && self.words[next] == sibling.words[next]
            && self.words != sibling.words
    }

    /// How alike the two are letter by letter, from 0 to 1.
    pub(super) fn similarity(&self, other: &Self) -> f64 {
        if self.letters().eq(other.letters()) {
            return 1.0;
        }
        let start = |wording: &Self| -> String { wording.letters().take(400).collect() };
        strsim::normalized_levenshtein(&start(self), &start(other))
    }

    fn letters(&self) -> impl Iterator<Item = char> {
        self.words.iter().flat_map(|word| word.chars())
    }

    /// Whether a word that differs makes it another question, and not the same one reworded.
    fn departs_from(&self, other: &Self) -> bool {
        let renamed = self
            .names
            .iter()
            .any(|name| !other.content.iter().any(|word| is_same_word(name, word)));
        let prefixed = |word: &String| {
            other.content.iter().any(|other| {
                word.len() > other.len() + 1 && other.len() > 3 && word.ends_with(other)
            })
        };
        let contrasts = self
            .content
            .iter()
            .any(|word| place_in(CONTRASTS, word).is_some() && !other.has_word(word));
        renamed
            || contrasts
            || self.faults != other.faults
            || self.negations != other.negations
            || self.content.iter().any(prefixed)
    }
}

/// Equal but for a slip of the pen or an ending. "Correct" and "incorrect" are not.
fn is_same_word(a: &str, b: &str) -> bool {
    let (short, long) = if a.len() <= b.len() { (a, b) } else { (b, a) };
    let extra = long.len() - short.len();
    if a == b
        || short.len() < 3
        || long.len() > 40
        || extra > 4
        || short.starts_with(|c: char| !c.is_alphabetic() || c > '\u{3000}')
    {
        return a == b;
    }
    if let Some(ending) = long.strip_prefix(short) {
        return ending != "less" && (short.len() >= 4 || extra == 1);
    }
    let slips = if short.len() >= 9 {
        2
    } else {
        usize::from(long.len() >= 5)
    };
    short.as_bytes().first() == long.as_bytes().first()
        && extra <= slips
        && strsim::osa_distance(a, b) <= slips
}

/// The questions asked, whose wordings are worked out only when needed.
pub(super) struct Questions<'a> {
    pub(super) texts: &'a [&'a str],
    wordings: OnceCell<Vec<Wording>>,
}

impl<'a> Questions<'a> {
    pub(super) fn new(texts: &'a [&'a str]) -> Self {
        Self {
            texts,
            wordings: OnceCell::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.texts.len()
    }

    pub(super) fn wordings(&self) -> &[Wording] {
        self.wordings
            .get_or_init(|| self.texts.iter().map(|text| Wording::new(text)).collect())
    }

    /// Marks where `text` repeats a question, so that no word of it is taken for a verdict.
    pub(super) fn mark_echoes(&self, text: &mut Text) {
        let mut at = 1;
        while at < text.len() {
            let starts =
                text.at(at).is_term() && (text.before(at).kind != Kind::Word || text.at(at).styled);
            let ends = self
                .wordings()
                .iter()
                .filter(|_| starts)
                .filter_map(|wording| echo_end(text, at, wording));
            match ends.max() {
                Some(end) => {
                    let end = end + usize::from(matches!(text.at(end).text, "?" | "."));
                    text.set_voice(at..end, Voice::Echo);
                    at = end;
                }
                None => at += 1,
            }
        }
    }
}

fn echo_end(text: &Text, start: usize, wording: &Wording) -> Option<usize> {
    let mut at = start;
    for word in &wording.words {
        at = text.skip(at, |t| !t.is_term());
        (text.at(at).text == word).then_some(())?;
        at += 1;
    }
    (wording.words.len() > 1).then_some(at)
}
