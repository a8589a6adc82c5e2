//! Checks a stored verdict against the words that it points to.

use super::lexicon::TIE;
use super::result::Finding;
use super::tokens::{Text, with_text};
use super::{choice, groups, json, preference, rating, restated, yes_no};

/// Whether the words at `span` of `reply` state `value`.
///
/// This holds for every verdict that any released reader returned, so words may be added to
/// the lexicon's verdicts but never taken out.
pub(crate) fn bears_out(reply: &str, span: [usize; 2], value: &Finding) -> bool {
    let [start, end] = span;
    let Some(words) = reply.get(start..end) else {
        return false;
    };
    if splits_word(reply, start) || splits_word(reply, end) {
        return false;
    }
    let words = json::unescape(words);
    let is_exact =
        matches!(value, Finding::Choice(choice) if *choice == words && !words.is_empty());
    is_exact || with_text(&words, |text| states(text, value))
}

fn states(text: &Text, value: &Finding) -> bool {
    let is_all = |end: usize| text.slice(end..text.len()).iter().all(|t| !t.is_term());
    match value {
        Finding::Yes | Finding::No => {
            yes_no::phrase_at(text, 1)
                .or_else(|| restated::predicate_at(text, 1))
                .is_some_and(|phrase| {
                    phrase.value.as_ref() == Ok(value) && is_all(phrase.tokens.end)
                })
                || groups::reversal(text).as_ref() == Some(value)
        }
        Finding::Rating(rating) => {
            rating::number_at(text, 1).is_some_and(|(number, end)| number == *rating && is_all(end))
        }
        Finding::Choice(name) => {
            let spelled = choice::spellings(name)
                .iter()
                .filter_map(|spelling| choice::spelled_at(text, 1, spelling))
                .any(is_all);
            let scored = preference::higher_of_two(text).is_some_and(|(place, end)| {
                is_all(end)
                    && if place.is_some() {
                        choice::place_of(name) == place
                    } else {
                        choice::is_tie(name)
                    }
            });
            spelled
                || scored
                || (is_all(2) && choice::place_of(name) == Some(text.at(1).text))
                || (choice::is_tie(name) && text.tokens.iter().any(|t| t.is(TIE) || t.text == "="))
        }
    }
}

/// Whether `at` lies within a word or a number, as the end of "no" does in "not".
fn splits_word(reply: &str, at: usize) -> bool {
    let (before, after) = reply.as_bytes().split_at(at);
    match (before, after) {
        ([.., b'\\', b'n'], _) => false,
        _ if before.ends_with(b"assistantfinal") => false,
        ([.., a], [b, ..]) if a.is_ascii_alphabetic() => b.is_ascii_alphabetic(),
        ([.., b'0'..=b'9'], [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..]) => true,
        ([.., b'0'..=b'9', b'.'], [b'0'..=b'9', ..]) => true,
        _ => false,
    }
}
