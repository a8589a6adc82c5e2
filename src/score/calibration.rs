//! Holds judges' verdicts against labels.

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};

use super::assess;
use super::judging::consensus;
use crate::plan::{Judging, Rule, Run};
use crate::reading::Finding;
use crate::record::{
    CalibrationReport, Correction, Evidence, JudgeGrade, JudgeTrial, Mistake, QuestionTrial,
    RatingTrial, SCHEMA_VERSION, Slot, Spend, Vote, YesNoTrial, figure,
};
use crate::stats::{self, Confusion};

/// The one question of a run set whose examples each bring their own, in this variable.
pub(crate) const OWN_QUESTION: (&str, &str) = ("{{ question }}", "question");

/// Each grade's least share within tolerance, greatest mean error and least correlation.
const GRADES: [(JudgeGrade, f64, f64, f64); 3] = [
    (JudgeGrade::Excellent, 0.9, 0.10, 0.9),
    (JudgeGrade::Good, 0.75, 0.15, 0.8),
    (JudgeGrade::Fair, 0.5, 0.25, 0.6),
];
/// With fewer examples of a label, its interval spans tens of points.
const ENOUGH: u64 = 30;

/// Labelled runs, taken in one at a time.
#[derive(Default)]
pub(crate) struct Trial {
    run_sets: IndexSet<String>,
    mock: bool,
    labelled_by: BTreeSet<String>,
    examples: Vec<Example>,
    /// By name: the model's id, and what its calls came to.
    judges: IndexMap<String, (String, Spend)>,
}

/// One label, and the votes on the same matter.
struct Example {
    id: String,
    path: String,
    question: String,
    label: Finding,
    /// Set for a rating.
    scale: Option<[f64; 2]>,
    /// Each with its judge's place in the trial.
    votes: Vec<(usize, Vote)>,
}

/// An example, and what was made of it.
type Judged<'a> = (&'a Example, Option<Finding>);

impl Trial {
    /// Takes in a run's labels. `path` is its folder within its run set.
    pub(crate) fn add(&mut self, run: &Run, path: &str, evidence: &Evidence) {
        let tallies = assess(run, evidence).derived.tallies;
        let judgings = run.judgings();
        let judging = |number: u32| judgings.get((number as usize).checked_sub(1)?);
        let questions = tallies.questions.iter().map(|tally| {
            let own = run
                .case
                .variables
                .get(OWN_QUESTION.1)
                .and_then(|own| own.as_str());
            let own = own.filter(|_| tally.question == OWN_QUESTION.0);
            (
                own.unwrap_or(&tally.question),
                None,
                &tally.correction,
                &tally.votes,
            )
        });
        let checks = run.checks().zip(&tallies.checks).map(|(check, result)| {
            let scale = match check.rule {
                Rule::Rubric { scale, .. } => Some(scale),
                _ => None,
            };
            (
                check.name.as_str(),
                scale,
                &result.correction,
                &result.votes,
            )
        });
        let mut heard = BTreeSet::new();
        for (question, scale, correction, votes) in questions.chain(checks) {
            let Some(Correction {
                label: Some(label),
                by,
                ..
            }) = correction
            else {
                continue;
            };
            heard.extend(votes.iter().map(|vote| vote.number));
            let votes = votes.iter();
            let votes =
                votes.filter_map(|vote| Some((self.seat(judging(vote.number)?), vote.clone())));
            let example = Example {
                votes: votes.collect(),
                id: run.case.id.clone(),
                path: format!("{}/{path}", run.plan.run_set),
                question: question.to_owned(),
                label: label.clone(),
                scale,
            };
            self.examples.push(example);
            self.labelled_by.extend(by.clone());
            self.run_sets.insert(run.plan.run_set.clone());
            self.mock |= run.plan.mock;
        }
        for call in &evidence.calls {
            if let Slot::Judge { number, .. } = call.slot
                && let Some(judging) = judging(number).filter(|_| heard.contains(&number))
            {
                let seat = self.seat(judging);
                self.judges[seat].1 += Spend::of(call);
            }
        }
    }

    /// `tolerance` is how far a rating may be from its label, as a share of its scale.
    pub(crate) fn report(&self, tolerance: f64) -> CalibrationReport {
        let everyone = Vec::from_iter(0..self.judges.len());
        CalibrationReport {
            schema_version: SCHEMA_VERSION,
            kind: "calibration".to_owned(),
            run_sets: self.run_sets.iter().cloned().collect(),
            mock: self.mock,
            labelled_by: self.labelled_by.iter().cloned().collect(),
            tolerance,
            judges: everyone
                .chunks(1)
                .map(|one| self.of(one, tolerance))
                .collect(),
            panel: (everyone.len() > 1).then(|| self.of(&everyone, tolerance)),
        }
    }

    fn seat(&mut self, judging: &Judging) -> usize {
        let entry = self.judges.entry(judging.judge.name.clone());
        let seat = entry.index();
        entry.or_insert_with(|| (judging.judge.id.clone(), Spend::default()));
        seat
    }

    fn of(&self, seats: &[usize], tolerance: f64) -> JudgeTrial {
        let heard = self.examples.iter().filter_map(|example| {
            let own = example
                .votes
                .iter()
                .filter(|(seat, _)| seats.contains(seat));
            let own = Vec::from_iter(own.map(|(_, vote)| vote.clone()));
            (!own.is_empty()).then(|| (example, consensus(&own)))
        });
        let (rated, asked): (Vec<Judged>, _) =
            heard.partition(|(example, _)| example.scale.is_some());
        let members = || seats.iter().filter_map(|&seat| self.judges.get_index(seat));
        let mut ids = Vec::from_iter(members().map(|(_, (id, _))| id.clone()));
        ids.sort();
        let mut usage = Spend::default();
        members().for_each(|(_, (_, spend))| usage += *spend);
        JudgeTrial {
            judge: Vec::from_iter(members().map(|(name, _)| name.as_str())).join(" + "),
            ids,
            yes_no: (!asked.is_empty()).then(|| yes_no(&asked)),
            ratings: (!rated.is_empty()).then(|| ratings(&rated, tolerance)),
            usage,
        }
    }
}

impl Example {
    fn mistake(&self, judged: &Finding) -> Mistake {
        Mistake {
            example: self.id.clone(),
            path: self.path.clone(),
            question: self.question.clone(),
            label: self.label.clone(),
            judged: judged.clone(),
        }
    }

    /// A rating as a share of the scale.
    fn share(&self, finding: &Finding) -> Option<f64> {
        let (&Finding::Rating(rating), [low, high]) = (finding, self.scale?) else {
            return None;
        };
        Some((rating - low) / (high - low))
    }
}

const UNREAD: &str = "Some examples have no verdict, and count neither way. If those are the hard \
    ones, these figures flatter the judge.";

fn applying<const N: usize>(advice: [(bool, &str); N]) -> Vec<String> {
    let advice = advice.into_iter().filter(|(applies, _)| *applies);
    advice.map(|(_, text)| text.to_owned()).collect()
}

fn yes_no(examples: &[Judged]) -> YesNoTrial {
    let mut confusion = Confusion::default();
    let mut questions: IndexMap<&str, Confusion> = IndexMap::new();
    let mut wrong = Vec::new();
    for (example, verdict) in examples {
        let own = questions.entry(&example.question).or_default();
        let Some(verdict) = verdict else { continue };
        for table in [own, &mut confusion] {
            table.add(example.label == Finding::Yes, *verdict == Finding::Yes);
        }
        wrong.extend((*verdict != example.label).then(|| example.mistake(verdict)));
    }
    let (positives, negatives) = (confusion.positives(), confusion.negatives());
    let [sensitivity, specificity] = confusion.rates().map(|rate| rate.map(figure));
    let interval = |(right, all)| stats::wilson(right, all).map(|ends| ends.map(figure));
    let judged = positives.1 + negatives.1;
    let missing = examples.len() as u64 - judged;
    let better_than_chance = confusion.beats_chance();
    let low = |rate: Option<f64>| rate.is_some_and(|rate| rate < 0.8);
    let question = |(question, confusion): (&str, Confusion)| QuestionTrial {
        question: question.to_owned(),
        confusion,
    };
    YesNoTrial {
        judged,
        missing,
        confusion,
        sensitivity,
        sensitivity_ci95: interval(positives),
        specificity,
        specificity_ci95: interval(negatives),
        kappa: confusion.kappa().map(figure),
        better_than_chance,
        questions: questions.into_iter().map(question).collect(),
        wrong,
        advice: applying([
            (
                !better_than_chance,
                "These examples do not show it to be better than chance, so they cannot correct a rate.",
            ),
            (
                low(sensitivity),
                "It often says no where the label is yes. Say in the question what counts as a yes, or try a stronger judge.",
            ),
            (
                low(specificity),
                "It often says yes where the label is no. Make the question stricter, or try a stronger judge.",
            ),
            (
                positives.1.min(negatives.1) < ENOUGH,
                "Label at least 30 examples yes and 30 no, to narrow the intervals.",
            ),
            (missing > 0, UNREAD),
        ]),
    }
}

fn ratings(examples: &[Judged], tolerance: f64) -> RatingTrial {
    let (mut pairs, mut wrong) = (Vec::new(), Vec::new());
    for (example, rating) in examples {
        let Some(rating) = rating else { continue };
        if let Some((label, own)) = example.share(&example.label).zip(example.share(rating)) {
            pairs.push((label, own));
            wrong
                .extend((figure((own - label).abs()) > tolerance).then(|| example.mistake(rating)));
        }
    }
    let errors = || pairs.iter().map(|(label, own)| own - label);
    let mean = |sum: f64| (!pairs.is_empty()).then(|| figure(sum / pairs.len() as f64));
    let within = mean((pairs.len() - wrong.len()) as f64);
    let error = mean(errors().map(f64::abs).sum());
    let bias = mean(errors().sum());
    let r = stats::pearson(&pairs).map(figure);
    let grade = within.zip(error).map(|(within, error)| {
        let mut earned = GRADES
            .iter()
            .filter(|grade| within >= grade.1 && error <= grade.2);
        let earned = earned.find(|grade| r.is_some_and(|r| r >= grade.3));
        earned.map_or(JudgeGrade::Poor, |grade| grade.0)
    });
    let missing = (examples.len() - pairs.len()) as u64;
    let is = |wanted| grade == Some(wanted);
    RatingTrial {
        judged: pairs.len() as u64,
        missing,
        within_tolerance: within,
        mean_absolute_error: error,
        max_absolute_error: errors().map(f64::abs).reduce(f64::max).map(figure),
        bias,
        pearson_r: r,
        grade,
        wrong,
        advice: applying([
            (
                is(JudgeGrade::Excellent),
                "Its ratings can stand in for the labels, on answers like these.",
            ),
            (
                is(JudgeGrade::Good),
                "Its means can be trusted; read the runs that lie near a threshold.",
            ),
            (
                is(JudgeGrade::Fair),
                "Trust it for large differences only. Describe each point of the scale in the rubric, or add passes.",
            ),
            (
                is(JudgeGrade::Poor),
                "Do not rely on its ratings. Try a stronger judge, or ask yes/no questions instead.",
            ),
            (
                bias > Some(0.05),
                "It rates higher than the labels. Say in the rubric what loses points.",
            ),
            (
                bias.is_some_and(|bias| bias < -0.05),
                "It rates lower than the labels. Say in the rubric what is enough for full marks.",
            ),
            (
                grade.is_some() && r.is_none(),
                "Its ratings or the labels never vary, so there is no correlation. Include both good and bad answers.",
            ),
            (missing > 0, UNREAD),
        ]),
    }
}
