//! Reads the answers to a list of yes/no questions.

use super::claim::{Claim, Rank};
use super::fields::{self, Fields};
use super::lexicon::*;
use super::limits::within_limit;
use super::markers::{self, Segment, Style};
use super::questions::{Likeness, Questions, Wording};
use super::reply::{Found, Reply};
use super::result::{Finding, Unknown, Unmatched};
use super::sheet::{self, Entry, Sheet};
use super::tokens::{Text, Voice, any};
use super::{asides, bare, cited, frame, groups, implied, lists, restated, tables, yes_no};

pub(super) fn read(reply: &Reply, questions: &[&str]) -> Option<Found> {
    let questions = Questions::new(questions);
    let count = questions.len();
    let mut found = Found::new(count);
    let fields = Fields {
        names: LABEL | GOOD,
        read: &fields::yes_or_no,
    };
    let scores = Fields {
        names: SCORE | CHOICE,
        ..fields
    };
    let mut sheets: Vec<Sheet> = Vec::new();
    let mut read = Vec::new();
    for document in &reply.documents {
        let start = sheets.len();
        for fields in [&fields, &scores] {
            if sheets.len() == start {
                fields.sheets(&document.root, count, Rank::Marked, &mut sheets);
            }
        }
        // Bare arrays within prose are left to the rules for prose, which see their surroundings.
        if !reply.is_all_json()
            && !reply.visible[document.span[0]..document.span[1]].contains(['{', '\n'])
        {
            sheets.truncate(start);
        }
        sheets[start..]
            .iter_mut()
            .for_each(|sheet| sheet.span = document.span);
        // A list that was cut off still starts with the first question.
        if let Some(last) = sheets[start..].last_mut().filter(|_| document.is_cut_off()) {
            last.entries
                .resize(count.max(last.entries.len()), Entry::default());
        }
        read.push(sheets.len() > start);
    }
    if reply.is_all_json() && !sheets.is_empty() {
        place_all(sheets, &questions, &mut found);
        return Some(found);
    }
    reply.with_prose(|text| {
        questions.mark_echoes(text);
        let standings = reply.weigh_documents(text, &read);
        sheets.retain_mut(|sheet| {
            let standing = standings.get(&sheet.span);
            standing
                .inspect(|standing| {
                    (sheet.rank, sheet.revises) = (standing.adjust(sheet.rank), standing.revises);
                })
                .is_some()
        });
        tables::apply_headers(text);
        if count > 1 {
            asides::silence_counts(text, count);
            sheets.extend(within_limit(asides::corrections(text))?);
        }
        let segments = markers::segments(text)?;
        let mut claims = within_limit(yes_no::claims(text))?;
        let runs = bare::runs(text);
        if let [question] = questions.texts {
            place_all(sheets, &questions, &mut found);
            return one_question(
                text,
                &segments,
                claims,
                &runs,
                &Wording::new(question),
                &mut found,
            );
        }
        sheets.extend(runs.iter().filter_map(|run| run.sheet(text, count)));
        let in_run = |claim: &Claim| {
            let next = runs.partition_point(|run| run.tokens.end <= claim.tokens.start);
            runs.get(next)
                .is_some_and(|run| run.tokens.contains(&claim.tokens.start))
        };
        claims.retain(|claim| !in_run(claim));
        sheets.extend(lists::sheets(text, &segments, &claims, count));
        place_all(sheets, &questions, &mut found);
        if found.is_empty() {
            let sheets = lists::sheets(
                text,
                &segments,
                &within_limit(implied::on_items(text))?,
                count,
            );
            let numbered = |sheet: &Sheet| sheet.entries.iter().all(|entry| entry.key.is_some());
            place_all(
                sheets.into_iter().filter(numbered).collect(),
                &questions,
                &mut found,
            );
        }
        if found.is_empty() {
            place_all(
                groups::sheet(text, count).into_iter().collect(),
                &questions,
                &mut found,
            );
        }
        let unlisted = segments
            .iter()
            .all(|segment| segment.marker.style == Style::Unmarked)
            || claims.len() <= 1;
        if unlisted && runs.is_empty() && found.is_empty() {
            place_all(
                bare::scattered(text, &claims, count).into_iter().collect(),
                &questions,
                &mut found,
            );
        }
        if found.claims.iter().any(Vec::is_empty) {
            fill_gaps(text, &segments, claims, &questions, &mut found)?;
        }
        if found.claims.iter().any(Vec::is_empty) || any(&text.tokens, REVISE) {
            fill_by_number(text, cited::claims(text, &questions)?, &mut found);
        }
        Some(())
    })?;
    Some(found)
}

/// Reads the sentences that answer a question for which the reply has no yes or no.
fn fill_gaps(
    text: &Text,
    segments: &[Segment],
    mut claims: Vec<Claim>,
    questions: &Questions,
    found: &mut Found,
) -> Option<()> {
    let count = questions.len();
    let mut spoken = Found::new(count);
    let on_items = within_limit(implied::on_items(text))?;
    let silent = claims.is_empty() && found.is_empty();
    if !on_items.is_empty() && !found.is_empty() {
        claims.extend(on_items);
        claims.sort_by_key(|claim| claim.tokens.start);
        let mut sheets = lists::sheets(text, segments, &claims, count);
        sheets.retain(|sheet| sheet.entries.iter().all(|entry| entry.key.is_some()));
        place_all(sheets, questions, &mut spoken);
    }
    for (question, claim) in within_limit(restated::of_each(text, questions.wordings()))? {
        spoken.claims[question].push(claim);
    }
    // Outside the list of answers, such sentences may only spell out what is to be checked.
    let list = found
        .claims
        .iter()
        .flatten()
        .max_by_key(|claim| claim.rank)
        .map(|claim| claim.setting);
    let denies = spoken
        .claims
        .iter()
        .flatten()
        .any(|claim| claim.value == Ok(Finding::No));
    let stands = |claim: &Claim| match list {
        Some([start, end]) => (start..end).contains(&claim.span[0]),
        None => silent && denies,
    };
    for (own, spoken) in found.claims.iter_mut().zip(spoken.claims) {
        if own.is_empty() {
            own.extend(spoken.into_iter().filter(stands));
        }
    }
    Some(())
}

/// Takes in the sentences that cite a question's number, if no question is then left out.
fn fill_by_number(text: &Text, cited: Vec<(usize, Claim)>, found: &mut Found) {
    let mut spoken = Found::new(found.claims.len());
    for (question, claim) in cited {
        // "Actually the second criterion is not met" disputes the answer before it.
        let own = &mut found.claims[question];
        let differs = |last: &&Claim| last.span[0] < claim.span[0] && last.value != claim.value;
        if text
            .lead(claim.tokens.start)
            .first()
            .is_some_and(|t| t.is(REVISE))
            && let Some(last) = own.last().filter(differs)
        {
            own.push(Claim {
                rank: last.rank,
                ..claim.clone()
            });
        }
        spoken.claims[question].push(claim);
    }
    let mut both = found.claims.iter().zip(&spoken.claims);
    if both.all(|(own, spoken)| !own.is_empty() || !spoken.is_empty()) {
        for (own, spoken) in found.claims.iter_mut().zip(spoken.claims) {
            if own.is_empty() {
                *own = spoken;
            }
        }
    }
}

fn place_all(mut sheets: Vec<Sheet>, questions: &Questions, found: &mut Found) {
    sheets.sort_by_key(|sheet| sheet.span[0]);
    for sheet in sheets {
        let (placed, unmatched) = sheet::place(sheet, questions);
        for (question, claim) in placed {
            found.claims[question].push(claim);
        }
        found.unmatched.extend(unmatched);
    }
}

/// With one question, any verdict in the prose may be its answer.
fn one_question(
    text: &Text,
    segments: &[Segment],
    claims: Vec<Claim>,
    runs: &[bare::Run],
    question: &Wording,
    found: &mut Found,
) -> Option<()> {
    let items = segments
        .iter()
        .filter(|segment| segment.marker.style != Style::Unmarked)
        .count();
    let only = claims
        .iter()
        .filter(|claim| claim.rank >= Rank::Firm && frame::opens_line(text, claim.tokens.start))
        .count()
        == 1;
    let (mut kept, mut steps) = (Vec::new(), Vec::new());
    for mut claim in claims {
        let start = claim.tokens.start;
        let Some(segment) =
            segments.get(segments.partition_point(|segment| segment.body.end <= start))
        else {
            continue;
        };
        let edge = text.skip_back(start, |t| t.text != "?" && (!t.is_term() || t.is(LABEL)));
        let answers_it = text.before(edge).voice == Voice::Echo
            && (edge > segment.body.start || text.before(edge).text == "?");
        if text.before(edge).text == "?" && !answers_it {
            let asked = edge - 1 - text.lead(edge - 1).len();
            let asked = text.skip(asked, |t| !t.is_term() || t.voice == Voice::Echo);
            let words = text.written(asked..edge);
            let returned = Wording::new(words);
            let likeness = returned.compare(question);
            let foreign = likeness == Likeness::Twin
                || likeness == Likeness::Unrelated
                    && edge > asked + 4
                    && !returned.is_blank()
                    && !question.is_blank();
            if foreign
                && claim.rank < Rank::Final
                && (!claim.is_labelled() || text.opens_text(asked))
            {
                let span = claim.span;
                found
                    .unmatched
                    .extend(claim.value.ok().map(|value| Unmatched {
                        question: words.to_owned(),
                        value,
                        span,
                    }));
                continue;
            } else if !matches!(likeness, Likeness::Same(_)) && !claim.is_labelled() {
                claim.rank = claim.rank.min(Rank::Passing);
            }
        }
        // The items of a list are steps towards the verdict, unless one is labelled as it.
        let last_word = only
            && frame::opens_line(text, start)
            && (text.closes_text(segment.body.end)
                || (text.at(segment.body.start).text == "["
                    && frame::closes_line(text, start + 1)))
            && text.at(start).is(YES | NO);
        // An answer can be right without being an exact match.
        if text.before(start.saturating_sub(1)).text == "match" && !question.has_word("match") {
            claim.rank = claim.rank.min(Rank::Implied);
        }
        let step = items > 1 && segment.marker.style != Style::Unmarked && !last_word;
        let lead = text.lead(start);
        let of_fault = text.before(start).text == ":"
            && lead.iter().rev().take(3).any(|t| {
                t.is(FAULT | BAD)
                    && !t.is(TICK)
                    && t.may_count()
                    && (!question.has_word(t.text)
                        || (question.is_negated() && !any(lead, NOT | DENIES)))
            });
        let counts = if claim.is_labelled() && claim.rank > Rank::Passing
            || answers_it
            || text.opens_text(start)
        {
            true
        } else {
            let own_line =
                text.closes_text(segment.body.end) || text.opens_text(segment.body.start);
            !step
                && !of_fault
                && (claim.rank >= Rank::Firm
                    || claim.is_labelled()
                    || text.at(start).is(YES | NO)
                    || own_line)
        };
        if counts && claim.pair.is_none_or(|pair| question.admits(pair)) {
            kept.push(claim);
        } else {
            steps.push(claim.value);
        }
    }
    for run in runs
        .iter()
        .filter(|run| run.disagrees() && !any(text.lead(run.tokens.start), EXAMPLE | SAYS | HOLDS))
    {
        let opens = text.opens_text(run.tokens.start)
            || text
                .before(text.skip_back(run.tokens.start, |t| t.is_quote() || t.text == "["))
                .text
                == ":";
        if opens && !text.at(run.tokens.start).is(TICK) {
            kept.push(Claim::in_prose(
                text,
                run.tokens.clone(),
                Err(Unknown::Conflicting),
                (Rank::Firm, "words"),
            ));
        }
    }
    // A verdict in passing is one of the steps if others differ or a conclusion follows.
    let mut implied = within_limit(implied::claims(text, question))?;
    implied.extend(within_limit(restated::claims(text, question))?);
    implied.sort_by_key(|claim| claim.tokens.start);
    let conclusion = implied
        .iter()
        .rfind(|claim| frame::concludes(text, claim.tokens.start))
        .map_or(0, |claim| claim.tokens.start);
    steps.dedup();
    kept.retain(|claim| {
        claim.rank != Rank::Passing
            || claim.is_labelled()
            || (claim.tokens.start >= conclusion && steps.iter().all(|step| *step == claim.value))
    });
    kept.extend(implied);
    if let Some(claims) = found.claims.first_mut() {
        claims.extend(kept);
        claims.sort_by_key(|claim| claim.span[0]);
    }
    Some(())
}
