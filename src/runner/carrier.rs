//! Takes a job to whoever does it: a model, the cache, the mock, a tool or a program.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;
use tokio::sync::Semaphore;

use super::batch::Outbox;
use super::cost::{self, Meter};
use super::job::{Job, ModelWork, Work};
use super::routes::{PROGRAM_SLOTS, Routes, slots};
use super::survey::Backlog;
use super::tools::Toolbox;
use super::{Batching, Own, Runner, estimate, hooks, mock};
use crate::error::Result;
use crate::plan::{Model, Plan, Provider};
use crate::provider::{self, Cache, Errand, Fault, Shelf, Timed};
use crate::record::{Call, Outcome, Reply, Slot};
use crate::stop::Stop;

/// How many different failures are reported.
const MAX_CAUSES: usize = 8;

/// Everything that one run set's calls go through.
pub(crate) struct Carrier<'r> {
    pub(crate) runner: &'r Runner,
    pub(crate) toolbox: Toolbox,
    pub(crate) meter: Meter,
    /// Ends this run set's work: its money or its disk has run out.
    pub(crate) halt: Arc<Stop>,
    /// Set while a round of batch jobs is being gathered.
    pub(super) outbox: RefCell<Option<Outbox>>,
    mock: bool,
    pub(super) routes: Routes,
    programs: Arc<Semaphore>,
    failures: RefCell<IndexSet<String>>,
}

impl<'r> Carrier<'r> {
    /// Checks keys, model ids and tools. With a `backlog`, only what that calls for.
    pub(crate) async fn prepare(
        runner: &'r Runner,
        plan: &Plan,
        backlog: Option<&Backlog>,
    ) -> Result<Self> {
        let mut carrier = Self::for_models(runner, plan, backlog).await?;
        if let Some(tools) = &plan.suite.tools
            && backlog.is_none_or(|backlog| backlog.lacks_answers)
        {
            carrier.toolbox = Toolbox::open(runner, tools).await?;
        }
        Ok(carrier)
    }

    pub(super) async fn for_models(
        runner: &'r Runner,
        plan: &Plan,
        backlog: Option<&Backlog>,
    ) -> Result<Self> {
        if runner.options.batching == Batching::On {
            super::batch::check(plan)?;
        }
        super::webhook::check(runner)?;
        let limit = runner.options.concurrency.or(plan.concurrency);
        let halt = Arc::<Stop>::default();
        let needed = |model: &Model| backlog.is_none_or(|backlog| backlog.needs(plan, model));
        let paid = backlog.map_or(0.0, Backlog::paid);
        Ok(Self {
            runner,
            routes: Routes::open(runner, plan, &halt, needed).await?,
            toolbox: Toolbox::default(),
            meter: Meter::new(runner.options.max_cost, paid, &runner.purse, &halt),
            halt,
            outbox: RefCell::default(),
            mock: plan.mock,
            programs: slots(limit.unwrap_or(PROGRAM_SLOTS)),
            failures: RefCell::default(),
        })
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.halt.is_raised() || self.runner.interrupt.is_raised()
    }

    /// Notes why a call is still missing.
    pub(crate) fn failed(&self, cause: String) {
        let mut failures = self.failures.borrow_mut();
        if failures.len() < MAX_CAUSES {
            failures.insert(cause);
        }
    }

    pub(super) fn has_failed(&self) -> bool {
        !self.failures.borrow().is_empty()
    }

    pub(crate) fn causes(&self) -> Vec<String> {
        let stops = self.halt.cause().into_iter().chain(self.routes.causes());
        let mut causes: IndexSet<String> = stops.map(str::to_owned).collect();
        causes.extend(self.failures.borrow().iter().cloned());
        causes.into_iter().collect()
    }

    /// Does the job, and hands each attempt to `record` as it ends. Returns whether one got a reply.
    pub(crate) async fn carry(
        &self,
        job: &Job<'_>,
        time_left: Duration,
        mut record: impl FnMut(Call),
    ) -> bool {
        let mut last = None;
        let mut deliver = |call: Call| {
            last = Some(
                call.reply
                    .error
                    .clone()
                    .filter(|_| call.reply.outcome == Outcome::Error),
            );
            record(call);
        };
        let timed = match &job.work {
            Work::Model(work) if !self.mock && work.model.provider != Provider::Custom => {
                self.ask(job, work, time_left, &mut deliver).await;
                None
            }
            _ => self.do_here(&job.work).await,
        };
        if let Some(mut call) = timed.map(|timed| call_of(job, timed)) {
            call.mock = self.mock && matches!(job.work, Work::Model(_));
            self.scrub(&mut call.reply);
            deliver(call);
        }
        // A stopped model's cause is reported once, by its lane.
        let stopped = matches!(&job.work, Work::Model(work) if self.routes.is_stopped(work.model));
        if let (Some(Some(cause)), false) = (&last, stopped) {
            self.failed(format!("{}: {cause}", job.work.name()));
        }
        last == Some(None)
    }

    async fn ask(
        &self,
        job: &Job<'_>,
        work: &ModelWork<'_>,
        time_left: Duration,
        mut deliver: impl FnMut(Call),
    ) {
        let shelved = self.shelved(job, work);
        if let Some(entry) = shelved
            .as_ref()
            .and_then(|(cache, shelf, key)| cache.get(*shelf, key))
        {
            let mut call = Call::new(job.slot.clone(), &work.model.name, entry.reply);
            (call.cached, call.latency_ms) = (true, entry.latency_ms);
            call.started = Some(crate::record::now());
            call.first_cost = call.reply.cost.replace(0.0);
            return deliver(call);
        }
        let lane = match self.routes.access(work.model) {
            Some(Ok(lane)) => lane,
            Some(Err(error)) => {
                return self.failed(format!("a call is not in the cache, and {error}"));
            }
            None => return,
        };
        if self.post_in_batch(job, work) {
            return;
        }
        let record = |timed| self.accept(job, work, call_of(job, timed), &mut deliver);
        lane.call(&work.errand, time_left, record).await;
    }

    /// Prices a call that a provider carried, delivers it, and keeps its reply in the cache.
    pub(super) fn accept(
        &self,
        job: &Job,
        work: &ModelWork,
        mut call: Call,
        deliver: impl FnOnce(Call),
    ) {
        cost::apply(&mut call, self.routes.price(work.model));
        self.meter.add(&call);
        let shelved = self
            .shelved(job, work)
            .filter(|_| call.reply.outcome != Outcome::Error);
        let kept = shelved.map(|place| (place, call.reply.clone(), call.latency_ms));
        deliver(call);
        if let Some(((cache, shelf, key), reply, latency_ms)) = kept {
            cache.put(shelf, &key, &reply, latency_ms);
        }
    }

    /// Returns whether the call is one for a batch, and so not to be made now.
    fn post_in_batch(&self, job: &Job, work: &ModelWork) -> bool {
        let mut outbox = self.outbox.borrow_mut();
        let (Some(outbox), Errand::Chat(request)) = (outbox.as_mut(), &work.errand) else {
            return false;
        };
        let route = self.routes.place(work.model);
        let Some((route, (_, batcher))) =
            route.and_then(|route| Some((route, self.routes.batcher(route)?)))
        else {
            return false;
        };
        let likely =
            |price| cost::BATCH_SHARE * cost::of(estimate::usage_of(&job.slot, work), price);
        let likely = self.routes.price(work.model).map(likely);
        if !self.routes.is_stopped(work.model)
            && self.meter.allows(&work.model.name, outbox.promised, likely)
        {
            outbox.promised += likely.unwrap_or(0.0);
            outbox.add(route, &batcher, job, request);
        }
        true
    }

    /// Takes note of a fault in a batch's results.
    pub(super) fn meet(&self, route: usize, fault: Fault, cause: &str) {
        if let Some((model, _)) = self.routes.batcher(route) {
            let cause = format!("{}: {cause}", model.name);
            if !self
                .routes
                .lane(model)
                .is_some_and(|lane| lane.stops_at(fault, &cause))
            {
                self.failed(cause);
            }
        }
    }

    /// Where the cache would hold a job's reply. No key can see a change in the user's own system.
    fn shelved(&self, job: &Job, work: &ModelWork) -> Option<(&Cache, Shelf, String)> {
        let cache = self.runner.options.cache.as_ref()?;
        let model = work.model;
        if matches!(model.provider, Provider::Http | Provider::Command) {
            return None;
        }
        let address = provider::address(model, &self.runner.env);
        let who = (
            model.provider,
            address,
            &model.id,
            &model.name,
            &model.api_version,
        );
        let how = (
            &model.parameters,
            &model.command,
            &model.options,
            work.sample,
        );
        let key = match &work.errand {
            Errand::Chat(request) => {
                Cache::key(&(who, how, &request.messages, &request.schema, &request.tools))
            }
            Errand::Embed(inputs) => Cache::key(&(who, how, inputs)),
        };
        let is_target = matches!(job.slot, Slot::Target { .. });
        Some((
            cache,
            if is_target {
                Shelf::Targets
            } else {
                Shelf::Judges
            },
            key,
        ))
    }

    /// Work that goes to no provider.
    async fn do_here(&self, work: &Work<'_>) -> Option<Timed> {
        let _slot = self
            .programs
            .acquire()
            .await
            .ok()
            .filter(|_| !self.is_stopped())?;
        let options = &self.runner.options;
        let reply = async {
            match work {
                Work::Model(work) if self.mock => mock::reply(work),
                Work::Model(ModelWork {
                    model,
                    errand: Errand::Chat(request),
                    ..
                }) => call_own(options.own_models.get(&model.name), request.clone()).await,
                Work::Model(_) => {
                    Reply::without_answer(Outcome::Error, "this model gives no embeddings")
                }
                Work::Tool(call) => self.toolbox.call(call).await,
                Work::Check {
                    program: Some(program),
                    run,
                    ..
                } => hooks::run(self.runner, program, run).await,
                Work::Check { name, run, .. } => {
                    call_own(options.own_checks.get(*name), run.clone()).await
                }
            }
        };
        Some(Timed::of(Box::pin(reply)).await)
    }

    /// Programs inherit the environment, and may print a key from it.
    fn scrub(&self, reply: &mut Reply) {
        let env = &self.runner.env;
        reply.text = env.scrub(&reply.text).into_owned();
        reply.error = reply
            .error
            .as_ref()
            .map(|cause| env.scrub_error(cause).into_owned());
    }
}

fn call_of(job: &Job, timed: Timed) -> Call {
    let mut call = Call::new(job.slot.clone(), job.work.name(), timed.reply);
    call.started = Some(timed.started);
    call.latency_ms = u64::try_from(timed.latency.as_millis()).ok();
    call
}

async fn call_own<T: Send + 'static>(function: Option<&Own<T>>, input: T) -> Reply {
    let Some(function) = function.cloned() else {
        return Reply::without_answer(Outcome::Error, "no Rust program supplies it");
    };
    let done = tokio::task::spawn_blocking(move || function(&input)).await;
    done.unwrap_or_else(|cause| Reply::without_answer(Outcome::Error, cause.to_string()))
}
