//! Puts labelled examples before judges as an ordinary run set, and reads a run set's labels.

mod examples;

use std::path::Path;

pub(crate) use self::examples::Defaults;
use super::{Answer, imported};
use crate::error::{Error, Result};
use crate::plan::{
    Case, Check, DEFAULT_VARIANT, Judges, Origin, Plan, Rule, Run, Suite, judge_prompt,
};
use crate::record::{Evidence, Labels, Outcome, Reply, Verdict};
use crate::runner::{Runner, Seeded};
use crate::score::Trial;
use crate::store::{Results, RunSet, Started};

/// Labelled answers that one run set can hold: a suite with a case for each.
pub(crate) struct Examples {
    /// The file's name, or the run set's id.
    source: String,
    suite: Suite,
    answers: Vec<(Answer, Labels)>,
}

/// Adds the labelled runs of `set`, with the votes that it holds, to `trial`.
pub(crate) fn hear(set: &RunSet, trial: &mut Trial) -> Result<()> {
    each_labelled(set, |run, evidence| {
        trial.add(run, &set.run_path(run.id), &evidence)
    })
}

fn each_labelled(set: &RunSet, mut each: impl FnMut(&Run, Evidence)) -> Result<()> {
    let mut found = false;
    for run in set.plan.all_runs() {
        let dir = set.run_dir(run.id);
        let labels = dir.labels(&run, &dir.names()?)?;
        if !says_yes_or_no(&labels) && labels.checks.is_empty() {
            continue;
        }
        let evidence = dir.evidence(&run)?;
        if evidence.answer().is_some() {
            found = true;
            each(&run, evidence);
        }
    }
    found.then_some(()).ok_or_else(|| {
        Error::input(format!(
            "no answer in {} has a label; add some in `tallybook view`, or as labels.json in a \
             run's folder",
            set.dir.display()
        ))
    })
}

fn says_yes_or_no(labels: &Labels) -> bool {
    labels
        .questions
        .iter()
        .any(|(_, label)| *label != Verdict::Unknown)
}

impl Examples {
    fn new(source: &str) -> Self {
        let suite = Suite {
            name: "calibration".to_owned(),
            variants: vec![DEFAULT_VARIANT.to_owned()],
            ..Suite::default()
        };
        Self {
            source: source.to_owned(),
            suite,
            answers: Vec::new(),
        }
    }

    /// Those of a file, or else the starter set. Every run of a suite is asked its questions, so
    /// yes/no examples and rated ones need a run set each.
    pub(crate) fn read(file: Option<&Path>, defaults: &Defaults) -> Result<Vec<Self>> {
        examples::read(file, defaults)
    }

    /// The labelled runs of `set`. Only its texts are taken: none of its models or programs.
    pub(crate) fn of_run_set(set: &RunSet) -> Result<Self> {
        let mut examples = Self::new(&set.plan.run_set);
        each_labelled(set, |run, evidence| {
            let labelled = |check: &&Check| {
                evidence
                    .labels
                    .checks
                    .iter()
                    .any(|(name, _)| *name == check.name)
            };
            let case = Case {
                id: set.run_path(run.id),
                prompts: vec![run.prompt().to_vec()],
                checks: run
                    .checks()
                    .filter(labelled)
                    .filter_map(on_its_own)
                    .collect(),
                ..run.case.clone()
            };
            let answer = Answer {
                tool_use: evidence.tool_use(),
                ..verbatim(evidence.answer().unwrap_or_default())
            };
            examples.suite.cases.push(case);
            examples.answers.push((answer, evidence.labels));
        })?;
        examples
            .suite
            .variables
            .clone_from(&set.plan.suite.variables);
        if examples
            .answers
            .iter()
            .any(|(_, labels)| says_yes_or_no(labels))
        {
            examples
                .suite
                .questions
                .clone_from(&set.plan.suite.questions);
        }
        Ok(examples)
    }

    /// Writes the answers and their labels as a run set. [`Runner::adopt`] then asks the judges.
    pub(crate) fn seed(
        self,
        runner: &Runner,
        results: &Results,
        id: String,
        judges: Judges,
        mock: bool,
    ) -> Result<Seeded> {
        if let Some(template) = judges
            .prompt
            .as_ref()
            .filter(|_| !self.suite.questions.is_empty())
        {
            for case in &self.suite.cases {
                judge_prompt::validate_template(&self.suite, case, template).map_err(|fault| {
                    Error::input(format!(
                        "the judges' prompt does not fit example {} of {}: {fault}",
                        case.id, self.source
                    ))
                })?;
            }
        }
        let mut plan = Plan::new(id, self.suite, vec![imported("examples")], judges);
        plan.mock = mock;
        plan.origin = Some(Origin::of("calibrate", vec![self.source]));
        let started = Started::new(&runner.project_dir, &[]);
        Seeded::new(results, plan, Some(started), &|run: &Run| {
            let (answer, labels) = self.answers[run.case_index].clone();
            let mut contents = answer.into_contents(run);
            contents.label(run, labels);
            Ok(contents)
        })
    }
}

/// Even a blank text is an answer here, since how a judge treats one is worth knowing.
fn verbatim(text: &str) -> Answer {
    let reply = Reply {
        outcome: Outcome::Answer,
        text: text.to_owned(),
        ..Reply::default()
    };
    Answer {
        reply,
        ..Answer::default()
    }
}

fn judged_check(name: &str, rule: Rule) -> Check {
    Check {
        name: name.to_owned(),
        weight: 1.0,
        threshold: None,
        not: false,
        depends_on: Vec::new(),
        on_failure: Vec::new(),
        rule,
    }
}

/// A judged check without its pipeline, and for the judges on trial rather than its own.
fn on_its_own(check: &Check) -> Option<Check> {
    let mut rule = check.rule.clone();
    let (Rule::Rubric { brief, .. } | Rule::Judge { brief }) = &mut rule else {
        return None;
    };
    brief.judges.clear();
    Some(judged_check(&check.name, rule))
}
