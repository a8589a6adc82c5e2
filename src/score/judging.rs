//! From a judge's tries to its votes, and from the passes' votes to a verdict.

use serde_json::Value;

use crate::plan::judge_prompt::{PASS_QUESTION, PICKS};
use crate::plan::{Judging, Provider, Rule, Run};
use crate::reading::{self, Ask, Context, Finding, Reading, Unknown};
use crate::record::{Call, Evidence, Outcome, Parsed, Reply, SCHEMA_VERSION, Slot, Vote};
use crate::text::clip;

/// How many empty replies settle a target's turn: the first, and two retries.
const MAX_EMPTY_ANSWERS: usize = 3;
/// How much of a judge's reasoning a tally repeats. All of it is in the reply's file.
const REASON_CHARS: usize = 1000;

/// What a judging asks for.
pub(crate) enum Asked<'a> {
    Questions(Vec<&'a str>),
    Rating([f64; 2]),
    /// The better of two answers.
    Pick,
}

/// One judging of one run, as far as it has come.
pub(crate) struct Pass<'a> {
    pub(crate) judging: Judging<'a>,
    pub(crate) parsed: Vec<Parsed>,
    /// One for each question, or one for a check.
    pub(crate) votes: Vec<Vote>,
    calls: Vec<&'a Call>,
}

impl<'a> Asked<'a> {
    pub(crate) fn of(run: &Run<'a>, judging: &Judging) -> Self {
        match judging.check.map(|check| &check.rule) {
            None => Self::Questions(run.questions()),
            Some(Rule::Rubric { scale, .. }) => Self::Rating(*scale),
            Some(_) => Self::Questions(vec![PASS_QUESTION]),
        }
    }

    fn questions(&self) -> &[&'a str] {
        match self {
            Self::Questions(questions) => questions,
            Self::Rating(_) | Self::Pick => &[],
        }
    }

    fn read(&self, reply: &Reply, graded: Option<&str>) -> Reading {
        let ask = match self {
            Self::Questions(questions) => Ask::Checklist(questions),
            &Self::Rating([low, high]) => Ask::Rating { low, high },
            Self::Pick => Ask::Choice(&PICKS),
        };
        read_reply(reply, &ask, graded)
    }
}

/// Reads a judge's reply. The "no" in a refusal is not a verdict, so only answers are read.
pub(crate) fn read_reply(reply: &Reply, ask: &Ask, graded: Option<&str>) -> Reading {
    let context = Context {
        graded,
        truncated: reply.truncated,
    };
    let answered = reply.outcome == Outcome::Answer;
    let mut reading = reading::read(if answered { &reply.text } else { "" }, ask, context);
    if matches!(reply.outcome, Outcome::Refusal | Outcome::Filtered) {
        for item in &mut reading.items {
            item.unknown = Some(Unknown::Refused);
        }
    }
    reading
}

impl<'a> Pass<'a> {
    /// Reads the first `tries` tries. A later try's verdict outranks an earlier one's.
    pub(crate) fn read(
        run: &Run<'a>,
        judging: Judging<'a>,
        evidence: &'a Evidence,
        tries: usize,
    ) -> Self {
        Self::of(&Asked::of(run, &judging), judging, evidence, tries)
    }

    pub(crate) fn of(
        asked: &Asked,
        judging: Judging<'a>,
        evidence: &'a Evidence,
        tries: usize,
    ) -> Self {
        let no_vote = Vote {
            number: judging.number,
            try_number: None,
            value: None,
            unknown: None,
        };
        let mut pass = Self {
            judging,
            parsed: Vec::new(),
            votes: vec![no_vote; asked.questions().len().max(1)],
            calls: Vec::new(),
        };
        for call in evidence.tries(judging.number).take(tries) {
            pass.add(asked, call, evidence.answer());
        }
        pass
    }

    fn add(&mut self, planned: &Asked, call: &'a Call, graded: Option<&str>) {
        self.calls.push(call);
        let try_number = self.calls.len() as u32;
        let earlier = call.asked.as_ref().filter(|_| self.judging.check.is_none());
        let earlier = earlier.map(|all| Asked::Questions(all.iter().map(String::as_str).collect()));
        let asked = earlier.as_ref().unwrap_or(planned);
        let stored = call.reading.as_deref().cloned();
        let reading = stored.unwrap_or_else(|| asked.read(&call.reply, graded));
        for (place, vote) in self.votes.iter_mut().enumerate() {
            let place = match (&earlier, planned.questions().get(place)) {
                (Some(earlier), Some(text)) => earlier.questions().iter().position(|q| q == text),
                _ => Some(place),
            };
            let item = place.and_then(|place| reading.items.get(place));
            let value = item.and_then(|item| item.value.clone());
            if value.is_some() || vote.value.is_none() {
                vote.try_number = Some(try_number);
                vote.unknown = item.map_or(Some(Unknown::Absent), |item| item.unknown);
                vote.value = value;
            }
        }
        let questions = asked
            .questions()
            .iter()
            .filter(|_| self.judging.check.is_none());
        self.parsed.push(Parsed {
            schema_version: SCHEMA_VERSION,
            kind: "parsed_reply".to_owned(),
            number: self.judging.number,
            try_number,
            questions: questions.map(|&question| question.to_owned()).collect(),
            reading,
        });
    }

    /// Whether, with `call` as its next try, nothing more is to be asked of this pass.
    pub(crate) fn settles_with(
        mut self,
        asked: &Asked,
        call: &'a Call,
        graded: Option<&str>,
        max_tries: u32,
    ) -> bool {
        match call.reply.outcome {
            Outcome::Error => false,
            Outcome::Answer | Outcome::Empty => {
                self.add(asked, call, graded);
                self.calls.len() >= max_tries as usize || self.unanswered().is_empty()
            }
            _ => true,
        }
    }

    /// The places, from 0, that the tries so far left without a verdict.
    pub(crate) fn unanswered(&self) -> Vec<usize> {
        let open = |&place: &usize| !self.calls.is_empty() && self.votes[place].value.is_none();
        (0..self.votes.len()).filter(open).collect()
    }

    /// The try to make next, unless the pass is settled or its judge cannot be asked.
    pub(crate) fn next_try(&self) -> Option<Slot> {
        let over = self.calls.iter().any(|call| call.settled)
            || self.judging.judge.provider == Provider::Imported;
        (!over).then(|| Slot::Judge {
            number: self.judging.number,
            try_number: self.calls.len() as u32 + 1,
        })
    }

    /// Why the judge of a check decided as it did, in its own words.
    pub(crate) fn reasoning(&self) -> Option<String> {
        let at = self.votes.first()?.try_number?.checked_sub(1)?;
        let text = self.calls.get(at as usize)?.reply.text.trim();
        let json = text.find('{').zip(text.rfind('}'));
        let json = json.and_then(|(from, to)| text.get(from..=to));
        let json = json.and_then(|json| serde_json::from_str::<Value>(json).ok());
        let stated = ["reasoning", "reason", "explanation"]
            .iter()
            .find_map(|key| json.as_ref()?.get(key)?.as_str());
        Some(clip(stated.unwrap_or(text), REASON_CHARS))
    }
}

/// What the passes' votes come to: the strict majority of yes and no, or the median rating.
pub(crate) fn consensus(votes: &[Vote]) -> Option<Finding> {
    let values = || votes.iter().filter_map(|vote| vote.value.as_ref());
    let mut ratings: Vec<f64> = values()
        .filter_map(|value| match value {
            Finding::Rating(rating) => Some(*rating),
            _ => None,
        })
        .collect();
    if !ratings.is_empty() {
        ratings.sort_by(f64::total_cmp);
        let middle = ratings[(ratings.len() - 1) / 2] + ratings[ratings.len() / 2];
        return Some(Finding::Rating(middle / 2.0));
    }
    let count = |side: &Finding| values().filter(|value| *value == side).count();
    let (yes, no) = (count(&Finding::Yes), count(&Finding::No));
    (yes != no).then_some(if yes > no { Finding::Yes } else { Finding::No })
}

/// Whether `call`, which is not yet in `evidence`, leaves nothing more to ask for its slot.
pub(crate) fn settles(run: &Run, evidence: &Evidence, call: &Call) -> bool {
    match (&call.slot, call.reply.outcome) {
        (_, Outcome::Error) => false,
        (Slot::Target { .. }, Outcome::Empty) => {
            evidence.empties(&call.slot) + 1 >= MAX_EMPTY_ANSWERS
        }
        (&Slot::Judge { number, .. }, _) => run.judging(number).is_none_or(|judging| {
            let asked = Asked::of(run, &judging);
            let pass = Pass::of(&asked, judging, evidence, usize::MAX);
            pass.settles_with(&asked, call, evidence.answer(), run.plan.judges.max_tries)
        }),
        _ => true,
    }
}
