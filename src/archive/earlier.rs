//! Keeps the source's verdicts with a run's answer, and says what the new plan changed for each.

use std::collections::{HashMap, HashSet};

use super::reuse::Both;
use crate::plan::{Check, Rule, Run};
use crate::record::{Cause, Earlier, Outcome, Tallies, Topic};
use crate::store::Contents;

/// Two questions that are at least this alike are one question, reworded.
const REWORDED: f64 = 0.6;

/// Keeps the verdicts that an unchanged run had, to compare with today's.
pub(super) fn keep_verdicts(run: &Run, contents: &mut Contents, before: &Tallies) {
    let questions = run.plan.suite.questions.iter().zip(1..);
    let questions = questions.filter_map(|(q, number)| of_question(before, &q.text, number, None));
    let checks = run.checks();
    let checks = checks.filter_map(|check| of_check(before, &check.name, &check.name, None));
    note_earlier(contents, questions.chain(checks).collect());
}

pub(super) fn note_earlier(contents: &mut Contents, earlier: Vec<Earlier>) {
    let answer = contents.evidence.calls.iter_mut().find(|c| c.concludes());
    if let Some(answer) = answer.filter(|call| call.reply.outcome == Outcome::Answer) {
        answer.earlier = earlier;
    }
}

fn of_question(
    before: &Tallies,
    text: &str,
    number: usize,
    changed: Option<Cause>,
) -> Option<Earlier> {
    let tally = before
        .questions
        .iter()
        .find(|tally| tally.question == text)?;
    Some(Earlier {
        topic: Topic::Question(number),
        verdict: tally.verdict.word().to_owned(),
        labelled: tally.correction.is_some(),
        changed,
    })
}

fn of_check(before: &Tallies, was: &str, is: &str, changed: Option<Cause>) -> Option<Earlier> {
    let result = before.checks.iter().find(|result| result.name == was)?;
    Some(Earlier {
        topic: Topic::Check(is.to_owned()),
        verdict: result.status.word().to_owned(),
        labelled: result.correction.is_some(),
        changed,
    })
}

impl<'a> Both<'a> {
    /// For each new question, the place of the old one that it stands for.
    fn forerunners(&self) -> Vec<Option<usize>> {
        let (was, is) = (self.old.questions(), self.new.questions());
        let mut found: Vec<_> = (is.iter())
            .map(|text| was.iter().position(|old| old == text))
            .collect();
        let mut gone: Vec<usize> = (0..was.len())
            .filter(|at| !found.contains(&Some(*at)))
            .collect();
        let one_for_one = gone.len() == found.iter().filter(|place| place.is_none()).count();
        for by_likeness in [true, false] {
            for (place, text) in found
                .iter_mut()
                .zip(&is)
                .filter(|(place, _)| place.is_none())
            {
                let likeness = |at: &usize| strsim::sorensen_dice(was[gone[*at]], text);
                let best = (0..gone.len()).max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
                let best = match by_likeness {
                    true => best.filter(|at| likeness(at) >= REWORDED),
                    false => best.filter(|_| one_for_one).map(|_| 0),
                };
                *place = best.map(|at| gone.remove(at));
            }
        }
        found
    }

    /// `rejudged` names the checks whose judgings are not all the same; None is the questions.
    pub(super) fn earlier(
        &self,
        before: &Tallies,
        twins: &HashMap<&str, &str>,
        rejudged: &HashSet<Option<String>>,
    ) -> Vec<Earlier> {
        let (was, is) = (self.old.questions(), self.new.questions());
        let by_judge = |name: Option<&str>| {
            rejudged
                .contains(&name.map(str::to_owned))
                .then_some(Cause::Judge)
        };
        let questions = self.forerunners().into_iter().enumerate();
        let mut earlier: Vec<Earlier> = questions
            .filter_map(|(to, from)| {
                let reworded = (was[from?] != is[to]).then_some(Cause::Question);
                let text = &self.old.plan.suite.questions[from?].text;
                of_question(before, text, to + 1, reworded.or(by_judge(None)))
            })
            .collect();

        let (old, new) = (self.old.case, self.new.case);
        let same_values = |rule: &Rule| {
            let rule = serde_json::json!(rule);
            old.expected == new.expected && old.fill_value(&rule) == new.fill_value(&rule)
        };
        let compare = |is: &'a Check| {
            let twin = |was: &&Check| twins.get(was.name.as_str()) == Some(&is.name.as_str());
            let twin = self.old.checks().find(twin);
            let was = twin.or_else(|| self.old.checks().find(|was| was.name == is.name))?;
            let same = (twin.is_some()
                || was.rule == is.rule && is.rule.brief().is_none() && same_values(&is.rule))
                && (was.threshold, was.not) == (is.threshold, is.not)
                && (&was.depends_on, &was.on_failure) == (&is.depends_on, &is.on_failure);
            let judged = || by_judge(Some(&is.name)).or(by_judge(Some(&was.name)));
            Some((was, is, (!same).then_some(Cause::Question).or_else(judged)))
        };
        let checks: Vec<_> = self.new.checks().filter_map(compare).collect();
        // A check that rests on others flips when they do.
        let any = |cause| checks.iter().any(|check| check.2 == Some(cause));
        let of_others = [Cause::Question, Cause::Judge]
            .into_iter()
            .find(|&cause| any(cause));
        for &(was, is, changed) in &checks {
            let is_fallback = self
                .new
                .checks()
                .any(|other| other.on_failure.contains(&is.name));
            let rests = is_fallback || !is.depends_on.is_empty() || !is.rule.members().is_empty();
            let changed = changed.or(of_others.filter(|_| rests));
            earlier.extend(of_check(before, &was.name, &is.name, changed));
        }
        earlier
    }
}
