//! Scores a run set again, into a new one, with the calls that the change of plan needs.

use std::path::Path;

use rayon::prelude::*;

use super::damage::{Remarks, Salvage};
use super::reuse::{self, Carried, Change, same_model};
use super::{earlier, foreign};
use crate::error::{Error, Result};
use crate::plan::{self, Choices, Judges, Loaded, Model, Origin, Pair, Plan, Provider, Rule, Run};
use crate::record::{Slot, Tallies};
use crate::runner::{Runner, Seeded, Supply};
use crate::score::{VERSIONS, assess};
use crate::store::{Contents, Lock, Results, RunSet, Started};
use crate::text::{note, warn};

/// A run set that has been scored again, as far as that takes no call.
pub(crate) struct Rescored {
    pub(crate) seeded: Seeded,
    /// What it lacks is to be made now. Otherwise no call may be.
    pub(crate) may_call: bool,
}

/// Writes the run set `choices.id` from the archive in `dir`, which is only read.
pub(crate) fn rescore(
    runner: &Runner,
    results: &Results,
    dir: &Path,
    choices: &Choices,
    mock: bool,
) -> Result<Rescored> {
    refuse_nesting(results, dir)?;
    let Some(source) = RunSet::open_if_ours(dir)? else {
        return foreign::rescore(runner, results, dir, choices, mock);
    };
    let name = &source.plan.run_set;
    if mock && !source.plan.mock {
        return Err(Error::input(format!(
            "{name} holds real calls, which never mix with the mock's; drop --mock"
        )));
    }
    let mut reader = Reader::new(&source);
    if reader.unfinished && Lock::is_held(dir) {
        warn(format_args!(
            "{name} is still being written, and only what it holds now is scored. For all of it, \
             let it finish and score it again"
        ));
    }
    let may_call = choices.suite.is_some() || sets_judges(choices);
    let (mut plan, started) = if may_call {
        let Loaded { plan, files } = reader.changed_plan(runner, choices)?;
        reader.change = Some(Change::new(&source.plan, &plan));
        (plan, Some(Started::new(&runner.project_dir, &files)))
    } else {
        // The plan is the source's, and so is whatever trust that has.
        (source.plan.clone(), Started::find(&source))
    };
    plan.begin_anew(choices.id.clone().unwrap_or_else(plan::fresh_id));
    plan.origin = Some(Origin {
        programs_fixed: choices.suite.is_none() && (may_call || source.plan.programs_fixed()),
        ..Origin::of("rescore", vec![name.clone()])
    });
    plan.calibrate(&runner.project_dir, choices)?;
    let seeded = Seeded::new(results, plan, started, &reader)?;
    if may_call && source.plan.mock && !mock && seeded.needs_models() {
        return Err(Error::input(format!(
            "{name} was made by the mock, and this change needs new judging. Real and mock calls \
             never mix: add --mock to go on with the mock, or make real answers with `tallybook run`"
        )));
    }
    reader.salvage.report();
    let what = "with labels that are not carried over, as what they answer has changed";
    reader.unlabelled.warn("run", what);
    Ok(Rescored { seeded, may_call })
}

pub(super) fn names_judges(choices: &Choices) -> bool {
    !choices.judges.is_empty() || choices.judges_file.is_some()
}

fn sets_judges(choices: &Choices) -> bool {
    names_judges(choices) || choices.passes.is_some()
}

pub(super) fn refuse_nesting(results: &Results, source: &Path) -> Result<()> {
    let wanted = std::path::absolute(&results.dir).unwrap_or_default();
    let place = wanted.ancestors().find_map(|dir| dir.canonicalize().ok());
    match place.zip(source.canonicalize().ok()) {
        Some((place, root)) if place.starts_with(&root) => Err(Error::input(format!(
            "the new run set would be written inside its source, {}; name the run set's own \
             folder, or give another --results-dir",
            source.display()
        ))),
        _ => Ok(()),
    }
}

fn same_judges(a: &Judges, b: &Judges) -> bool {
    let mut models = a.models.iter().zip(&b.models);
    a.models.len() == b.models.len()
        && a.prompt == b.prompt
        && models.all(|(a, b)| same_model(a, b))
}

/// An archive's model as the new plan holds it: with its replies, but no way to reach it.
fn sealed(model: &Model) -> Model {
    Model {
        id: model.id.clone(),
        parameters: model.parameters.clone(),
        ..super::imported(&model.name)
    }
}

/// Gives the new run set what still holds of the source.
struct Reader<'a> {
    source: &'a RunSet,
    /// None where the plan stays as it is.
    change: Option<Change>,
    /// The source has no summary, so its tallies may lag behind its calls.
    unfinished: bool,
    salvage: Salvage,
    unlabelled: Remarks,
}

impl<'a> Reader<'a> {
    fn new(source: &'a RunSet) -> Self {
        Self {
            source,
            change: None,
            unfinished: matches!(RunSet::stored_summary(&source.dir), Ok(None)),
            salvage: Salvage::default(),
            unlabelled: Remarks::default(),
        }
    }

    /// The source's runs under the chosen suite and judges. It can reach only what they name.
    fn changed_plan(&self, runner: &Runner, choices: &Choices) -> Result<Loaded> {
        let (old, dir, env) = (&self.source.plan, &runner.project_dir, &runner.env);
        let local = plan::load_judges(dir, env, choices);
        let had_judges = old
            .judges
            .models
            .iter()
            .any(|m| m.provider != Provider::Imported);
        let sets_passes = sets_judges(choices) && local.as_ref().is_ok_and(|local| local.1);
        let mut loaded = match choices.suite {
            Some(_) => {
                let cases = (old.suite.variants.clone(), old.suite.cases.clone());
                plan::load_grading(dir, env, choices, Some(cases))?
            }
            None => with_judges(old, local.clone()?.0)?,
        };
        let plan = &mut loaded.plan;
        (plan.models, plan.amendments) = (old.models.clone(), old.amendments.clone());
        (plan.runs, plan.shard, plan.mock) = (old.runs, old.shard, old.mock);
        if had_judges && !sets_passes {
            plan.judges.passes = old.judges.passes;
        }

        // The project's judges are for new judging, and a suite that needs none keeps the old.
        let (was, is) = (&old.judges, &plan.judges);
        let by_default =
            !sets_judges(choices) && local.is_ok_and(|local| local.0.models == is.models);
        if by_default && !same_judges(was, is) && !was.models.is_empty() {
            let local = std::mem::replace(&mut plan.judges, was.clone());
            if self.is_enough_for(plan)? {
                plan.judges.models = was.models.iter().map(sealed).collect();
                note(
                    "The stored replies answer all that the suite asks; --judge asks another judge.",
                );
            } else {
                plan.judges = local;
                note("The suite needs new judging, which goes to this project's judges.");
            }
        }
        // A calibration speaks of the judges that it measured.
        let is = &plan.judges;
        plan.calibration = old
            .calibration
            .clone()
            .filter(|_| same_judges(was, is) && was.passes == is.passes);
        Ok(loaded)
    }

    /// Whether the source holds every reply that `plan` can want from the source's judges.
    fn is_enough_for(&self, plan: &Plan) -> Result<bool> {
        let trial = Self::new(self.source);
        let change = Change::new(&self.source.plan, plan);
        let enough = |run: Run| {
            let Some(Carried {
                contents, novel, ..
            }) = trial.carry(&change, &run)?
            else {
                return Ok(true);
            };
            let shared = |number: &u32| {
                let brief = run
                    .judging(*number)
                    .and_then(|judging| judging.check?.rule.brief());
                brief.is_none_or(|brief| brief.judges.is_empty())
            };
            let assessment = assess(&run, &contents.evidence);
            let untried =
                (assessment.derived.meta.judgings.iter()).any(|judging| judging.tries == 0);
            let wants_judge = |slot: &Slot| match slot {
                Slot::Judge { number, .. } => shared(number),
                // Its outcome may open a check that has a judge.
                Slot::Check { .. } => untried,
                Slot::Target { .. } | Slot::Tool { .. } => false,
            };
            let pairs_hold = run.pairs().all(|pair| trial.carry_pair(&pair).1);
            Ok(pairs_hold
                && !novel.iter().any(shared)
                && !assessment.missing.iter().any(wants_judge))
        };
        let verdicts = plan.all_runs().par_bridge().map(enough);
        verdicts
            .find_any(|enough| !matches!(enough, Ok(true)))
            .unwrap_or(Ok(true))
    }

    /// The run as the source has it, and the verdicts that the source gave it.
    fn read(&self, run: &Run) -> Result<Option<(Run<'a>, Contents, Tallies)>> {
        let Some(old) = self.source.plan.run(run.id) else {
            return Ok(None);
        };
        let contents = self.salvage.run(self.source, &old)?;
        if contents.evidence.calls.is_empty() {
            return Ok(None);
        }
        let stored = self.source.run_dir(run.id).stored_tallies();
        let stored = stored.filter(|tallies| !self.unfinished || tallies.versions != VERSIONS);
        let before = stored.unwrap_or_else(|| assess(&old, &contents.evidence).derived.tallies);
        Ok(Some((old, contents, before)))
    }

    fn carry(&self, change: &Change, run: &Run) -> Result<Option<Carried>> {
        let read = self.read(run)?;
        Ok(read.map(|(old, from, before)| change.carry(old, *run, &from, &before)))
    }

    fn read_pair(&self, pair: &Pair) -> Option<(Pair<'a>, Contents)> {
        let mut pairs = self.source.plan.run(pair.a.id)?.pairs();
        let old = pairs.find(|old| old.b.id == pair.b.id)?;
        Some((old, self.salvage.pair(self.source, &old)))
    }

    fn carry_pair(&self, pair: &Pair) -> (Contents, bool) {
        let carried = self
            .read_pair(pair)
            .map(|(old, from)| reuse::carry_pair(&old, pair, &from));
        carried.unwrap_or_default()
    }
}

impl Supply for Reader<'_> {
    fn run(&self, run: &Run) -> Result<Contents> {
        let contents = match &self.change {
            None => self.read(run)?.map(|(_, mut contents, before)| {
                earlier::keep_verdicts(run, &mut contents, &before);
                contents
            }),
            Some(change) => self.carry(change, run)?.map(|carried| {
                if carried.lost_labels > 0 {
                    self.unlabelled.add(run, self.source.run_path(run.id));
                }
                carried.contents
            }),
        };
        Ok(contents.unwrap_or_default())
    }

    fn pair(&self, pair: &Pair) -> Result<Contents> {
        Ok(match self.change {
            None => self.read_pair(pair).map(|read| read.1).unwrap_or_default(),
            Some(_) => self.carry_pair(pair).0,
        })
    }
}

/// The archive's own suite with other judges. The models that its checks name are not called.
fn with_judges(old: &Plan, judges: Judges) -> Result<Loaded> {
    if old.judges.models.is_empty() {
        return Err(Error::input(format!(
            "nothing in the suite of {} goes to the shared judges, so others would change \
             nothing; pass a changed suite with --suite",
            old.run_set
        )));
    }
    let mut suite = old.suite.clone();
    let of_cases = suite.cases.iter_mut().flat_map(|case| &mut case.checks);
    for check in suite.checks.iter_mut().chain(of_cases) {
        let own = match &mut check.rule {
            Rule::Similar { model, .. } => std::slice::from_mut(&mut **model),
            Rule::Rubric { brief, .. } | Rule::Judge { brief } => brief.judges.as_mut_slice(),
            _ => continue,
        };
        for model in own {
            let local = |local: &&Model| local.name == model.name && same_model(local, model);
            *model = judges
                .models
                .iter()
                .find(local)
                .cloned()
                .unwrap_or_else(|| sealed(model));
        }
    }
    Ok(Loaded {
        plan: Plan::new(String::new(), suite, Vec::new(), judges),
        files: Vec::new(),
    })
}
