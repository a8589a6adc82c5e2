//! Takes a job to whoever does it: a model, the cache, the mock, a tool or a program.

use std::cell::RefCell;
use std::sync::{Arc, PoisonError};
use std::time::Duration;

use indexmap::IndexSet;
use tokio::sync::Semaphore;

use super::batch::Outbox;
use super::cost::{self, Meter};
use super::job::{Job, ModelWork, Work};
use super::survey::Backlog;
use super::tools::Toolbox;
use super::{Batching, Own, Runner, estimate, hooks, mock};
use crate::error::{Error, Result};
use crate::plan::{Model, Plan, Price, Provider, Rule};
use crate::provider::{
    self, Batcher, Cache, Catalog, Client, Errand, Fault, Lane, Shared, Shelf, Timed,
};
use crate::record::{Call, Outcome, Reply, Slot};
use crate::stop::Stop;

/// Calls in flight to one provider, unless the user says otherwise.
const REMOTE_SLOTS: u32 = 16;
/// A server on this machine has few cores to share, so it gets one call at a time.
const LOCAL_SLOTS: u32 = 1;
/// The user's own programs and functions in flight.
const PROGRAM_SLOTS: u32 = 4;
/// How many different failures are reported.
const MAX_CAUSES: usize = 8;

/// What all calls to one provider share.
#[derive(Clone)]
pub(super) struct Scope {
    slots: Arc<Semaphore>,
    stop: Arc<Stop>,
}

struct Route {
    model: Model,
    /// Absent for the mock and for a Rust program's model; an error where a key is lacking.
    lane: Option<Result<Lane>>,
    price: Option<Price>,
    /// The slots that bound this model, by name and number.
    pool: (String, u32),
}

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
    routes: Vec<Route>,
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
        let mut carrier = Self {
            runner,
            toolbox: Toolbox::default(),
            meter: Meter::new(
                runner.options.max_cost,
                backlog.map_or(0.0, Backlog::paid),
                &runner.purse,
                &halt,
            ),
            halt,
            outbox: RefCell::default(),
            mock: plan.mock,
            routes: Vec::new(),
            programs: slots(limit.unwrap_or(PROGRAM_SLOTS)),
            failures: RefCell::default(),
        };
        let targets = plan.models.iter().filter(|_| !plan.answers_fixed());
        for model in targets.chain(plan.graders()) {
            if model.provider != Provider::Imported && carrier.route(model).is_none() {
                let route = carrier.new_route(model, limit);
                carrier.routes.push(route);
            }
        }
        let needed = |model: &Model| backlog.is_none_or(|backlog| backlog.needs(plan, model));
        carrier.check_access(plan, needed)?;
        carrier.consult_catalog(needed).await?;
        Ok(carrier)
    }

    fn new_route(&self, model: &Model, limit: Option<u32>) -> Route {
        let mut pool = (String::new(), limit.unwrap_or(PROGRAM_SLOTS));
        let over_wire = !self.mock && model.provider != Provider::Custom;
        let lane = over_wire.then(|| {
            let client = Client::new(model, &self.runner.transport)?;
            let usual = if client.is_local() {
                LOCAL_SLOTS
            } else {
                REMOTE_SLOTS
            };
            let provider = self.scope(client.scope(), usual);
            let mut held: Vec<_> = model.concurrency.map(slots).into_iter().collect();
            match (limit, model.concurrency) {
                (Some(limit), _) => held.push(self.scope(&format!("any {limit}"), limit).slots),
                (None, None) => held.push(provider.slots),
                (None, Some(_)) => {}
            }
            match (limit, model.concurrency) {
                (_, Some(own)) => pool = (model.name.clone(), own.min(limit.unwrap_or(own))),
                (None, None) => pool = (client.scope().to_owned(), usual),
                (Some(_), None) => {}
            }
            let shared = Shared {
                slots: held,
                provider_stop: provider.stop,
                other_stops: vec![self.halt.clone(), self.runner.interrupt.clone()],
                max_retries: self.runner.options.max_retries,
                timeout: self.runner.options.timeout,
            };
            Ok(Lane::new(model, client, shared))
        });
        Route {
            model: model.clone(),
            lane,
            price: model.price,
            pool,
        }
    }

    fn scope(&self, name: &str, size: u32) -> Scope {
        let mut scopes = self
            .runner
            .scopes
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let new = || Scope {
            slots: slots(size),
            stop: Arc::default(),
        };
        scopes.entry(name.to_owned()).or_insert_with(new).clone()
    }

    fn check_access(&self, plan: &Plan, needed: impl Fn(&Model) -> bool) -> Result<()> {
        let Runner { options, env, .. } = self.runner;
        let stocked = options.cache.as_ref().is_some_and(Cache::is_stocked);
        let unsupplied = |name: &str| {
            Error::input(format!(
                "{name} is supplied by a Rust program, so only that program can run this plan"
            ))
        };
        for Route { model, lane, .. } in self.routes.iter().filter(|route| needed(&route.model)) {
            match lane {
                Some(Err(_)) if stocked && provider::lacks_key(model, env) => {}
                Some(Err(error)) => return Err(error.clone()),
                None if !self.mock && !options.own_models.contains_key(&model.name) => {
                    return Err(unsupplied(&model.name));
                }
                _ => {}
            }
        }
        let mut own = plan.all_checks().filter(|check| check.rule == Rule::Custom);
        own.find(|check| !plan.programs_fixed() && !options.own_checks.contains_key(&check.name))
            .map_or(Ok(()), |check| Err(unsupplied(&check.name)))
    }

    /// Checks ids against OpenRouter's list and takes prices from it, where it can be had.
    async fn consult_catalog(&mut self, needed: impl Fn(&Model) -> bool) -> Result<()> {
        for route in &mut self.routes {
            let (Some(Ok(lane)), Provider::Openrouter) = (&route.lane, route.model.provider) else {
                continue;
            };
            let mut catalogs = self.runner.catalogs.lock().await;
            let scope = lane.client.scope();
            if !catalogs.iter().any(|(known, _)| known == scope) {
                catalogs.push((scope.to_owned(), Catalog::fetch(&lane.client).await));
            }
            if let Some((_, Some(catalog))) = catalogs.iter().find(|(known, _)| known == scope) {
                route.price = route.price.or(catalog.price(&route.model.id));
                if needed(&route.model) {
                    catalog.check(&route.model)?;
                }
            }
        }
        Ok(())
    }

    fn route(&self, model: &Model) -> Option<&Route> {
        self.routes.iter().find(|route| route.model == *model)
    }

    pub(crate) fn lane(&self, model: &Model) -> Option<&Lane> {
        self.route(model)?.lane.as_ref()?.as_ref().ok()
    }

    pub(crate) fn price(&self, model: &Model) -> Option<Price> {
        if self.mock {
            Some(Price::default())
        } else {
            self.route(model)?.price
        }
    }

    /// The name and the number of the slots that bound a model's calls.
    pub(super) fn pool(&self, model: &Model) -> (&str, u32) {
        self.route(model)
            .map_or(("", REMOTE_SLOTS), |route| (&route.pool.0, route.pool.1))
    }

    pub(super) fn widest_pool(&self) -> u32 {
        self.routes
            .iter()
            .map(|route| route.pool.1)
            .max()
            .unwrap_or(PROGRAM_SLOTS)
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
        let lanes = self
            .routes
            .iter()
            .filter_map(|route| self.lane(&route.model));
        let stops = self
            .halt
            .cause()
            .into_iter()
            .chain(lanes.filter_map(Lane::cause));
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
        let stopped = matches!(&job.work, Work::Model(work) if self.lane(work.model).is_some_and(|lane| lane.cause().is_some()));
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
        let lane = match self.route(work.model).and_then(|route| route.lane.as_ref()) {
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
        cost::apply(&mut call, self.price(work.model));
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
        let route = self
            .routes
            .iter()
            .position(|route| route.model == *work.model);
        let Some((route, (_, batcher))) =
            route.and_then(|route| Some((route, self.batcher(route)?)))
        else {
            return false;
        };
        let likely =
            |price| cost::BATCH_SHARE * cost::of(estimate::usage_of(&job.slot, work), price);
        let likely = self.price(work.model).map(likely);
        if self.lane(work.model).and_then(Lane::cause).is_none()
            && self.meter.allows(&work.model.name, outbox.promised, likely)
        {
            outbox.promised += likely.unwrap_or(0.0);
            outbox.add(route, &batcher, job, request);
        }
        true
    }

    /// The model at this place among those that the plan calls, with its batch service.
    pub(super) fn batcher(&self, route: usize) -> Option<(&Model, Batcher<'_>)> {
        let model = &self.routes.get(route)?.model;
        Some((model, Batcher::of(&self.lane(model)?.client, model)?))
    }

    /// Takes note of a fault in a batch's results.
    pub(super) fn meet(&self, route: usize, fault: Fault, cause: &str) {
        if let Some(Route { model, .. }) = self.routes.get(route) {
            let cause = format!("{}: {cause}", model.name);
            if !self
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

fn slots(size: u32) -> Arc<Semaphore> {
    Arc::new(Semaphore::new(size.clamp(1, 1 << 20) as usize))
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
