//! Turns the text of a judge into verdicts. Pure: no files, network or clock.
//!
//! Every place where a reply states a verdict becomes a ranked `Claim`, whether it stands in
//! JSON (`json`, `fields`) or in prose (`tokens`, `frame`, and a module for each kind). Claims
//! that the judge only quotes are set aside (`quotes`), those of a checklist find their
//! questions (`lists`, `sheet`), and one rule settles between the rest (`claim`).

mod bare;
mod checklist;
mod choice;
mod claim;
mod fields;
mod fold;
mod frame;
mod implied;
mod json;
mod lexicon;
mod lists;
mod markers;
mod questions;
mod quotes;
mod rating;
mod reasoning;
mod reply;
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
pub(crate) use reasoning::split_reasoning;
use reply::{Found, Reply};
pub(crate) use result::{Finding, Item, Reading, Unknown, Unmatched};
pub(crate) use spans::bears_out;
use tokens::{Text, with_text};

/// Longer replies are not read. No model writes one, and their tokens would fill the memory.
const LONGEST: usize = 16 << 20;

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
    let reply = if reply.len() > LONGEST { "" } else { reply };
    let parts = reasoning::parts(reply);
    let visible = reply::without_thinking(reply, &parts);
    let prepared = Reply::new(&visible);
    let Found {
        claims,
        mut unmatched,
    } = find(&prepared, ask);

    let settled: Vec<Option<Claim>> = (claims.into_iter())
        .map(|mut claims| {
            claims.retain(|claim| {
                claim
                    .value
                    .as_ref()
                    .map_or(true, |value| bears_out(reply, claim.span, value))
            });
            if let Some(graded) = context.graded {
                quotes::discount_copies(&mut claims, reply, graded);
            }
            if context.truncated {
                claims.retain(|claim| outlasts_cut(claim, &visible));
            }
            settle(&claims)
        })
        .collect();
    // Words that may be quoted do not fill the gaps in the judge's own answers.
    let speaks = settled
        .iter()
        .flatten()
        .any(|claim| claim.rank > Rank::Doubtful);
    let cut_off = context.truncated
        || parts.unfinished
        || prepared
            .documents
            .last()
            .is_some_and(json::Document::is_cut_off);
    let refused = !speaks && prepared.is_refusal();
    let missing = match (refused, cut_off) {
        (true, _) => Unknown::Refused,
        (_, true) => Unknown::CutOff,
        _ => Unknown::Absent,
    };
    let counts = |claim: &Claim| claim.rank > Rank::Doubtful || !(speaks || refused);
    let settled: Vec<Option<Claim>> = settled
        .into_iter()
        .map(|claim| claim.filter(counts))
        .collect();
    unmatched.retain(|answer: &Unmatched| bears_out(reply, answer.span, &answer.value));

    let verdicts = || settled.iter().flatten().filter(|claim| claim.value.is_ok());
    let mut repairs: Vec<String> = Vec::new();
    let used = |document: &&json::Document| {
        verdicts().any(|claim| claim.strategy == "json" && claim.setting == document.span)
    };
    for repair in prepared
        .documents
        .iter()
        .filter(used)
        .flat_map(|document| &document.repairs)
    {
        if !repairs.iter().any(|known| known == repair) {
            repairs.push((*repair).to_owned());
        }
    }
    let strategy = verdicts()
        .max_by_key(|claim| claim.rank)
        .map_or("none", |claim| claim.strategy);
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
    Reading {
        reader_version: VERSION,
        strategy: strategy.to_owned(),
        repairs,
        items: items.collect(),
        unmatched,
    }
}

fn find(reply: &Reply, ask: &Ask) -> Found {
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
                return Found {
                    claims: vec![vec![claim]],
                    unmatched: Vec::new(),
                };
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
