//! The way to each model that a plan calls: its lane, its slots and its price.

use std::collections::HashSet;
use std::sync::{Arc, PoisonError};

use tokio::sync::Semaphore;

use super::Runner;
use crate::error::{Error, Result};
use crate::plan::{Model, Plan, Price, Provider, Rule};
use crate::process;
use crate::provider::{self, Batcher, Cache, Catalog, Client, CommonPace, Lane, Shared};
use crate::stop::Stop;

/// Calls in flight to one provider, unless the user says otherwise.
const REMOTE_SLOTS: u32 = 16;
/// A server on this machine has few cores to share, so it gets one call at a time.
const LOCAL_SLOTS: u32 = 1;
/// The user's own programs and functions in flight.
pub(super) const PROGRAM_SLOTS: u32 = 4;

/// What all calls to one provider share.
#[derive(Clone)]
pub(super) struct Scope {
    slots: Arc<Semaphore>,
    pace: CommonPace,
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

pub(super) struct Routes {
    all: Vec<Route>,
    mock: bool,
}

impl Route {
    /// `limit` is the user's cap on all calls, which replaces the provider's usual one.
    fn new(
        runner: &Runner,
        model: &Model,
        mock: bool,
        limit: Option<u32>,
        halt: &Arc<Stop>,
    ) -> Self {
        let mut pool = (String::new(), limit.unwrap_or(PROGRAM_SLOTS));
        let lane = (!mock && model.provider != Provider::Custom).then(|| {
            let client = Client::new(model, &runner.transport)?;
            let usual = if client.is_local() {
                LOCAL_SLOTS
            } else {
                REMOTE_SLOTS
            };
            let provider = Scope::named(runner, client.scope(), usual);
            let shared = match (limit, model.concurrency) {
                (Some(limit), _) => {
                    Some(Scope::named(runner, &format!("any {limit}"), limit).slots)
                }
                (None, Some(_)) => None,
                (None, None) => Some(provider.slots),
            };
            pool = match (limit, model.concurrency) {
                (_, Some(own)) => (model.name.clone(), own.min(limit.unwrap_or(own))),
                (Some(limit), None) => (String::new(), limit),
                (None, None) => (client.scope().to_owned(), usual),
            };
            let shared = Shared {
                slots: model
                    .concurrency
                    .map(slots)
                    .into_iter()
                    .chain(shared)
                    .collect(),
                pace: provider.pace,
                provider_stop: provider.stop,
                other_stops: vec![halt.clone(), runner.interrupt.clone()],
                max_retries: runner.options.max_retries,
                timeout: runner.options.timeout,
            };
            Ok(Lane::new(model, client, shared))
        });
        Self {
            model: model.clone(),
            lane,
            price: model.price,
            pool,
        }
    }
}

impl Scope {
    fn named(runner: &Runner, name: &str, size: u32) -> Self {
        let mut scopes = runner.scopes.lock().unwrap_or_else(PoisonError::into_inner);
        let new = || Self {
            slots: slots(size),
            pace: CommonPace::default(),
            stop: Arc::default(),
        };
        scopes.entry(name.to_owned()).or_insert_with(new).clone()
    }
}

impl Routes {
    /// Checks the keys and ids of the models that are `needed`. The others fail only if called.
    pub(super) async fn open(
        runner: &Runner,
        plan: &Plan,
        halt: &Arc<Stop>,
        needed: impl Fn(&Model) -> bool,
    ) -> Result<Self> {
        let limit = runner.options.concurrency.or(plan.concurrency);
        let mut routes = Self {
            all: Vec::new(),
            mock: plan.mock,
        };
        let targets = plan.models.iter().filter(|_| !plan.answers_fixed());
        for model in targets.chain(plan.graders()) {
            if model.provider != Provider::Imported && routes.route(model).is_none() {
                routes
                    .all
                    .push(Route::new(runner, model, plan.mock, limit, halt));
            }
        }
        routes.check_access(runner, plan, &needed)?;
        let asking = !plan.answers_fixed() && plan.models.iter().any(&needed);
        check_programs(runner, plan, asking)?;
        routes.consult_catalog(runner, &needed).await?;
        Ok(routes)
    }

    fn check_access(
        &self,
        runner: &Runner,
        plan: &Plan,
        needed: impl Fn(&Model) -> bool,
    ) -> Result<()> {
        let Runner { options, env, .. } = runner;
        let stocked = options.cache.as_ref().is_some_and(Cache::is_stocked);
        let unsupplied = |name: &str| {
            Error::input(format!(
                "{name} is supplied by a Rust program, so only that program can run this plan"
            ))
        };
        for Route { model, lane, .. } in self.all.iter().filter(|route| needed(&route.model)) {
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
    async fn consult_catalog(
        &mut self,
        runner: &Runner,
        needed: impl Fn(&Model) -> bool,
    ) -> Result<()> {
        for route in &mut self.all {
            let (Some(Ok(lane)), Provider::Openrouter) = (&route.lane, route.model.provider) else {
                continue;
            };
            let mut catalogs = runner.catalogs.lock().await;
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
        self.all.iter().find(|route| route.model == *model)
    }

    pub(crate) fn lane(&self, model: &Model) -> Option<&Lane> {
        self.access(model)?.as_ref().ok()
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
        self.all
            .iter()
            .map(|route| route.pool.1)
            .max()
            .unwrap_or(PROGRAM_SLOTS)
    }

    /// The model's lane, or why it has none. Absent for a model that goes over no wire.
    pub(super) fn access(&self, model: &Model) -> Option<&Result<Lane>> {
        self.route(model)?.lane.as_ref()
    }

    pub(super) fn is_stopped(&self, model: &Model) -> bool {
        self.lane(model).and_then(Lane::cause).is_some()
    }

    /// Why models were stopped.
    pub(super) fn causes(&self) -> impl Iterator<Item = &str> {
        self.all
            .iter()
            .filter_map(|route| self.lane(&route.model)?.cause())
    }

    pub(super) fn place(&self, model: &Model) -> Option<usize> {
        self.all.iter().position(|route| route.model == *model)
    }

    /// The model at this place among those that the plan calls, with its batch service.
    pub(super) fn batcher(&self, route: usize) -> Option<(&Model, Batcher<'_>)> {
        let model = &self.all.get(route)?.model;
        Some((model, Batcher::of(&self.lane(model)?.client, model)?))
    }
}

/// Finds the programs of the checks, and when `asking` of the hooks, before anything is paid for.
fn check_programs(runner: &Runner, plan: &Plan, asking: bool) -> Result<()> {
    let hooks = &plan.suite.hooks;
    let hooks = [
        ("setup", &hooks.setup),
        ("setup_each", &hooks.setup_each),
        ("teardown_each", &hooks.teardown_each),
        ("teardown", &hooks.teardown),
    ];
    // A set-up may make any program that runs after it.
    let mut set_up = false;
    for (name, program) in hooks.into_iter().filter(|_| asking) {
        let Some(program) = program else { continue };
        let fault = |cause| Error::input(format!("the suite's {name} command: {cause}"));
        process::own_env(program, &runner.env).map_err(fault)?;
        if !set_up {
            process::locate(program, &runner.project_dir, &runner.env).map_err(fault)?;
        }
        set_up |= name.starts_with("setup");
    }
    if set_up || plan.programs_fixed() {
        return Ok(());
    }
    let mut found = HashSet::new();
    for check in plan.all_checks() {
        if let Rule::Command { program, .. } = &check.rule
            && found.insert((program.argv.first(), &program.dir))
        {
            process::locate(program, &runner.project_dir, &runner.env)
                .map_err(|cause| Error::input(format!("the check `{}`: {cause}", check.name)))?;
        }
    }
    Ok(())
}

pub(super) fn slots(size: u32) -> Arc<Semaphore> {
    Arc::new(Semaphore::new(size.clamp(1, 1 << 20) as usize))
}
