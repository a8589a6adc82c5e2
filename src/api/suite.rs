//! Runs a suite from a Rust program.

use std::fmt;
use std::path::PathBuf;

use super::{Answer, BoxError, Grade, Reply, Request, RunSet, own};
use crate::env::Env;
use crate::error::{Error, ErrorKind, Result};
use crate::plan::{self, Check, Choices, Plan, Rule};
use crate::provider::Cache;
use crate::runner::{self, Options, Runner};
use crate::store::Results;

/// As much as a main thread has, since files may nest deeply.
const STACK_BYTES: usize = 8 << 20;

/// A suite's file, and how to run it.
///
/// What is not set here is settled as by `tallybook run`: by the environment and `.env`, the
/// suite, and the project's `models/` and `judges/`. Paths start at the project's folder.
///
/// Your functions may block. Each call is on a thread of its own, and is never retried or cached.
#[derive(Clone)]
#[must_use = "nothing happens until `run` is called"]
pub struct Suite {
    project_dir: PathBuf,
    results_dir: PathBuf,
    choices: Choices,
    options: Options,
    /// A name that was given to two functions.
    twice: Option<String>,
}

impl Suite {
    /// The suite in this JSON or YAML file.
    pub fn new(file: impl Into<PathBuf>) -> Self {
        Self {
            project_dir: ".".into(),
            results_dir: "results".into(),
            choices: Choices {
                suite: Some(file.into()),
                ..Choices::default()
            },
            options: Options::default(),
            twice: None,
        }
    }

    /// Has a function answer the cases, in place of the configured models. May be repeated.
    pub fn target<R: Into<Reply>>(
        mut self,
        name: &str,
        answer: impl Fn(&Request) -> Result<R, BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.choices.models.push(format!("custom:{name}"));
        self.supply(name, answer)
    }

    /// Has a function reply to the judges' prompts, in place of the configured judges. May be
    /// repeated.
    pub fn judge<R: Into<Reply>>(
        mut self,
        name: &str,
        reply: impl Fn(&Request) -> Result<R, BoxError> + Send + Sync + 'static,
    ) -> Self {
        self.choices.judges.push(format!("custom:{name}"));
        self.supply(name, reply)
    }

    /// Supplies the suite's `custom` check of this name. Where the suite has none, one is added
    /// for every case, with a weight and a threshold of 1.
    pub fn check<G: Into<Grade>>(
        mut self,
        name: &str,
        grade: impl Fn(&Answer) -> Result<G, BoxError> + Send + Sync + 'static,
    ) -> Self {
        let checks = &mut self.options.own_checks;
        let earlier = checks.insert(name.to_owned(), own::check(grade));
        self.twice = earlier.map(|_| name.to_owned()).or(self.twice);
        self
    }

    /// Sets one of the suite's variables, like `--var`.
    pub fn var(mut self, name: &str, value: impl Into<String>) -> Self {
        self.choices.vars.push((name.to_owned(), value.into()));
        self
    }

    /// Sets the repeats of each case, like `--runs`.
    pub fn runs(mut self, runs: u32) -> Self {
        self.choices.runs = Some(runs);
        self
    }

    /// Sets the most calls in flight, like `--concurrency`. For your functions it is 4 unless set.
    pub fn concurrency(mut self, calls: u32) -> Self {
        self.choices.concurrency = Some(calls);
        self
    }

    /// Takes models and judges from a run config, like `--config`.
    pub fn config(mut self, file: impl Into<PathBuf>) -> Self {
        self.choices.config = Some(file.into());
        self
    }

    /// Names the run set, like `--id`. Otherwise each run gets a new name.
    pub fn id(mut self, id: impl Into<String>) -> Self {
        self.choices.id = Some(id.into());
        self
    }

    /// Sets the project's folder, which is otherwise the current one.
    pub fn project_dir(mut self, dir: impl Into<PathBuf>) -> Self {
        self.project_dir = dir.into();
        self
    }

    /// Sets where the run set is written, which is otherwise `results`.
    pub fn results_dir(mut self, dir: impl Into<PathBuf>) -> Self {
        self.results_dir = dir.into();
        self
    }

    /// Keeps providers' replies in this folder, and answers from it. Otherwise there is no cache.
    pub fn cache_dir(mut self, dir: impl Into<PathBuf>) -> Self {
        self.options.cache = Some(Cache {
            dir: dir.into(),
            refresh: false,
        });
        self
    }

    /// Makes the calls and writes a new run set. It blocks, and does the work on a thread of its
    /// own, so it may be called with or without an async runtime. It never uses the mock.
    ///
    /// # Errors
    ///
    /// If a file or a setting is wrong or a key is lacking, before any call; or if the run set
    /// cannot be written. Failed checks and failed calls are no error: see [`RunSet::gate`].
    pub fn run(&self) -> Result<RunSet> {
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES);
            let thread = thread.spawn_scoped(scope, || self.run_here());
            let failed = |cause| Error::new(ErrorKind::Io, format!("cannot start: {cause}"));
            let ended = thread.map_err(failed)?.join();
            ended.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    }

    fn supply<R: Into<Reply>>(
        mut self,
        name: &str,
        reply: impl Fn(&Request) -> Result<R, BoxError> + Send + Sync + 'static,
    ) -> Self {
        let models = &mut self.options.own_models;
        let earlier = models.insert(name.trim().to_owned(), own::model(reply));
        self.twice = earlier.map(|_| name.to_owned()).or(self.twice);
        self
    }

    fn run_here(&self) -> Result<RunSet> {
        if let Some(name) = &self.twice {
            return Err(Error::input(format!(
                "two functions are named `{name}`; give each its own name"
            )));
        }
        let dir = std::path::absolute(&self.project_dir);
        let dir = dir.map_err(Error::io("find", &self.project_dir))?;
        let env = Env::load(&dir)?;
        let mut choices = self.choices.clone();
        // Tests run side by side, so one id from the environment will not do.
        choices.id.get_or_insert_with(plan::fresh_id);
        let mut loaded = plan::load(&dir, &env, &choices)?;
        self.add_checks(&mut loaded.plan)?;
        let results = Results {
            dir: dir.join(&self.results_dir),
        };
        let mut options = self.options.clone();
        if let Some(cache) = &mut options.cache {
            cache.dir = dir.join(&cache.dir);
        }
        let runner = Runner::new(dir, env, options);
        let finish = runner::block_on(runner.start(&results, loaded))?;
        // Opening it afresh gives up the lock.
        let set = crate::store::RunSet::open(&finish.set.dir)?;
        RunSet::new(set, finish.summaries, &finish.causes)
    }

    fn add_checks(&self, plan: &mut Plan) -> Result<()> {
        let mut names = Vec::from_iter(self.options.own_checks.keys());
        names.sort();
        for name in names {
            let namesakes = || plan.all_checks().filter(|check| check.name == *name);
            if namesakes().any(|check| check.rule != Rule::Custom) {
                return Err(Error::input(format!(
                    "the suite's check `{name}` is not of type `custom`; give yours another name"
                )));
            }
            if namesakes().next().is_none() {
                plan.suite
                    .checks
                    .push(Check::new(name.clone(), Rule::Custom));
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Suite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Suite")
            .field("project_dir", &self.project_dir)
            .field("choices", &self.choices)
            .finish_non_exhaustive()
    }
}
