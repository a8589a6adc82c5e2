//! How far the judges' verdicts can be trusted: their agreement, and the rate corrected for
//! their known errors.

use std::cmp::Ordering;

use crate::plan::{Calibration, Model, Plan, Provider};
use crate::record::{Agreement, Concord, CorrectedRate, QuestionAgreement, Row, figure};
use crate::stats::{self, Estimate, Votes};

/// Krippendorff's lowest alpha for tentative conclusions.
const LEAST_ALPHA: f64 = 0.667;
/// Above this, a low alpha only says that nearly all the verdicts are the same.
const HIGH_AGREEMENT: f64 = 0.9;

/// A run's votes on a question: a letter for each pass of each judge.
fn letters(row: &Row, place: usize) -> &[u8] {
    row.votes
        .split(' ')
        .nth(place)
        .unwrap_or_default()
        .as_bytes()
}

fn count(letters: &[u8]) -> [u32; 2] {
    [b'y', b'n'].map(|side| letters.iter().filter(|&&letter| letter == side).count() as u32)
}

/// What the judges said, whatever a label says.
pub(super) fn judged(row: &Row, place: usize) -> Option<bool> {
    let [yes, no] = count(letters(row, place));
    (yes != no).then_some(yes > no)
}

pub(super) fn agreement<'a>(
    plan: &Plan,
    place: usize,
    rows: impl Iterator<Item = &'a Row>,
) -> Agreement {
    let (mut passes, mut judges) = (Votes::default(), Votes::default());
    for row in rows {
        let (mut ayes, mut noes) = (0, 0);
        for own in letters(row, place).chunks(plan.judges.passes.max(1) as usize) {
            let [yes, no] = count(own);
            passes.add(yes, no);
            match yes.cmp(&no) {
                Ordering::Greater => ayes += 1,
                Ordering::Less => noes += 1,
                Ordering::Equal => {}
            }
        }
        judges.add(ayes, noes);
    }
    let [passes, judges] = [passes, judges].map(|votes| {
        Some(Concord {
            alpha: votes.alpha().map(figure),
            agreeing: figure(votes.agreement()?),
            units: votes.units,
        })
    });
    let shaky = |found: &Concord| {
        found.alpha.is_some_and(|alpha| alpha < LEAST_ALPHA) && found.agreeing < HIGH_AGREEMENT
    };
    Agreement {
        passes,
        judges,
        unstable: passes.iter().chain(&judges).any(shaky),
    }
}

/// Each question's agreement over the runs of all the models.
pub(super) fn overall<'a>(
    plan: &Plan,
    rows: impl Iterator<Item = &'a Row> + Clone,
) -> Vec<QuestionAgreement> {
    let questions = plan.suite.questions.iter().enumerate();
    questions
        .map(|(place, question)| QuestionAgreement {
            question: question.text.clone(),
            agreement: agreement(plan, place, rows.clone()),
        })
        .collect()
}

/// `judged` is the share of the judges' own verdicts that are yes.
pub(super) fn corrected(
    calibration: &Calibration,
    question: &str,
    judged: Option<Estimate>,
) -> CorrectedRate {
    let errors = calibration.errors_on(question);
    let found = judged.and_then(|rate| stats::rogan_gladen(rate.mean, rate.ci95, errors));
    let [sensitivity, specificity] = errors.rates().map(|rate| rate.map(figure));
    let declined = match (judged, sensitivity.and(specificity)) {
        (None, _) => "no run has a verdict",
        (_, None) => "the calibration needs examples labelled yes and examples labelled no",
        _ => "the calibration does not show the judge to be better than chance",
    };
    CorrectedRate {
        yes_percent: found.map(|found| figure(100.0 * found.rate)),
        ci95: found.map(|found| found.ci95.map(|end| figure(100.0 * end))),
        sensitivity,
        specificity,
        examples: errors.positives().1 + errors.negatives().1,
        declined: found.is_none().then(|| declined.to_owned()),
    }
}

pub(super) fn warnings(plan: &Plan, agreement: &[QuestionAgreement]) -> Vec<String> {
    let briefs = plan.all_checks().filter_map(|check| check.rule.brief());
    let judges = plan
        .judges
        .models
        .iter()
        .chain(briefs.flat_map(|brief| &brief.judges));
    let judges: std::collections::HashSet<String> = judges.filter_map(identity).collect();
    let own_judges = plan.models.iter();
    let own_judges =
        own_judges.filter(|model| identity(model).is_some_and(|id| judges.contains(&id)));
    let mut warnings: Vec<String> = own_judges
        .map(|model| {
            format!(
                "{} judges itself, and models tend to favour their own answers",
                model.name
            )
        })
        .collect();
    if plan
        .calibration
        .as_ref()
        .is_some_and(|it| it.mock && !plan.mock)
    {
        warnings
            .push("the calibration is a mock's, so the corrected rates mean nothing".to_owned());
    }
    for QuestionAgreement {
        question,
        agreement,
    } in agreement
    {
        if agreement.unstable {
            warnings.push(format!(
                "unstable question, on which the votes often disagree: {question}"
            ));
        }
        if let Some(calibration) = &plan.calibration
            && calibration.questions.get(question).is_none()
        {
            warnings.push(format!(
                "corrected by the judge's errors on other questions: {question}"
            ));
        }
    }
    warnings
}

/// What stays the same when one model is reached through another provider or tier.
fn identity(model: &Model) -> Option<String> {
    let id = model.id.to_lowercase();
    let name = id.rsplit('/').next()?;
    let tier = [":free", ":nitro", ":floor", ":latest"];
    let name = tier
        .iter()
        .find_map(|tier| name.strip_suffix(tier))
        .unwrap_or(name);
    (model.provider != Provider::Imported).then(|| name.to_owned())
}
