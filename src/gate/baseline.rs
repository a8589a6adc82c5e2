//! Holds a suite to an earlier run set of it, so that only a real regression fails.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::Ready;
use super::outcome::{AgainstBaseline, CaseOutcome, SuiteOutcome};
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::record::{ModelFile, SetStatus};
use crate::runner::{current, summary_of};
use crate::score::Summaries;
use crate::score::compare::{Conclusion, Pair, Selection, Source, compare, left_out};
use crate::store::{Results, RunSet, names};
use crate::text::warn;

pub(crate) struct Baseline {
    plan: Plan,
    models: Vec<ModelFile>,
}

/// What a baseline speaks for. All else is held to the suite's own rules.
#[derive(Default)]
pub(super) struct Cover {
    /// The models and variants that could be compared.
    sides: Vec<(String, String)>,
    /// By case, the checks and questions that could not.
    left_out: HashMap<String, HashSet<String>>,
}

impl Cover {
    pub(super) fn has_side(&self, model: &str, variant: &str) -> bool {
        (self.sides.iter()).any(|side| side.0 == model && side.1 == variant)
    }

    /// The first check or question that `case` failed and that was not compared.
    pub(super) fn uncovered<'a>(&self, case: &'a CaseOutcome) -> Option<&'a String> {
        let left_out = self.left_out.get(&case.case)?;
        let mut failed = case.failures.iter().filter_map(|why| why.check.as_ref());
        failed.find(|name| left_out.contains(*name))
    }
}

/// Gives each suite the newest complete run set of its name among `sources`. A lone suite takes
/// a lone run set, whatever that is called.
pub(super) fn assign(
    results: &Results,
    sources: &[PathBuf],
    suites: &mut [Ready],
    slugs: &[String],
) -> Result<()> {
    if sources.is_empty() {
        return Ok(());
    }
    let mut offered = Vec::new();
    for source in sources {
        for dir in run_sets(results, source, slugs)? {
            offered.push((summary_of(&dir)?, dir));
        }
    }
    offered.sort_by_key(|(summary, _)| {
        let complete = summary.status == SetStatus::Complete;
        (complete, summary.created.clone())
    });
    let lone = suites.len() == 1 && offered.len() == 1;
    for suite in suites.iter_mut() {
        let mut newest_first = offered.iter().rev();
        match newest_first.find(|(summary, _)| lone || summary.suite == suite.name()) {
            Some((_, dir)) => suite.baseline = Some(Baseline::open(dir, &suite.loaded.plan)?),
            None => warn(format_args!(
                "{} has no baseline, so it is held to its own rules",
                suite.name()
            )),
        }
    }
    if suites.iter().all(|suite| suite.baseline.is_none()) {
        return Err(Error::input(
            "--baseline holds no run set of any of these suites; `tallybook list` shows what there is",
        ));
    }
    Ok(())
}

/// A run set, a folder of them, or those that `test --id SOURCE` made of several suites.
fn run_sets(results: &Results, source: &Path, slugs: &[String]) -> Result<Vec<PathBuf>> {
    let of_suite = |slug| {
        let id = format!("{}-{slug}", source.display());
        results.find(Path::new(&id)).ok()
    };
    let mut dirs: Vec<PathBuf> = slugs.iter().filter_map(of_suite).collect();
    match results.find(source) {
        Ok(dir) if dir.join(names::PLAN).exists() => dirs.push(dir),
        Ok(dir) => dirs.extend(Results { dir }.list().into_iter().map(|listed| listed.dir)),
        Err(error) if dirs.is_empty() => return Err(error),
        Err(_) => {}
    }
    Ok(dirs)
}

impl Baseline {
    fn open(dir: &Path, later: &Plan) -> Result<Self> {
        let set = RunSet::open(dir)?;
        if set.plan.mock && !later.mock {
            return Err(Error::input(format!(
                "the baseline {} is a mock run, whose figures are made up; name a real one",
                dir.display()
            )));
        }
        Ok(Self {
            models: current(&set)?.models,
            plan: set.plan,
        })
    }

    /// Notes the comparison and each regression in `suite`.
    pub(super) fn hold(
        &self,
        plan: &Plan,
        summaries: &Summaries,
        suite: &mut SuiteOutcome,
    ) -> Cover {
        let sources = [(&self.plan, &self.models), (plan, &summaries.models)]
            .map(|(plan, models)| Source { plan, models });
        let among = |namesakes_only| {
            let selection = Selection {
                namesakes_only,
                ..Selection::default()
            };
            compare(&sources, &selection)
        };
        // Where every model was swapped for another, that change is what is on trial.
        let mut found = among(true);
        if found.pairs.is_empty() {
            found = among(false);
        }
        let mut compared = Vec::new();
        let on_score = |pair: &&Pair| pair.question.is_none() && pair.check.is_none();
        for pair in found.pairs.iter().filter(on_score) {
            let (Some(side), Some([before, after]), Some(p)) =
                (found.sides.get(pair.sides[1]), pair.means, pair.p_adjusted)
            else {
                continue;
            };
            compared.push((side.model.clone(), side.variant.clone()));
            if pair.verdict == Conclusion::AIsHigher {
                suite.problems.push(format!(
                    "a regression: {} scores {after:.3}, and {} scored {before:.3} (p = {p:.1e})",
                    pair.b, pair.a
                ));
            }
        }
        suite.warnings.extend(found.warnings);
        for standing in &suite.scores {
            if !compared.contains(&(standing.model.clone(), standing.variant.clone())) {
                suite.warnings.push(format!(
                    "the baseline has nothing to compare {} ({}) with, so the suite's own rules hold",
                    standing.model, standing.variant
                ));
            }
        }
        suite.baseline = Some(AgainstBaseline {
            run_set: self.plan.run_set.clone(),
            pairs: found.pairs,
        });
        Cover {
            sides: compared,
            left_out: left_out(&self.plan, plan),
        }
    }
}
