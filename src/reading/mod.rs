//! Turns the text of a judge into verdicts. Pure: no files, network or clock.
//!
//! Every place where a reply states a verdict becomes a ranked `Claim`, whether it stands in
//! JSON (`json`, `fields`) or in prose (`tokens`, `frame`, and a module for each kind). Claims
//! that the judge only quotes are set aside (`quotes`), those of a checklist find their
//! questions (`lists`, `sheet`), and one rule settles between the rest (`claim`).

mod asides;
mod bare;
mod checklist;
mod choice;
mod cited;
mod claim;
mod fields;
mod fold;
mod frame;
mod groups;
mod implied;
mod items;
mod json;
mod keys;
mod lexicon;
mod limits;
mod lists;
mod markers;
mod preference;
mod questions;
mod quotes;
mod rating;
mod reasoning;
mod reply;
mod restated;
mod result;
mod sheet;
mod spans;
mod tables;
#[cfg(test)]
mod tests;
mod tokens;
mod yes_no;

use choice::Choices;
use claim::{Claim, Rank, settle};
use fields::Fields;
use quotes::Graded;
pub(crate) use reasoning::split_reasoning;
use reply::{Found, Reply};
pub(crate) use result::{Finding, Item, Reading, Unknown, Unmatched};
pub(crate) use spans::bears_out;
use tokens::{Text, with_text};

/// Goes up whenever a released reader would read some reply differently.
pub(crate) const VERSION: u32 = 1;

/// What the judge was asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Ask<'a> {
    /// Yes or no to each of these questions.
    Checklist(&'a [&'a str]),
    /// A number on this scale, ends included.
    Rating { low: f64, high: f64 },
    /// One of these.
    Choice(&'a [&'a str]),
}

/// What is known about a reply beside its text.
#[derive(Debug, Default, Clone, Copy)]
pub(crate) struct Context<'a> {
    /// The answer being judged, which helps to tell verdicts that are only quoted.
    pub(crate) graded: Option<&'a str>,
    /// The provider said that the reply hit the token cap.
    pub(crate) truncated: bool,
}

/// Reads `reply`. What a careful person could not read in it is unknown.
pub(crate) fn read(reply: &str, ask: &Ask, context: Context) -> Reading {
    read_within_limits(reply, ask, context).unwrap_or_else(|| {
        let count = match ask {
            Ask::Checklist(questions) => questions.len(),
            _ => 1,
        };
        Reading {
            reader_version: VERSION,
            strategy: "none".to_owned(),
            repairs: Vec::new(),
            items: vec![Item::unknown(Unknown::Absent); count],
            unmatched: Vec::new(),
        }
    })
}

fn read_within_limits(reply: &str, ask: &Ask, context: Context) -> Option<Reading> {
    if reply.len() > limits::LONGEST {
        return None;
    }
    let parts = reasoning::parts(reply);
    let visible = reply::without_thinking(reply, &parts);
    let prepared = Reply::new(&visible)?;
    let Found {
        claims,
        mut unmatched,
    } = find(&prepared, ask)?;
    unmatched.retain(|answer: &Unmatched| bears_out(reply, answer.span, &answer.value));

    // A reply that is one piece of JSON has no other verdicts for a copy to yield to.
    let mut graded = context
        .graded
        .filter(|_| !prepared.is_all_json())
        .map(Graded::new);
    let settle_question = |mut claims: Vec<Claim>| {
        claims.retain(|claim| {
            let borne_out = claim
                .value
                .iter()
                .all(|value| bears_out(reply, claim.span, value));
            borne_out && (!context.truncated || outlasts_cut(claim, &visible))
        });
        if let Some(graded) = &mut graded {
            graded.discount(&mut claims, reply);
        }
        settle(&claims)
    };
    let mut settled: Vec<Option<Claim>> = claims.into_iter().map(settle_question).collect();

    // Words that may be quoted fill no gap in the judge's own answers, nor replace a refusal.
    let speaks = settled
        .iter()
        .flatten()
        .any(|claim| claim.rank > Rank::Doubtful);
    let refused = !speaks && prepared.is_refusal();
    for claim in settled.iter_mut().filter(|_| speaks || refused) {
        claim.take_if(|claim| claim.rank == Rank::Doubtful);
    }
    let missing = if refused {
        Unknown::Refused
    } else if context.truncated || parts.unfinished || prepared.is_cut_off() {
        Unknown::CutOff
    } else {
        Unknown::Absent
    };

    let verdicts: Vec<&Claim> = settled
        .iter()
        .flatten()
        .filter(|claim| claim.value.is_ok())
        .collect();
    let plainest = verdicts.iter().max_by_key(|claim| claim.rank);
    let items = settled.iter().map(|claim| match claim {
        Some(Claim {
            value: Ok(value),
            span,
            ..
        }) => Item::found(value.clone(), *span),
        Some(Claim {
            value: Err(why), ..
        }) => Item::unknown(*why),
        None => Item::unknown(missing),
    });
    Some(Reading {
        reader_version: VERSION,
        strategy: plainest.map_or("none", |claim| claim.strategy).to_owned(),
        repairs: prepared.repairs(&verdicts),
        items: items.collect(),
        unmatched,
    })
}

fn find(reply: &Reply, ask: &Ask) -> Option<Found> {
    match *ask {
        Ask::Checklist(questions) => checklist::read(reply, questions),
        Ask::Rating { low, high } => {
            let prose = |text: &Text| rating::claims(text, low, high);
            let read = |value: &str| with_text(value, |text| settle(&prose(text)));
            reply.single(
                &Fields {
                    names: lexicon::SCORE,
                    read: &read,
                },
                prose,
            )
        }
        Ask::Choice(offered) => {
            let choices = Choices::new(offered);
            let prose = |text: &Text| choices.claims(text);
            let exactly = |value: &str, start: usize| {
                Some(Claim::new(
                    Ok(choices.exactly(value)?),
                    [start, start + value.len()],
                    Rank::Marked,
                    "word",
                ))
            };
            let whole = reply.visible.trim();
            if let Some(claim) = exactly(
                whole,
                reply.visible.len() - reply.visible.trim_start().len(),
            ) {
                return Some(Found {
                    claims: vec![vec![claim]],
                    unmatched: Vec::new(),
                });
            }
            let read = |value: &str| {
                exactly(value, 0).or_else(|| with_text(value, |text| settle(&prose(text))))
            };
            reply.single(
                &Fields {
                    names: lexicon::CHOICE,
                    read: &read,
                },
                prose,
            )
        }
    }
}

/// Whether a claim can be trusted although the token cap ended the reply.
fn outlasts_cut(claim: &Claim, visible: &str) -> bool {
    let [start, end] = claim.span;
    // "No" may be the start of "No errors" and 1 of 10, unless the cap allowed only that word.
    let may_go_on = end >= visible.trim_end_matches(' ').len()
        && start <= end
        && !visible[start..end].eq_ignore_ascii_case("yes")
        && !visible[..start].trim().is_empty();
    let on_the_way = matches!(claim.rank, Rank::Implied | Rank::Passing)
        && !matches!(claim.strategy, "list" | "table");
    !may_go_on && !on_the_way
}
