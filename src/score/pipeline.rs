//! Works out a run's checks in the order that their dependencies, fallbacks and groups set.

use std::collections::HashMap;

use super::checks::{self, Grade, Subject};
use super::judging::{Pass, consensus};
use crate::plan::{Check, Provider, Rule, Run};
use crate::reading::Finding;
use crate::record::{CheckResult, CheckStatus, Correction, Evidence, Outcome, Slot, figure};

/// Something that counts in a score: a check, or a question with an `expect`.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub(super) weight: f64,
    /// The least and the most that its score can be; equal where it is known.
    pub(super) range: [f64; 2],
    pub(super) passed: Option<bool>,
}

impl Part {
    pub(super) fn unknown(weight: f64) -> Self {
        Self {
            weight,
            range: [0.0, 1.0],
            passed: None,
        }
    }

    /// The weighted mean of `parts`, which passes when they all do. None where nothing weighs.
    pub(super) fn combine(parts: &[Self]) -> Option<Self> {
        let weight: f64 = parts.iter().map(|part| part.weight).sum();
        let mean = |end: usize| {
            let sum: f64 = parts.iter().map(|part| part.weight * part.range[end]).sum();
            figure(sum / weight)
        };
        (weight > 0.0).then(|| Self {
            weight,
            range: [mean(0), mean(1)],
            passed: Self::all_pass(parts),
        })
    }

    pub(super) fn all_pass(parts: &[Self]) -> Option<bool> {
        if parts.iter().any(|part| part.passed == Some(false)) {
            return Some(false);
        }
        let known = !parts.is_empty() && parts.iter().all(|part| part.passed.is_some());
        known.then_some(true)
    }

    pub(super) fn score(&self) -> Option<f64> {
        (self.range[0] == self.range[1]).then_some(self.range[0])
    }
}

/// A run's checks, worked out.
pub(super) struct Worked {
    pub(super) results: Vec<CheckResult>,
    pub(super) parts: Vec<Part>,
    pub(super) missing: Vec<Slot>,
}

/// Why a check does not get to run.
#[derive(Clone)]
struct Barred {
    status: CheckStatus,
    reason: String,
    /// It waits for another check's missing calls.
    waits: bool,
    /// It would perhaps have run, were another check's score known.
    open: bool,
}

#[derive(Clone)]
struct Step {
    result: CheckResult,
    waits: bool,
    open: bool,
}

struct Pipeline<'a> {
    run: &'a Run<'a>,
    evidence: &'a Evidence,
    /// Absent where there is no answer.
    subject: Option<&'a Subject<'a>>,
    passes: &'a [Pass<'a>],
    checks: Vec<&'a Check>,
    places: HashMap<&'a str, usize>,
    /// For each check, those that name it as a fallback, and the groups that hold it.
    guards: Vec<Vec<usize>>,
    groups: Vec<Vec<usize>>,
    steps: Vec<Option<Step>>,
    missing: Vec<Slot>,
}

pub(super) fn work_out(
    run: &Run,
    evidence: &Evidence,
    subject: Option<&Subject>,
    passes: &[Pass],
) -> Worked {
    let checks: Vec<&Check> = run.checks().collect();
    let mut pipeline = Pipeline {
        run,
        evidence,
        subject,
        passes,
        places: checks
            .iter()
            .map(|check| check.name.as_str())
            .zip(0..)
            .collect(),
        guards: vec![Vec::new(); checks.len()],
        groups: vec![Vec::new(); checks.len()],
        steps: vec![None; checks.len()],
        missing: Vec::new(),
        checks,
    };
    let all = 0..pipeline.checks.len();
    for at in all.clone() {
        let check = pipeline.checks[at];
        for fallback in pipeline.find(&check.on_failure) {
            pipeline.guards[fallback].push(at);
        }
        for member in pipeline.find(check.rule.members()) {
            pipeline.groups[member].push(at);
        }
    }
    let mut results: Vec<CheckResult> = all.clone().map(|at| pipeline.step(at).result).collect();
    let top: Vec<usize> = all
        .filter(|&at| pipeline.guards[at].is_empty() && pipeline.groups[at].is_empty())
        .collect();
    let counted = pipeline.counted(&top);
    for &(at, _) in &counted {
        results[at].counts = true;
    }
    Worked {
        results,
        parts: counted.into_iter().map(|(_, part)| part).collect(),
        missing: pipeline.missing,
    }
}

impl Pipeline<'_> {
    fn find(&self, names: &[String]) -> Vec<usize> {
        let place = |name: &String| self.places.get(name.as_str()).copied();
        names.iter().filter_map(place).collect()
    }

    fn step(&mut self, at: usize) -> Step {
        if let Some(step) = &self.steps[at] {
            return step.clone();
        }
        let check = self.checks[at];
        let mut step = Step {
            result: CheckResult {
                name: check.name.clone(),
                status: CheckStatus::Unknown,
                score: None,
                reason: "there is no answer".to_owned(),
                counts: false,
                correction: None,
                votes: Vec::new(),
            },
            waits: false,
            open: false,
        };
        // Stored early, so that a cycle in a stranger's plan ends as unknown.
        self.steps[at] = Some(step.clone());
        if let Some(subject) = self.subject {
            match self.barred(at, self.checks.len()) {
                Some(barred) => {
                    (step.result.status, step.result.reason) = (barred.status, barred.reason);
                    (step.waits, step.open) = (barred.waits, barred.open);
                }
                None => self.take(at, subject, &mut step),
            }
        }
        self.steps[at] = Some(step.clone());
        step
    }

    /// `depth` bounds the walk up through groups.
    fn barred(&mut self, at: usize, depth: usize) -> Option<Barred> {
        let bar = |status, reason, by: &Step| Barred {
            status: if by.waits {
                CheckStatus::Unknown
            } else {
                status
            },
            reason,
            waits: by.waits,
            open: by.open || by.result.status == CheckStatus::Unknown,
        };
        if let Some(&group) = self.groups[at].first()
            && let Some(barred) = self.barred(group, depth.checked_sub(1)?)
        {
            return Some(barred);
        }
        let guards = self.guards[at].clone();
        let guards: Vec<Step> = guards.into_iter().map(|guard| self.step(guard)).collect();
        if guards
            .iter()
            .all(|guard| guard.result.status != CheckStatus::Failed)
            && let Some(guard) = guards.iter().max_by_key(|guard| guard.waits)
        {
            let reason = format!("it runs only if {} fails", guard.result.name);
            return Some(bar(CheckStatus::NotApplicable, reason, guard));
        }
        let needs = self.find(&self.checks[at].depends_on);
        let unmet = needs
            .into_iter()
            .map(|need| self.step(need))
            .filter(|need| {
                !matches!(
                    need.result.status,
                    CheckStatus::Passed | CheckStatus::Advisory
                )
            });
        // A plain failure settles the matter, whatever the others may come to.
        let need =
            unmet.min_by_key(|need| (need.result.status == CheckStatus::Unknown, need.open))?;
        let (name, status) = (&need.result.name, need.result.status.word());
        Some(bar(
            CheckStatus::Skipped,
            format!("it depends on {name} ({status})"),
            &need,
        ))
    }

    fn take(&mut self, at: usize, subject: &Subject, step: &mut Step) {
        let check = self.checks[at];
        let mut members_pass = None;
        let grade = match &check.rule {
            Rule::Group { members, all } => {
                let members = self.find(members);
                let counted = self.counted(&members);
                step.waits = counted.iter().any(|&(member, _)| self.step(member).waits);
                let parts: Vec<Part> = counted.iter().map(|&(_, part)| part).collect();
                members_pass = Part::all_pass(&parts).filter(|_| *all);
                self.group_grade(&members, &parts)
            }
            Rule::Rubric { .. } | Rule::Judge { .. } => self.judged(at, step),
            rule => checks::grade(rule, subject).unwrap_or_else(|| self.fetched(at, step)),
        };
        let result = &mut step.result;
        (result.status, result.reason) = match grade {
            Grade::Unknown(reason) => (CheckStatus::Unknown, reason),
            Grade::NotApplicable(reason) => (CheckStatus::NotApplicable, reason),
            Grade::Score(score, reason) => {
                let score = figure(if check.not { 1.0 - score } else { score });
                result.score = Some(score);
                let passes = |least| members_pass.map_or(score >= least, |all| all != check.not);
                let status = match check.threshold.map(passes) {
                    None => CheckStatus::Advisory,
                    Some(true) => CheckStatus::Passed,
                    Some(false) => CheckStatus::Failed,
                };
                (
                    status,
                    if check.not {
                        format!("negated: {reason}")
                    } else {
                        reason
                    },
                )
            }
        };
    }

    fn group_grade(&mut self, members: &[usize], parts: &[Part]) -> Grade {
        let told = members.iter().map(|&member| {
            let result = self.step(member).result;
            match result.score {
                Some(score) => format!("{} {score:.2}", result.name),
                None => format!("{} {}", result.name, result.status.word()),
            }
        });
        let reason = told.collect::<Vec<_>>().join(", ");
        match Part::combine(parts).map(|whole| whole.score()) {
            None => Grade::NotApplicable(reason),
            Some(None) => Grade::Unknown(reason),
            Some(Some(score)) => Grade::Score(score, reason),
        }
    }

    /// Notes the calls that a check lacks, unless the run was closed before it was opened.
    fn lacks(&mut self, at: usize, slots: Vec<Slot>, untouched: bool, step: &mut Step) {
        let closed = self.evidence.calls.iter().any(|call| call.closes_run);
        if !(closed && untouched && self.is_conditional(at, self.checks.len())) {
            step.waits = !slots.is_empty();
            self.missing.extend(slots);
        }
    }

    fn is_conditional(&self, at: usize, depth: usize) -> bool {
        let through = |&group: &usize| depth > 0 && self.is_conditional(group, depth - 1);
        !self.checks[at].depends_on.is_empty()
            || !self.guards[at].is_empty()
            || self.groups[at].first().is_some_and(through)
    }

    fn judged(&mut self, at: usize, step: &mut Step) -> Grade {
        let check = self.checks[at];
        let own = |pass: &&Pass| pass.judging.check.is_some_and(|of| of.name == check.name);
        let passes: Vec<&Pass> = self.passes.iter().filter(own).collect();
        let slots = passes.iter().filter_map(|pass| pass.next_try()).collect();
        let untouched = passes.iter().all(|pass| pass.parsed.is_empty());
        self.lacks(at, slots, untouched, step);
        step.result.votes = passes.iter().flat_map(|pass| pass.votes.clone()).collect();

        let mut finding = consensus(&step.result.votes);
        let labels = &self.evidence.labels;
        if let Some((_, label)) = labels.checks.iter().find(|(name, _)| *name == check.name) {
            step.result.correction = Some(Correction {
                judged: finding.replace(label.clone()),
                label: Some(label.clone()),
                by: labels.by.clone(),
                note: labels.note.clone(),
            });
        }
        let score = match (&finding, &check.rule) {
            (
                Some(Finding::Rating(rating)),
                &Rule::Rubric {
                    scale: [low, high], ..
                },
            ) => ((rating - low) / (high - low)).clamp(0.0, 1.0),
            (Some(Finding::Yes), _) => 1.0,
            (Some(Finding::No), _) => 0.0,
            _ if untouched => return Grade::Unknown("the judge was not asked".to_owned()),
            _ if step.result.votes.iter().any(|vote| vote.value.is_some()) => {
                return Grade::Unknown("the judges' votes are tied".to_owned());
            }
            _ => return Grade::Unknown("the judge gave no verdict that could be read".to_owned()),
        };
        let voted = |pass: &&&Pass| pass.votes.iter().any(|vote| vote.value.is_some());
        let agrees = |pass: &&&Pass| pass.votes.iter().any(|vote| vote.value == finding);
        let witness = passes
            .iter()
            .find(agrees)
            .or_else(|| passes.iter().find(voted));
        let reason = match &step.result.correction {
            Some(correction) => correction
                .note
                .clone()
                .or(Some("set by a label".to_owned())),
            None => witness.and_then(|pass| pass.reasoning()),
        };
        Grade::Score(score, reason.unwrap_or_default())
    }

    /// A check that rests on embeddings or on a program's output.
    fn fetched(&mut self, at: usize, step: &mut Step) -> Grade {
        let check = self.checks[at];
        if let Rule::Similar { value, .. } = &check.rule
            && self.run.case.value(value.as_ref()).is_none()
        {
            return Grade::NotApplicable("the case has no expected answer".to_owned());
        }
        let slot = Slot::Check {
            name: check.name.clone(),
        };
        let Some(call) = self.evidence.filled(&slot) else {
            let is_out_of_reach = match &check.rule {
                Rule::Similar { model, .. } => model.provider == Provider::Imported,
                _ => self.run.plan.programs_fixed(),
            };
            if is_out_of_reach {
                let cause = "the archive holds no result of it; score again with --suite to run it";
                return Grade::Unknown(cause.to_owned());
            }
            let failed = self
                .evidence
                .grading()
                .iter()
                .rfind(|call| call.slot == slot);
            self.lacks(at, vec![slot], failed.is_none(), step);
            let cause = failed.and_then(|call| call.reply.error.clone());
            return Grade::Unknown(cause.unwrap_or_else(|| "it has not been run".to_owned()));
        };
        match (&check.rule, call.reply.outcome, &call.reply.error) {
            (_, outcome, Some(cause)) if outcome != Outcome::Answer => {
                Grade::Unknown(cause.clone())
            }
            (Rule::Similar { .. }, ..) => checks::similarity(&call.reply.embeddings),
            _ => checks::program_grade(&call.reply.text),
        }
    }

    /// What counts for `checks`: each one, or for one that failed, its fallbacks.
    fn counted(&mut self, checks: &[usize]) -> Vec<(usize, Part)> {
        let mut counted = Vec::new();
        let mut seen = HashMap::new();
        for &at in checks {
            self.count(at, &mut seen, &mut counted);
        }
        counted
    }

    /// Returns whether the check, or something in its place, counts.
    fn count(
        &mut self,
        at: usize,
        seen: &mut HashMap<usize, bool>,
        counted: &mut Vec<(usize, Part)>,
    ) -> bool {
        if let Some(&counts) = seen.get(&at) {
            return counts;
        }
        seen.insert(at, false);
        let (check, step) = (self.checks[at], self.step(at));
        let mut replaced = false;
        if step.result.status == CheckStatus::Failed {
            for fallback in self.find(&check.on_failure) {
                replaced |= self.count(fallback, seen, counted);
            }
        }
        let part = match (step.result.status, step.result.score) {
            _ if replaced || check.threshold.is_none() => None,
            (status, Some(score)) => Some(Part {
                weight: check.weight,
                range: [score; 2],
                passed: Some(status == CheckStatus::Passed),
            }),
            (status, None) => {
                (status == CheckStatus::Unknown || step.open).then(|| Part::unknown(check.weight))
            }
        };
        counted.extend(part.map(|part| (at, part)));
        seen.insert(at, replaced || part.is_some());
        replaced || part.is_some()
    }
}
