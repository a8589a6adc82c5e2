//! Runs suites as a gate: finds them, checks them all, runs them together, and gives a verdict.

mod baseline;
mod find;
mod outcome;
pub(crate) mod snapshots;
mod verdict;
mod watch;

use std::path::{Path, PathBuf};
use std::time::Instant;

use futures_util::{StreamExt, stream};
use indexmap::IndexSet;

use self::baseline::Baseline;
pub(crate) use self::find::Search;
use self::find::Source;
pub(crate) use self::outcome::{CaseOutcome, CaseStatus, Report, Status, SuiteOutcome, Totals};
pub(crate) use self::verdict::{Terms, decide};
pub(crate) use self::watch::{Round, watch};
use crate::error::{Error, Result};
use crate::plan::{self, Choices, Loaded};
use crate::runner::Runner;
use crate::store::{Results, names};

/// Suites under way at a time. Each holds its plan in memory and its folder open.
const SUITES_AT_ONCE: usize = 16;

/// What to test, and on what terms.
pub(crate) struct Gate {
    pub(crate) search: Search,
    /// What the flags say of every suite.
    pub(crate) choices: Choices,
    pub(crate) results: Results,
    pub(crate) mock: bool,
    pub(crate) update_snapshots: bool,
    pub(crate) baselines: Vec<PathBuf>,
    /// The files that the report is to be written to.
    pub(crate) outputs: Vec<PathBuf>,
    /// Suites are run again and again, so no id that the user has set will do.
    pub(crate) watching: bool,
}

/// A suite that is ready to run.
pub(crate) struct Ready {
    file: PathBuf,
    loaded: Loaded,
    baseline: Option<Baseline>,
}

impl Gate {
    /// Finds and reads every suite. The error tells of each one that is wrong.
    pub(crate) fn load(&self, runner: &Runner) -> Result<Vec<Ready>> {
        let sources = self.search.sources(&runner.env, &self.choices)?;
        let loaded = sources.iter().map(|source| self.load_one(runner, source));
        let mut suites: Vec<Ready> = all_or_errors(loaded)?.into_iter().flatten().collect();
        if suites.is_empty() {
            return Err(Error::input(
                "no suite has a case that --grep and --tag select; loosen or drop the selection",
            ));
        }
        let lacks_key = |suite: &&Ready| !self.mock && runner.needs_mock(&suite.loaded.plan);
        if let Some(suite) = suites.iter().find(lacks_key) {
            return Err(Error::input(format!(
                "{} needs a key, as a gate never passes on the mock unasked; set OPENROUTER_KEY, \
                 or add --mock to try it with made-up answers",
                suite.file.display()
            )));
        }
        name_apart(&mut suites);
        let slugs = slugs(&suites);
        let id = self.choices.id.as_deref();
        let id = id.or_else(|| runner.env.get("BENCH_RUN_ID"));
        for (suite, slug) in suites.iter_mut().zip(&slugs) {
            suite.loaded.plan.run_set = match id.filter(|_| !self.watching) {
                None => plan::fresh_id(),
                Some(id) if slugs.len() == 1 => id.to_owned(),
                Some(id) => format!("{id}-{slug}"),
            };
        }
        baseline::assign(&self.results, &self.baselines, &mut suites, &slugs)?;
        self.check_outputs(&suites)?;
        Ok(suites)
    }

    fn load_one(&self, runner: &Runner, source: &Source) -> Result<Option<Ready>> {
        let choices = Choices {
            suite: (!source.is_config).then(|| source.file.clone()),
            ..self.choices.clone()
        };
        let Some(mut loaded) = plan::load_selected(&runner.project_dir, &runner.env, &choices)?
        else {
            return Ok(None);
        };
        loaded.plan.mock = self.mock;
        if self.update_snapshots {
            snapshots::accept(&mut loaded.plan, self.mock)?;
        }
        Ok(Some(Ready {
            file: source.file.clone(),
            loaded,
            baseline: None,
        }))
    }

    /// In `--junit a.eval.yaml`, a forgotten file name must not cost the suite.
    fn check_outputs(&self, suites: &[Ready]) -> Result<()> {
        for output in &self.outputs {
            let real = output.canonicalize().ok();
            let mut inputs = suites.iter().flat_map(|suite| &suite.loaded.files);
            let is_input = real.is_some() && inputs.any(|file| file.canonicalize().ok() == real);
            if is_input || find::is_named_as_suite(output) {
                return Err(Error::input(format!(
                    "a report would overwrite {}, which is a suite or part of one; name another file",
                    output.display()
                )));
            }
        }
        Ok(())
    }

    /// Checks every suite's id, keys and models, and only then runs them. `tell` gets each as it
    /// ends, and the result keeps their order.
    pub(crate) async fn run(
        &self,
        runner: &Runner,
        suites: Vec<Ready>,
        mut tell: impl FnMut(&SuiteOutcome),
    ) -> Result<Vec<SuiteOutcome>> {
        let checked = stream::iter(&suites).map(|suite| async {
            self.results.vacant(&suite.loaded.plan.run_set)?;
            runner.estimate(&suite.loaded.plan).await.map(drop)
        });
        all_or_errors(checked.buffered(SUITES_AT_ONCE).collect::<Vec<_>>().await)?;

        let calls = runner.options.concurrency.map(|calls| calls as usize);
        let mut ending = stream::iter(suites.into_iter().enumerate())
            .map(|(place, suite)| async move { (place, self.run_one(runner, suite).await) })
            .buffer_unordered(calls.unwrap_or(usize::MAX).min(SUITES_AT_ONCE));
        let mut ended = Vec::new();
        while let Some((place, outcome)) = ending.next().await {
            tell(&outcome);
            ended.push((place, outcome));
        }
        ended.sort_by_key(|(place, _)| *place);
        Ok(ended.into_iter().map(|(_, outcome)| outcome).collect())
    }

    async fn run_one(&self, runner: &Runner, suite: Ready) -> SuiteOutcome {
        let began = Instant::now();
        let name = suite.loaded.plan.suite.name.clone();
        let work = async {
            if let Some(cause) = runner.interrupt.cause() {
                return Err(Error::new(crate::ErrorKind::Interrupted, cause));
            }
            let finish = runner.start(&self.results, suite.loaded).await?;
            let (set, summaries) = (&finish.set, &finish.summaries);
            snapshots::save(&runner.project_dir, set, summaries)?;
            let terms = Terms {
                mock_allowed: self.mock,
                baseline: suite.baseline.as_ref(),
                causes: &finish.causes,
            };
            decide(set, summaries, &terms)
        };
        let outcome = work.await;
        SuiteOutcome {
            file: suite.file.display().to_string(),
            duration_ms: outcome::millis(began.elapsed()),
            ..outcome.unwrap_or_else(|error| SuiteOutcome::broken(name, &error))
        }
    }
}

/// Every value, or else one error that tells of each different failure.
fn all_or_errors<T>(results: impl IntoIterator<Item = Result<T>>) -> Result<Vec<T>> {
    let (mut values, mut errors) = (Vec::new(), IndexSet::new());
    for result in results {
        match result {
            Ok(value) => values.push(value),
            Err(error) => drop(errors.insert(error.to_string())),
        }
    }
    if errors.is_empty() {
        return Ok(values);
    }
    Err(Error::input(Vec::from_iter(errors).join("\nerror: ")))
}

/// Reports and baselines go by a suite's name, so suites that share one go by their paths.
fn name_apart(suites: &mut [Ready]) {
    let names = Vec::from_iter(suites.iter().map(|suite| suite.name().to_owned()));
    for Ready { file, loaded, .. } in suites {
        let name = &mut loaded.plan.suite.name;
        if names.iter().filter(|other| *other == name).count() > 1 {
            *name = slashed(file);
        }
    }
}

/// For each suite, a form of its name that can be part of an id.
fn slugs(suites: &[Ready]) -> Vec<String> {
    names::model_folders(suites.iter().map(Ready::name))
}

fn slashed(path: &Path) -> String {
    path.to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}

impl Ready {
    fn name(&self) -> &str {
        &self.loaded.plan.suite.name
    }
}
