//! Carries the missing calls of a run set, and records what comes back.
//!
//! Everything runs on one thread: the work is waiting, and a reply is on disk before the
//! next thing happens.

mod adopt;
mod batch;
mod carrier;
mod cost;
mod drive;
mod estimate;
mod hooks;
mod job;
mod ledger;
mod mend;
mod mock;
mod pairs;
pub(crate) mod precision;
mod progress;
pub(crate) mod reopen;
mod routes;
mod survey;
mod tools;
mod webhook;

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;

pub(crate) use self::adopt::{Seeded, Supply, pour};
use self::carrier::Carrier;
pub(crate) use self::estimate::Estimate;
pub(crate) use self::pairs::PairLedger;
use self::routes::Scope;
use self::survey::Backlog;
pub(crate) use self::survey::{Repair, current, refresh, summaries_of, summary_of, survey};
use crate::env::Env;
use crate::error::{Error, ErrorKind, Result};
use crate::plan::{Amendment, Loaded, Plan, Provider};
use crate::provider::{self, Cache, Request, Transport};
use crate::record::{Batches, Reply, Row, RunStatus};
use crate::score::{Summaries, summarize};
use crate::stop::Stop;
use crate::store::{Draft, Results, RunSet, Started};
use crate::text::warn;

/// How calls are carried. None of it shapes a reply, so none of it is in the plan.
#[derive(Clone)]
pub(crate) struct Options {
    pub(crate) max_retries: u32,
    pub(crate) timeout: Option<Duration>,
    /// In US dollars, over the run set's whole life, and over all that the runner makes.
    pub(crate) max_cost: Option<f64>,
    /// Outranks the plan's.
    pub(crate) concurrency: Option<u32>,
    pub(crate) cache: Option<Cache>,
    pub(crate) progress: bool,
    pub(crate) batching: Batching,
    /// Keep polling batch jobs until none is open.
    pub(crate) wait: bool,
    /// Where to post the summary once the run set is complete.
    pub(crate) webhook: Option<String>,
    /// A Rust program's own models and checks, by name. They may block.
    pub(crate) own_models: HashMap<String, Own<Request>>,
    pub(crate) own_checks: HashMap<String, Own<Value>>,
}

/// Whether calls go in batch jobs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Batching {
    /// If the run set has had some.
    AsBefore,
    On,
    /// Open jobs are still collected.
    Off,
}

pub(crate) type Own<T> = Arc<dyn Fn(&T) -> Reply + Send + Sync>;

/// Makes calls for any number of run sets, which then share its providers' limits.
pub(crate) struct Runner {
    pub(crate) env: Env,
    /// Where a plan's relative paths start.
    pub(crate) project_dir: PathBuf,
    pub(crate) options: Options,
    /// Raised from outside, to stop new calls and let those in flight finish.
    pub(crate) interrupt: Arc<Stop>,
    transport: Transport,
    scopes: Mutex<HashMap<String, Scope>>,
    purse: Arc<Mutex<cost::Purse>>,
    /// OpenRouter's list of models, fetched once for each address.
    catalogs: tokio::sync::Mutex<Vec<(String, Option<provider::Catalog>)>>,
}

/// A run set once nothing more is being done to it. Its summaries are on disk.
pub(crate) struct Finish {
    pub(crate) set: RunSet,
    pub(crate) summaries: Summaries,
    /// Why calls are still missing.
    pub(crate) causes: Vec<String>,
    /// The runs that have no answer, and never will.
    pub(crate) lost: u64,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_retries: 3,
            timeout: None,
            max_cost: None,
            concurrency: None,
            cache: None,
            progress: false,
            batching: Batching::AsBefore,
            wait: false,
            webhook: None,
            own_models: HashMap::new(),
            own_checks: HashMap::new(),
        }
    }
}

impl Runner {
    pub(crate) fn new(project_dir: PathBuf, env: Env, options: Options) -> Self {
        Self {
            transport: Transport::new(&env, &project_dir),
            env,
            project_dir,
            options,
            interrupt: Arc::default(),
            scopes: Mutex::default(),
            purse: Arc::default(),
            catalogs: tokio::sync::Mutex::default(),
        }
    }

    /// Whether the plan is all OpenRouter's, with neither a key nor a cache to answer it.
    pub(crate) fn needs_mock(&self, plan: &Plan) -> bool {
        let keyless = |model| provider::lacks_key(model, &self.env);
        let mut models = plan.models.iter().chain(plan.graders());
        models.all(|model| model.provider == Provider::Openrouter && keyless(model))
            && !self.options.cache.as_ref().is_some_and(Cache::is_stocked)
    }

    /// Checks all that can be checked, and only then makes the run set and its calls.
    pub(crate) async fn start(&self, results: &Results, loaded: Loaded) -> Result<Finish> {
        let Loaded { plan, files } = loaded;
        results.vacant(&plan.run_set)?;
        let carrier = Carrier::prepare(self, &plan, None).await?;
        let hooks = plan.suite.hooks.clone();
        let work = async {
            // The command could never carry on a plan that calls a Rust program's models.
            let resumable = self.options.own_models.is_empty();
            let started = resumable.then(|| Started::new(&self.project_dir, &files));
            let set = self.let_appear(Draft::new(results, plan)?, started)?;
            let backlog = survey(&set, Repair::Evidence)?;
            self.work(set, &carrier, backlog).await
        };
        hooks::around_suite(self, &hooks, work).await
    }

    /// Mends a locked run set and makes its missing calls, with those that `amendments` add.
    /// The caller vouches for its plan.
    pub(crate) async fn resume(
        &self,
        mut set: RunSet,
        amendments: Vec<Amendment>,
    ) -> Result<Finish> {
        let amended = !amendments.is_empty();
        set.plan.amendments.extend(amendments);
        if let Some(flaw) = set.plan.flaw() {
            return Err(Error::input(format!(
                "the plan cannot grow that far: {flaw}"
            )));
        }
        let mut backlog = survey(&set, Repair::Evidence)?;
        let amended = precision::grow(&mut set, &mut backlog)? || amended;
        if backlog.is_empty() && !amended {
            return self.finish_at_once(set, backlog).await;
        }
        let carrier = Carrier::prepare(self, &set.plan, Some(&backlog)).await?;
        let hooks = backlog.lacks_answers.then(|| set.plan.suite.hooks.clone());
        let work = async {
            set.withdraw_summary()?;
            webhook::remember(self, &set);
            self.note_batching(&set)?;
            if amended {
                set.save_plan()?;
            }
            self.work(set, &carrier, backlog).await
        };
        hooks::around_suite(self, &hooks.unwrap_or_default(), work).await
    }

    /// Ends a run set that has no call to make.
    async fn finish_at_once(&self, set: RunSet, backlog: Backlog) -> Result<Finish> {
        webhook::check(self)?;
        webhook::remember(self, &set);
        let finish = Finish::of(set, backlog, Vec::new())?;
        webhook::post_if_due(self, &finish).await;
        Ok(finish)
    }

    /// What a later `resume` must know of the options is written down first.
    fn let_appear(&self, draft: Draft, mut started: Option<Started>) -> Result<RunSet> {
        started
            .iter_mut()
            .for_each(|started| started.webhook.clone_from(&self.options.webhook));
        self.note_batching(&draft.set)?;
        draft.appear(started.as_ref())
    }

    fn note_batching(&self, set: &RunSet) -> Result<()> {
        match self.options.batching == Batching::On && set.batches()?.is_none() {
            true => set.save_batches(&Batches::default()),
            false => Ok(()),
        }
    }

    /// What a plan would cost, after the same checks as [`Self::start`].
    pub(crate) async fn estimate(&self, plan: &Plan) -> Result<Estimate> {
        let carrier = Carrier::for_models(self, plan, None).await?;
        Ok(estimate::of(plan, &carrier))
    }

    /// The same, but a lacking key gets a warning and a stand-in, so that all else is checked.
    pub(crate) async fn dry_run(&self, plan: &Plan) -> Result<Estimate> {
        let models = plan
            .models
            .iter()
            .chain(plan.graders())
            .filter(|_| !plan.mock);
        let unset: BTreeSet<&str> = models
            .flat_map(|model| provider::unset_keys(model, &self.env))
            .collect();
        for name in &unset {
            warn(format_args!(
                "a real run needs a key; set {name} in the environment or in .env"
            ));
        }
        let vars = self
            .env
            .vars()
            .chain(unset.into_iter().map(|name| (name, "no-key-set")));
        let env = Env::from_pairs(vars.map(|(name, value)| (name.to_owned(), value.to_owned())));
        let runner = Self::new(self.project_dir.clone(), env, self.options.clone());
        runner.estimate(plan).await
    }

    async fn work(
        &self,
        mut set: RunSet,
        carrier: &Carrier<'_>,
        mut backlog: Backlog,
    ) -> Result<Finish> {
        let id = Results::arguments_for(&set.dir);
        let finish = async {
            loop {
                match set.batches()? {
                    Some(batches) => batch::work(&set, carrier, &mut backlog, batches).await?,
                    None => drive::drive(&set, carrier, &mut backlog).await,
                }
                if !precision::next_round(&mut set, &mut backlog)? {
                    return Finish::of(set, backlog, carrier.causes());
                }
            }
        };
        let finish = finish.await.map_err(|error| {
            let causes: String = carrier
                .causes()
                .iter()
                .map(|cause| format!("{cause}\n"))
                .collect();
            let remedy =
                format!("The replies so far are kept; carry on with `tallybook resume {id}`");
            Error::new(ErrorKind::Incomplete, format!("{causes}{error}\n{remedy}"))
        })?;
        webhook::post_if_due(self, &finish).await;
        Ok(finish)
    }
}

impl Finish {
    /// Adds the runs up and writes the summaries.
    pub(crate) fn of(set: RunSet, backlog: Backlog, causes: Vec<String>) -> Result<Self> {
        let summaries = summarize(&set.plan, &set.folders, backlog.rows);
        set.save_summaries(&summaries.set, &summaries.models)?;
        Ok(Self {
            set,
            summaries,
            causes,
            lost: backlog.lost,
        })
    }

    /// Whether no call is missing from this run set's share of the plan.
    pub(crate) fn is_done(&self) -> bool {
        let rows = self.summaries.models.iter().flat_map(|model| &model.rows);
        let mut runs = self.set.plan.all_runs().zip(rows);
        let lacks = |row: &Row| {
            row.status == RunStatus::Missing
                || row
                    .pairs
                    .iter()
                    .any(|pair| pair.status == RunStatus::Missing)
        };
        runs.all(|(run, row)| !lacks(row) || !run.in_shard())
    }
}

/// Runs `work` to its end on this thread.
pub(crate) fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    let runtime =
        runtime.map_err(|cause| Error::new(ErrorKind::Io, format!("cannot start: {cause}")))?;
    let result = runtime.block_on(work);
    // A name lookup or a user's function may still block a thread; nothing waits for it.
    runtime.shutdown_background();
    result
}
