//! What one run still lacks, and what it adds up to.

use super::checks::Subject;
use super::judging::{Pass, consensus};
use super::pipeline::{self, Part};
use super::{VERSIONS, flips, spend};
use crate::plan::{Expect, Question, Rule, Run};
use crate::record::{
    Call, CheckRow, Correction, Derived, Evidence, JudgingMeta, Meta, Outcome, QuestionTally, Row,
    RowExtras, RunStatus, SCHEMA_VERSION, Slot, Tallies, UnmatchedVote, Verdict,
};
use crate::text::clip;

/// One run, worked out from its plan and its evidence alone.
pub(crate) struct Assessment {
    /// The calls that can be made now. Their replies may call for more.
    pub(crate) missing: Vec<Slot>,
    pub(crate) derived: Derived,
    paid: f64,
    compared: u32,
}

pub(crate) fn assess(run: &Run, evidence: &Evidence) -> Assessment {
    let passes: Vec<Pass> = run
        .judgings()
        .into_iter()
        .map(|judging| Pass::read(run, judging, evidence, usize::MAX))
        .collect();
    let on_questions = passes
        .iter()
        .take_while(|pass| pass.judging.check.is_none());
    let on_questions = &passes[..on_questions.count()];

    let turns = || {
        evidence
            .calls
            .iter()
            .filter(|call| call.is_target() && call.settled)
    };
    let total = |figure: fn(&Call) -> Option<u64>| {
        turns().try_fold(0, |sum: u64, call| Some(sum.saturating_add(figure(call)?)))
    };
    let latency_ms = evidence.conclusion().and(total(|call| call.latency_ms));
    let snapshot_key = Rule::snapshot_key(&run.model.name, run.variant(), &run.case.id);
    let tool_calls = evidence.tool_calls();
    let subject = evidence.answer().map(|answer| Subject {
        answer,
        case: run.case,
        snapshot_key: &snapshot_key,
        tool_calls: &tool_calls,
        output_tokens: total(|call| Some(call.reply.usage?.output_tokens)),
        cost: turns()
            .map(|call| {
                if call.cached {
                    call.first_cost
                } else {
                    call.reply.cost
                }
            })
            .sum(),
        latency_ms,
    });
    let mut worked = pipeline::work_out(run, evidence, subject.as_ref(), &passes);

    let mut missing = Vec::new();
    if evidence.conclusion().is_none() {
        missing = next_in_conversation(evidence);
    } else if subject.is_some() {
        missing.extend(on_questions.iter().filter_map(Pass::next_try));
        missing.append(&mut worked.missing);
    }

    let questions = &run.plan.suite.questions;
    let tally = |(place, question)| tally(place, question, on_questions, evidence);
    let tallied: Vec<QuestionTally> = questions.iter().enumerate().map(tally).collect();
    worked
        .parts
        .extend(questions.iter().zip(&tallied).filter_map(question_part));
    let whole = Part::combine(&worked.parts);
    let mut tallies = Tallies {
        schema_version: SCHEMA_VERSION,
        kind: "tallies".to_owned(),
        versions: VERSIONS,
        questions: tallied,
        unmatched: on_questions.iter().flat_map(unmatched).collect(),
        checks: worked.results,
        score: whole.and_then(|whole| whole.score()),
        score_range: whole
            .filter(|whole| whole.score().is_none())
            .map(|whole| whole.range),
        passed: Part::all_pass(&worked.parts),
        flips: Vec::new(),
    };
    let (flipped, compared) = flips::of_run(evidence, &tallies, !missing.is_empty());
    tallies.flips = flipped;
    let derived = Derived {
        meta: meta(run, evidence, &passes, &missing, latency_ms),
        tallies,
        parsed: passes.into_iter().flat_map(|pass| pass.parsed).collect(),
    };
    let own_calls = evidence.calls.iter().filter(|call| !call.inherited);
    Assessment {
        missing,
        derived,
        compared,
        paid: own_calls.filter_map(|call| call.reply.cost).sum(),
    }
}

/// The target's next turn, or before it the next tool result. Tools may act on one another,
/// so they run one at a time.
fn next_in_conversation(evidence: &Evidence) -> Vec<Slot> {
    let Some((turn, call)) = evidence.tool_turns().last() else {
        return vec![Slot::Target { turn: 1 }];
    };
    let mut results =
        (1..=call.reply.tool_calls.len() as u32).map(|index| Slot::Tool { turn, index });
    let next = results.find(|slot| evidence.filled(slot).is_none());
    vec![next.unwrap_or(Slot::Target { turn: turn + 1 })]
}

fn tally(place: usize, question: &Question, passes: &[Pass], evidence: &Evidence) -> QuestionTally {
    let votes: Vec<_> = passes
        .iter()
        .filter_map(|pass| pass.votes.get(place).cloned())
        .collect();
    let count = |side| {
        let on_side = votes
            .iter()
            .filter(|vote| Verdict::of(vote.value.as_ref()) == side);
        on_side.count() as u32
    };
    let judged = consensus(&votes);
    let labels = &evidence.labels;
    let label = labels.questions.iter().find(|(at, _)| *at == place);
    let label = label
        .map(|&(_, label)| label)
        .filter(|_| evidence.answer().is_some());
    QuestionTally {
        question: question.text.clone(),
        yes: count(Verdict::Yes),
        no: count(Verdict::No),
        unknown: count(Verdict::Unknown),
        verdict: label.unwrap_or(Verdict::of(judged.as_ref())),
        correction: label.map(|label| Correction {
            judged,
            label: label.finding(),
            by: labels.by.clone(),
            note: labels.note.clone(),
        }),
        votes,
    }
}

fn question_part((question, tally): (&Question, &QuestionTally)) -> Option<Part> {
    let hoped = match question.expect? {
        Expect::Yes => Verdict::Yes,
        Expect::No => Verdict::No,
    };
    let passed = tally.verdict == hoped;
    Some(match tally.verdict {
        Verdict::Unknown => Part::unknown(question.weight),
        _ => Part {
            weight: question.weight,
            range: [f64::from(u8::from(passed)); 2],
            passed: Some(passed),
        },
    })
}

/// A pass votes once on each stray question, by its last try.
fn unmatched(pass: &Pass) -> Vec<UnmatchedVote> {
    let mut votes = indexmap::IndexMap::new();
    for stray in pass
        .parsed
        .iter()
        .flat_map(|parsed| &parsed.reading.unmatched)
    {
        votes.insert(&stray.question, &stray.value);
    }
    let vote = |(question, value): (&String, &crate::reading::Finding)| UnmatchedVote {
        question: question.clone(),
        number: pass.judging.number,
        value: value.clone(),
    };
    votes.into_iter().map(vote).collect()
}

fn meta(
    run: &Run,
    evidence: &Evidence,
    passes: &[Pass],
    missing: &[Slot],
    latency_ms: Option<u64>,
) -> Meta {
    let last_word = evidence.conclusion().map(|call| &call.reply);
    let (status, cause) = match last_word {
        Some(reply) if reply.outcome != Outcome::Answer => {
            let words = (!reply.text.trim().is_empty()).then(|| clip(reply.text.trim(), 500));
            let cause = reply.error.clone().or(words);
            (
                RunStatus::Failed,
                cause.or(Some("the model gave no text".to_owned())),
            )
        }
        _ if missing.is_empty() => (RunStatus::Done, None),
        _ => {
            let failed = evidence
                .calls
                .iter()
                .rfind(|call| missing.contains(&call.slot));
            (
                RunStatus::Missing,
                failed.and_then(|call| call.reply.error.clone()),
            )
        }
    };
    let judging = |pass: &Pass| JudgingMeta {
        number: pass.judging.number,
        check: pass.judging.check.map(|check| check.name.clone()),
        judge: pass.judging.judge.name.clone(),
        pass: pass.judging.pass,
        tries: pass.parsed.len() as u32,
    };
    Meta {
        schema_version: SCHEMA_VERSION,
        kind: "run_meta".to_owned(),
        model: run.model.name.clone(),
        run: run.id.number,
        case: run.case.id.clone(),
        variant: run.variant().to_owned(),
        repeat: run.repeat,
        status,
        outcome: last_word.map(|reply| reply.outcome),
        cause,
        truncated: last_word.is_some_and(|reply| reply.truncated),
        served_model: last_word.and_then(|reply| reply.served_model.clone()),
        served_provider: last_word.and_then(|reply| reply.served_provider.clone()),
        latency_ms,
        usage: spend::of_run(run, &evidence.calls),
        judgings: passes.iter().map(judging).collect(),
        tool_use: evidence.tool_use(),
    }
}

impl Assessment {
    /// The run in brief, for the summaries.
    pub(crate) fn row(&self) -> Row {
        let Derived { meta, tallies, .. } = &self.derived;
        let letters = |question: &QuestionTally| -> String {
            let verdicts = question
                .votes
                .iter()
                .map(|vote| Verdict::of(vote.value.as_ref()));
            let letter = |verdict| match verdict {
                Verdict::Yes => 'y',
                Verdict::No => 'n',
                Verdict::Unknown => '?',
            };
            verdicts.map(letter).collect()
        };
        let words: Vec<String> = tallies.questions.iter().map(letters).collect();
        let served_by = match (&meta.served_model, &meta.served_provider) {
            (Some(model), Some(provider)) => Some(format!("{model} at {provider}")),
            (model, provider) => model.clone().or(provider.clone()),
        };
        let checks = tallies.checks.iter().map(|check| CheckRow {
            status: check.status,
            score: check.score,
        });
        Row {
            run: meta.run,
            status: meta.status,
            score: tallies.score,
            score_range: tallies.score_range.map(Box::new),
            passed: tallies.passed,
            verdicts: tallies
                .questions
                .iter()
                .map(|question| question.verdict)
                .collect(),
            votes: words.join(" ").into(),
            checks: checks.collect(),
            truncated: meta.truncated,
            labelled: tallies
                .questions
                .iter()
                .any(|question| question.correction.is_some())
                || tallies
                    .checks
                    .iter()
                    .any(|check| check.correction.is_some()),
            latency_ms: meta.latency_ms,
            pairs: Box::default(),
            flips: tallies.flips.as_slice().into(),
            extras: RowExtras {
                usage: meta.usage,
                paid: self.paid,
                compared: self.compared,
                served_by: served_by.map(String::into_boxed_str),
                unmatched: tallies.unmatched.as_slice().into(),
            },
        }
    }
}
