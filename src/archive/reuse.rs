//! Which of a run's calls and labels still hold under another plan.

use std::collections::{HashMap, HashSet};

use super::earlier::note_earlier;
use crate::plan::judge_prompt::{self, Material};
use crate::plan::{Check, Judging, Model, Pair, Plan, Provider, Question, Rule, Run, Suite};
use crate::record::{Call, Labels, Slot, Tallies};
use crate::score::settles;
use crate::store::Contents;

/// Whether two models give the same replies, whatever they cost and however they are paced.
pub(super) fn same_model(a: &Model, b: &Model) -> bool {
    let reached = |m: &Model| {
        let program = m.command.as_ref().map(|program| program.argv.clone());
        let place = (m.base_url.clone(), m.api_version.clone(), m.http.clone());
        (m.provider, place, program, m.options.clone())
    };
    // Of a model that can no longer be called, only its names are kept.
    let by_name = [a, b].iter().any(|m| m.provider == Provider::Imported);
    a.id == b.id
        && a.parameters == b.parameters
        && if by_name {
            a.name == b.name
        } else {
            reached(a) == reached(b)
        }
}

/// An old plan and a new one, with the same runs.
pub(super) struct Change {
    /// Both with one stand-in question and no cases, to compare all else that a judge is told.
    frames: [Plan; 2],
}

/// A run's evidence under the new plan.
pub(super) struct Carried {
    pub(super) contents: Contents,
    /// The numbers of the judgings that the old plan does not hold.
    pub(super) novel: Vec<u32>,
    pub(super) lost_labels: usize,
}

/// One run under both plans.
pub(super) struct Both<'a> {
    pub(super) old: Run<'a>,
    pub(super) new: Run<'a>,
    from: &'a Contents,
    material: Material<'a>,
}

impl Change {
    pub(super) fn new(old: &Plan, new: &Plan) -> Self {
        let frame = |plan: &Plan| {
            let suite = Suite {
                questions: vec![Question {
                    text: "?".to_owned(),
                    expect: None,
                    weight: 1.0,
                }],
                variables: plan.suite.variables.clone(),
                ..Suite::default()
            };
            Plan::new(String::new(), suite, Vec::new(), plan.judges.clone())
        };
        Self {
            frames: [old, new].map(frame),
        }
    }

    /// What still holds of `from`, with the verdicts of `before` to compare with later.
    pub(super) fn carry(&self, old: Run, new: Run, from: &Contents, before: &Tallies) -> Carried {
        let tool_use = from.evidence.tool_use();
        let material = Material {
            prompt: old.prompt(),
            tool_use: &tool_use,
            answer: from.evidence.answer().unwrap_or_default(),
        };
        let both = Both {
            old,
            new,
            from,
            material,
        };
        let twins = both.twins();
        let same_frame = both.same_frame(&self.frames);
        let (was, is) = (old.judgings(), new.judgings());
        let numbers = renumber(&was, &is, |was, is| match (was.check, is.check) {
            (None, None) => same_frame && both.was_asked_all(was.number),
            (Some(was), Some(is)) => twins.get(was.name.as_str()) == Some(&is.name.as_str()),
            _ => false,
        });
        let mut contents = both.calls(&numbers, &twins);
        let (labels, lost_labels) = both.labels(&twins);
        contents.label(&new, labels);

        let kept: HashSet<u32> = numbers.values().copied().collect();
        let novel = is.iter().filter(|is| !kept.contains(&is.number));
        let dropped = was.iter().filter(|was| !numbers.contains_key(&was.number));
        let topics = |judgings: &mut dyn Iterator<Item = &Judging>| -> HashSet<Option<String>> {
            let names = judgings.map(|judging| judging.check.map(|check| check.name.clone()));
            names.collect()
        };
        let mut rejudged = topics(&mut novel.clone());
        rejudged.extend(topics(&mut dropped.into_iter()));
        note_earlier(&mut contents, both.earlier(before, &twins, &rejudged));
        Carried {
            contents,
            novel: novel.map(|judging| judging.number).collect(),
            lost_labels,
        }
    }
}

/// What still holds of a pair's calls, and whether that is every judging of the new plan.
pub(super) fn carry_pair(old: &Pair, new: &Pair, from: &Contents) -> (Contents, bool) {
    let asks = |pair: &Pair| judge_prompt::for_pair(&pair.a, ["a", "b"], false).map(|p| p.text);
    let same = asks(new).is_ok_and(|text| Ok(text) == asks(old));
    let judgings = new.judgings();
    let numbers = renumber(&old.judgings(), &judgings, |was, is| {
        same && Pair::is_swapped(was.number) == Pair::is_swapped(is.number)
    });
    let mut contents = Contents::default();
    for call in &from.evidence.calls {
        if let Some(moved) = moved(call, &numbers, &judgings) {
            contents.push(moved, from.prompt(&call.slot));
        }
    }
    (contents, numbers.len() == judgings.len())
}

/// Pairs each of `is` with at most one of `was` that `fits`, and with a namesake before another.
fn pair_up<'a, T>(
    was: &'a [T],
    is: &'a [T],
    namesakes: impl Fn(&T, &T) -> bool,
    fits: impl Fn(usize, usize) -> bool,
) -> Vec<(&'a T, &'a T)> {
    let mut free = (vec![true; was.len()], vec![true; is.len()]);
    let mut pairs = Vec::new();
    for by_name in [true, false] {
        for (to, new) in is.iter().enumerate() {
            let open = |&from: &usize| free.0[from] && free.1[to];
            let mut candidates = (0..was.len()).filter(open);
            let found =
                candidates.find(|&from| namesakes(&was[from], new) == by_name && fits(from, to));
            if let Some(from) = found {
                (free.0[from], free.1[to]) = (false, false);
                pairs.push((&was[from], new));
            }
        }
    }
    pairs
}

/// The new number of each old judging that has the same judge and pass, and asks the same.
fn renumber(
    was: &[Judging],
    is: &[Judging],
    asks_same: impl Fn(&Judging, &Judging) -> bool,
) -> HashMap<u32, u32> {
    let fits = |from: usize, to: usize| {
        let (was, is) = (&was[from], &is[to]);
        was.pass == is.pass && same_model(was.judge, is.judge) && asks_same(was, is)
    };
    let pairs = pair_up(was, is, |a, b| a.judge.name == b.judge.name, fits);
    pairs.iter().map(|(a, b)| (a.number, b.number)).collect()
}

/// A judge's call under its new number, if it has one.
fn moved(call: &Call, numbers: &HashMap<u32, u32>, judgings: &[Judging]) -> Option<Call> {
    let Slot::Judge { number, try_number } = call.slot else {
        return None;
    };
    let number = *numbers.get(&number)?;
    let judging = judgings.iter().find(|judging| judging.number == number)?;
    Some(Call {
        slot: Slot::Judge { number, try_number },
        model: judging.judge.name.clone(),
        ..call.clone()
    })
}

impl<'a> Both<'a> {
    /// What a judge would first be told about `check`, or else about the questions.
    fn told(&self, run: &Run, check: Option<&Check>) -> Option<String> {
        let judging = Judging {
            number: 1,
            check,
            judge: run.model,
            pass: 1,
        };
        let prompt = judge_prompt::for_judging(run, &judging, self.material, &[]);
        prompt.ok().map(|prompt| prompt.text)
    }

    /// Whether the prompt about the questions is the same, but perhaps for the questions.
    fn same_frame(&self, frames: &[Plan; 2]) -> bool {
        let (mut old, mut new) = (self.old, self.new);
        if old.questions() != new.questions() {
            (old.plan, new.plan) = (&frames[0], &frames[1]);
        }
        let told = self.told(&new, None);
        told.is_some() && told == self.told(&old, None)
    }

    /// Whether every try of an old judging was asked each of the new questions.
    fn was_asked_all(&self, number: u32) -> bool {
        let (planned, wanted) = (self.old.questions(), self.new.questions());
        let was_planned = wanted.iter().all(|text| planned.contains(text));
        let holds_all = |call: &Call| match &call.asked {
            Some(asked) => wanted.iter().all(|text| asked.iter().any(|a| a == text)),
            None => was_planned,
        };
        let mut tries = self.from.evidence.tries(number).peekable();
        (was_planned || tries.peek().is_some()) && tries.all(holds_all)
    }

    /// The new name of each old check that would get the same from outside.
    fn twins(&self) -> HashMap<&'a str, &'a str> {
        let [was, is] = [self.old, self.new].map(|run| run.checks().collect::<Vec<_>>());
        let briefs = |run: &Run, checks: &[&Check]| -> Vec<_> {
            let brief =
                |check: &&Check| Some((check.rule.brief()?.page, self.told(run, Some(check))?));
            checks.iter().map(brief).collect()
        };
        let told = (briefs(&self.old, &was), briefs(&self.new, &is));
        let (old, new) = (self.old.case, self.new.case);
        let same_value =
            |a: &Option<_>, b: &Option<_>| old.value(a.as_ref()) == new.value(b.as_ref());
        let same_run = (&old.variables, &old.expected, &old.tags)
            == (&new.variables, &new.expected, &new.tags)
            && self.old.plan.suite.variables == self.new.plan.suite.variables;
        let fits = |from: usize, to: usize| match (&was[from].rule, &is[to].rule) {
            (Rule::Similar { value: a, model: x }, Rule::Similar { value: b, model: y }) => {
                same_value(a, b) && same_model(x, y)
            }
            (
                Rule::Command {
                    value: a,
                    program: x,
                },
                Rule::Command {
                    value: b,
                    program: y,
                },
            ) => same_run && same_value(a, b) && (&x.argv, &x.dir) == (&y.argv, &y.dir),
            (Rule::Custom, Rule::Custom) => same_run && was[from].name == is[to].name,
            _ => told.0[from].is_some() && told.0[from] == told.1[to],
        };
        let pairs = pair_up(&was, &is, |a, b| a.name == b.name, fits);
        pairs
            .iter()
            .map(|(a, b)| (a.name.as_str(), b.name.as_str()))
            .collect()
    }

    fn calls(&self, numbers: &HashMap<u32, u32>, twins: &HashMap<&str, &str>) -> Contents {
        let (evidence, judgings) = (&self.from.evidence, self.new.judgings());
        let mut contents = Contents::default();
        let answering = evidence.calls.len() - evidence.grading().len();
        for (at, call) in evidence.calls.iter().enumerate() {
            let kept = match &call.slot {
                Slot::Target { .. } | Slot::Tool { .. } => Some(call.clone()),
                _ if at < answering => None,
                Slot::Check { name } => twins.get(name.as_str()).map(|&name| Call {
                    slot: Slot::Check {
                        name: name.to_owned(),
                    },
                    ..call.clone()
                }),
                Slot::Judge { .. } => moved(call, numbers, &judgings),
            };
            let Some(mut kept) = kept else { continue };
            // The new plan may open checks that the old one had no use for.
            kept.closes_run = false;
            if let Slot::Judge { number, .. } = kept.slot {
                if judgings[number as usize - 1].check.is_none() {
                    let planned = || {
                        self.old
                            .questions()
                            .into_iter()
                            .map(str::to_owned)
                            .collect()
                    };
                    let asked: Vec<String> = kept.asked.take().unwrap_or_else(planned);
                    kept.asked = (asked != self.new.questions()).then_some(asked);
                }
                // The question that it left open may be gone.
                kept.settled = kept.settled || settles(&self.new, &contents.evidence, &kept);
            }
            contents.push(kept, self.from.prompt(&call.slot));
        }
        contents
    }

    /// The labels of what is asked in the same words, and how many others there were.
    fn labels(&self, twins: &HashMap<&str, &str>) -> (Labels, usize) {
        let old = &self.from.evidence.labels;
        let (was, is) = (self.old.questions(), self.new.questions());
        let questions = old.questions.iter().filter_map(|&(place, verdict)| {
            Some((
                is.iter().position(|text| Some(text) == was.get(place))?,
                verdict,
            ))
        });
        let checks = old.checks.iter().filter_map(|(name, label)| {
            Some(((*twins.get(name.as_str())?).to_owned(), label.clone()))
        });
        let new = Labels {
            questions: questions.collect(),
            checks: checks.collect(),
            ..old.clone()
        };
        let count = |labels: &Labels| labels.questions.len() + labels.checks.len();
        let lost = count(old) - count(&new);
        (new, lost)
    }
}
