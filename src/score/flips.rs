//! Holds a run's verdicts against those that it had before it was scored again.

use crate::plan::Plan;
use crate::record::{
    Cause, Earlier, Evidence, Flip, Flips, ListedFlip, ModelFile, Slot, Tallies, Topic,
};

/// How many flips a run set's summary spells out.
const LISTED: usize = 100;

/// The run's flips, and how many verdicts were compared. While calls are missing, a verdict that
/// they could still move is not compared.
pub(super) fn of_run(evidence: &Evidence, tallies: &Tallies, waits: bool) -> (Vec<Flip>, u32) {
    let earlier = evidence.conclusion().map_or(&[][..], |call| &call.earlier);
    let on_questions = tallies
        .questions
        .first()
        .map_or(0, |tally| tally.votes.len());
    let asked_anew = |topic: &Topic| {
        let mut own = evidence.grading().iter().filter(|call| !call.inherited);
        own.any(|call| {
            let of_questions =
                matches!(call.slot, Slot::Judge { number, .. } if number as usize <= on_questions);
            of_questions == matches!(topic, Topic::Question(_))
        })
    };
    let compare = |earlier: &Earlier| {
        let (now, labelled) = match &earlier.topic {
            Topic::Question(number) => {
                let tally = tallies.questions.get(number.checked_sub(1)?)?;
                (tally.verdict.word(), tally.correction.is_some())
            }
            Topic::Check(name) => {
                let result = tallies.checks.iter().find(|check| check.name == *name)?;
                (result.status.word(), result.correction.is_some())
            }
        };
        let cause = match earlier.changed {
            _ if labelled => Cause::Label,
            Some(Cause::Question) => Cause::Question,
            _ if earlier.labelled => Cause::Label,
            Some(cause) => cause,
            None if asked_anew(&earlier.topic) => Cause::Judge,
            None => Cause::Reader,
        };
        let is_open = waits && !labelled && (cause != Cause::Reader || now == "unknown");
        (!is_open).then(|| {
            (now != earlier.verdict).then(|| Flip {
                topic: earlier.topic.clone(),
                from: earlier.verdict.clone(),
                to: now.to_owned(),
                cause,
            })
        })
    };
    let compared: Vec<Option<Flip>> = earlier.iter().filter_map(compare).collect();
    let count = compared.len() as u32;
    (compared.into_iter().flatten().collect(), count)
}

/// None where no verdict was compared.
pub(super) fn of_set(plan: &Plan, models: &[ModelFile]) -> Option<Flips> {
    let mut all = Flips::default();
    for model in models {
        for row in &model.rows {
            all.compared += u64::from(row.extras.compared);
            for flip in &row.flips {
                all.total += 1;
                *match flip.cause {
                    Cause::Reader => &mut all.reader,
                    Cause::Question => &mut all.question,
                    Cause::Judge => &mut all.judge,
                    Cause::Label => &mut all.label,
                } += 1;
                if all.listed.len() < LISTED {
                    all.listed.push(ListedFlip {
                        model: model.summary.model.clone(),
                        run: row.run,
                        text: text_of(plan, &flip.topic).to_owned(),
                        flip: flip.clone(),
                    });
                }
            }
        }
    }
    (all.compared > 0).then_some(all)
}

/// The question's words, or the check's name.
fn text_of<'a>(plan: &'a Plan, topic: &'a Topic) -> &'a str {
    match topic {
        Topic::Question(number) => {
            let question = plan.suite.questions.get(number.wrapping_sub(1));
            question.map_or("", |question| &question.text)
        }
        Topic::Check(name) => name,
    }
}
