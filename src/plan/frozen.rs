//! The plan itself, and the numbering of runs and judgings that follows from it alone.

use std::collections::HashSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Calibration, Case, Check, Model, Precision, Rule, Suite};
use crate::record::{Message, SCHEMA_VERSION, is_default};

/// The most runs that one plan may hold.
pub(crate) const MAX_RUNS: u64 = 10_000_000;
/// The most passes that a judge may make, and the most tries within one.
pub(crate) const MAX_PASSES: u32 = 100;
/// The most checks, and the most judges, of one run.
const MAX_STEPS: usize = 2000;

/// `plan.json`: everything that a run set is to hold, as resolved when it began.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Plan {
    pub(crate) schema_version: u32,
    pub(crate) kind: String,
    pub(crate) run_set: String,
    /// In RFC 3339.
    pub(crate) created: String,
    /// The version of tallybook that made the plan.
    pub(crate) tallybook: String,
    /// Every call goes to the built-in mock.
    pub(crate) mock: bool,
    /// Repeats of each case, before amendments.
    pub(crate) runs: u32,
    /// The most calls in flight altogether.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) concurrency: Option<u32>,
    /// The share of the runs that this run set makes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) shard: Option<Shard>,
    /// Where the answers came from, if not from this run set's own calls.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) origin: Option<Origin>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) precision: Option<Precision>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) calibration: Option<Calibration>,
    pub(crate) models: Vec<Model>,
    pub(crate) judges: Judges,
    pub(crate) suite: Suite,
    #[serde(default)]
    pub(crate) amendments: Vec<Amendment>,
}

/// The judges of the questions, and of every check that has none of its own.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Judges {
    /// Empty where nothing needs them.
    pub(crate) models: Vec<Model>,
    pub(crate) passes: u32,
    pub(crate) max_tries: u32,
    /// The user's template for the whole prompt about the questions.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) prompt: Option<String>,
}

/// One of `of` fixed shares, from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Shard {
    pub(crate) index: u32,
    pub(crate) of: u32,
}

/// Where a run set's answers came from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Origin {
    /// `rescore`, `judge` or `merge`.
    pub(crate) command: String,
    /// Run set ids or file names, never whole paths.
    pub(crate) sources: Vec<String>,
    /// The answers are all that there will be: no target is ever called.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) answers_fixed: bool,
    /// The checks came from an archive: their programs' stored output counts, and none is run.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(crate) programs_fixed: bool,
}

/// A later change to the number of repeats. It only ever adds some.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Amendment {
    /// In RFC 3339.
    pub(crate) date: String,
    /// The model whose repeats grow; every model where absent.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) model: Option<String>,
    /// The new number of repeats.
    pub(crate) runs: u32,
}

/// Which run: the model's place in the plan, and the number of the run's folder.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RunId {
    pub(crate) model: usize,
    pub(crate) number: u32,
}

/// A run, looked up in its plan.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Run<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) id: RunId,
    pub(crate) model: &'a Model,
    pub(crate) case: &'a Case,
    pub(crate) case_index: usize,
    pub(crate) variant_index: usize,
    /// From 1.
    pub(crate) repeat: u32,
}

/// One judge's pass over the questions or over one check: the `N` of `judge_N`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Judging<'a> {
    pub(crate) number: u32,
    /// The questions, where absent.
    pub(crate) check: Option<&'a Check>,
    pub(crate) judge: &'a Model,
    /// From 1.
    pub(crate) pass: u32,
}

impl Default for Judges {
    fn default() -> Self {
        Self {
            models: Vec::new(),
            passes: 1,
            max_tries: 3,
            prompt: None,
        }
    }
}

impl Origin {
    /// The origin of answers to which no more are added.
    pub(crate) fn of(command: &str, sources: Vec<String>) -> Self {
        Self {
            command: command.to_owned(),
            sources,
            answers_fixed: true,
            programs_fixed: false,
        }
    }
}

impl Plan {
    /// A plan made now, for one repeat of each case.
    pub(crate) fn new(run_set: String, suite: Suite, models: Vec<Model>, judges: Judges) -> Self {
        Self {
            schema_version: SCHEMA_VERSION,
            kind: "plan".to_owned(),
            run_set,
            created: crate::record::now(),
            tallybook: env!("CARGO_PKG_VERSION").to_owned(),
            mock: false,
            runs: 1,
            concurrency: None,
            shard: None,
            origin: None,
            precision: None,
            calibration: None,
            models,
            judges,
            suite,
            amendments: Vec::new(),
        }
    }

    /// Makes this the plan of another run set, which begins now.
    pub(crate) fn begin_anew(&mut self, run_set: String) {
        self.run_set = run_set;
        self.created = crate::record::now();
        env!("CARGO_PKG_VERSION").clone_into(&mut self.tallybook);
    }

    /// The repeats of each case for a model, amendments included.
    pub(crate) fn repeats(&self, model: usize) -> u32 {
        let name = self.models.get(model).map(|model| &model.name);
        self.amendments
            .iter()
            .filter(|amendment| amendment.model.is_none() || amendment.model.as_ref() == name)
            .fold(self.runs, |most, amendment| most.max(amendment.runs))
    }

    fn runs_per_repeat(&self) -> u64 {
        self.suite.cases.len() as u64 * self.suite.variants.len() as u64
    }

    /// How many runs a model makes.
    pub(crate) fn run_count(&self, model: usize) -> u32 {
        let count = self
            .runs_per_repeat()
            .saturating_mul(self.repeats(model).into());
        u32::try_from(count).unwrap_or(u32::MAX)
    }

    pub(crate) fn total_runs(&self) -> u64 {
        (0..self.models.len())
            .map(|model| u64::from(self.run_count(model)))
            .sum()
    }

    /// A model's runs, in order.
    pub(crate) fn runs_of(&self, model: usize) -> impl Iterator<Item = Run<'_>> + Send {
        (1..=self.run_count(model)).filter_map(move |number| self.run(RunId { model, number }))
    }

    /// Every run, model by model.
    pub(crate) fn all_runs(&self) -> impl Iterator<Item = Run<'_>> + Send {
        (0..self.models.len()).flat_map(|model| self.runs_of(model))
    }

    /// Numbers count through each case's variants, then the cases, then the repeats.
    pub(crate) fn run(&self, id: RunId) -> Option<Run<'_>> {
        let place = u64::from(id.number.checked_sub(1)?);
        let within = place.checked_rem(self.runs_per_repeat())? as usize;
        let case_index = within / self.suite.variants.len();
        Some(Run {
            plan: self,
            id,
            model: self.models.get(id.model)?,
            case: self.suite.cases.get(case_index)?,
            case_index,
            variant_index: within % self.suite.variants.len(),
            repeat: (place / self.runs_per_repeat()) as u32 + 1,
        })
    }

    /// The suite's checks and every case's.
    pub(crate) fn all_checks(&self) -> impl Iterator<Item = &Check> {
        let of_cases = self.suite.cases.iter().flat_map(|case| &case.checks);
        self.suite.checks.iter().chain(of_cases)
    }

    /// Every judge and embedding model, some of them more than once.
    pub(crate) fn graders(&self) -> impl Iterator<Item = &Model> {
        let of_checks = self.all_checks().flat_map(|check| match &check.rule {
            Rule::Similar { model, .. } => std::slice::from_ref(&**model),
            rule => rule.brief().map_or(&[][..], |brief| &brief.judges),
        });
        self.judges.models.iter().chain(of_checks)
    }

    /// Why this cannot be a plan of ours. Archives come from strangers, and the numbering
    /// must be safe to walk.
    pub(crate) fn flaw(&self) -> Option<String> {
        let names: HashSet<&String> = self.models.iter().map(|model| &model.name).collect();
        let variants = self.suite.variants.len();
        let most_checks = self.suite.cases.iter().map(|case| case.checks.len()).max();
        let checks = self.suite.checks.len() + most_checks.unwrap_or(0);
        let tries = [self.judges.passes, self.judges.max_tries];
        let cap = self.precision.map_or(0, |goal| u64::from(goal.max_runs));
        let at_cap = (self.runs_per_repeat() * names.len() as u64).saturating_mul(cap);
        if self.total_runs().max(at_cap) > MAX_RUNS {
            Some(format!("it holds more than {MAX_RUNS} runs"))
        } else if tries.iter().any(|count| !(1..=MAX_PASSES).contains(count)) {
            Some(format!(
                "`passes` and `max_tries` must be from 1 to {MAX_PASSES}"
            ))
        } else if checks.max(self.judges.models.len()) > MAX_STEPS {
            Some(format!(
                "it holds more than {MAX_STEPS} checks or judges for one run"
            ))
        } else if names.len() < self.models.len() {
            Some("two of its models have one name".to_owned())
        } else if variants == 0
            || self
                .suite
                .cases
                .iter()
                .any(|case| case.prompts.len() != variants)
        {
            Some("each case must have one prompt for each variant".to_owned())
        } else {
            None
        }
    }

    /// Whether it adds repeats by itself.
    pub(crate) fn may_grow(&self) -> bool {
        self.precision.is_some() && !self.answers_fixed()
    }

    pub(crate) fn programs_fixed(&self) -> bool {
        self.origin.as_ref().is_some_and(|from| from.programs_fixed)
    }

    pub(crate) fn answers_fixed(&self) -> bool {
        self.origin.as_ref().is_some_and(|from| from.answers_fixed)
    }
}

impl<'a> Run<'a> {
    pub(crate) fn variant(&self) -> &'a str {
        &self.plan.suite.variants[self.variant_index]
    }

    pub(crate) fn prompt(&self) -> &'a [Message] {
        let prompt = self.case.prompts.get(self.variant_index);
        prompt.map_or(&[], Vec::as_slice)
    }

    /// The questions as the judge is asked them.
    pub(crate) fn questions(&self) -> Vec<&'a str> {
        let questions = self.plan.suite.questions.iter();
        questions
            .map(|question| self.case.fill(&question.text))
            .collect()
    }

    /// The suite's checks, then the case's.
    pub(crate) fn checks(&self) -> impl Iterator<Item = &'a Check> + Clone + use<'a> {
        self.plan.suite.checks.iter().chain(&self.case.checks)
    }

    /// The questions first, then each check that needs a judge; by each judge, in each pass.
    pub(crate) fn judgings(&self) -> Vec<Judging<'a>> {
        let judges = &self.plan.judges;
        let questions = (!self.plan.suite.questions.is_empty()).then_some((None, &judges.models));
        let checks = self.checks().filter_map(|check| {
            let own = &check.rule.brief()?.judges;
            Some((
                Some(check),
                if own.is_empty() { &judges.models } else { own },
            ))
        });
        let mut judgings = Vec::new();
        for (check, models) in questions.into_iter().chain(checks) {
            for judge in models {
                for pass in 1..=judges.passes {
                    let number = judgings.len() as u32 + 1;
                    judgings.push(Judging {
                        number,
                        check,
                        judge,
                        pass,
                    });
                }
            }
        }
        judgings
    }

    pub(crate) fn judging(&self, number: u32) -> Option<Judging<'a>> {
        self.judgings()
            .get(number.checked_sub(1)? as usize)
            .copied()
    }

    /// Whether this run set is to make the run. All models' runs of one number share a shard,
    /// so that a tournament's pairs do too.
    pub(crate) fn in_shard(&self) -> bool {
        let holds = |shard: Shard| (self.id.number - 1) % shard.of.max(1) + 1 == shard.index;
        self.plan.shard.is_none_or(holds)
    }
}
