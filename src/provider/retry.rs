//! Carries one call through its attempts: waits for its turn, backs off, and knows when to stop.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::select_all;
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::{Instant, sleep, sleep_until};

use super::pace::{MAX_WAIT, backoff};
use super::pacer::{CommonPace, Pacer, Turn};
use super::{Attempt, Client, Fault, Manner, Request};
use crate::plan::Model;
use crate::record::{self, Reply};
use crate::stop::Stop;
use crate::text::note;

/// How long a stream may go without progress, and how long a whole reply may take.
const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
const REPLY_TIMEOUT: Duration = Duration::from_secs(600);
/// A model is given up after this many calls in a row have used up their retries.
const HOPELESS_CALLS: u32 = 20;

/// What is asked of a model.
pub(crate) enum Errand {
    Chat(Request),
    Embed(Vec<String>),
}

/// A reply, with when its attempt began and how long it took.
pub(crate) struct Timed {
    pub(crate) reply: Reply,
    pub(crate) started: String,
    pub(crate) latency: Duration,
}

/// What a lane shares with others.
pub(crate) struct Shared {
    /// A call holds a slot of each, taken in this order.
    pub(crate) slots: Vec<Arc<Semaphore>>,
    pub(crate) pace: CommonPace,
    pub(crate) provider_stop: Arc<Stop>,
    /// Whatever else ends the work.
    pub(crate) other_stops: Vec<Arc<Stop>>,
    pub(crate) max_retries: u32,
    pub(crate) timeout: Option<Duration>,
}

/// The way to one model. Its failures are its own, so a broken model holds up no other.
pub(crate) struct Lane {
    pub(crate) client: Client,
    name: String,
    stream: bool,
    shared: Shared,
    stop: Stop,
    pace: Mutex<Pacer>,
    /// Only the first in line waits for a shared slot, so lanes take turns.
    line: tokio::sync::Mutex<()>,
    schema_refused: AtomicBool,
    hopeless: AtomicU32,
    /// The user has been told that this model is rate limited.
    told_of_limit: AtomicBool,
}

impl Timed {
    pub(crate) async fn of(work: impl Future<Output = Reply>) -> Self {
        let (started, clock) = (record::now(), Instant::now());
        Self {
            reply: work.await,
            started,
            latency: clock.elapsed(),
        }
    }
}

impl Lane {
    pub(crate) fn new(model: &Model, client: Client, mut shared: Shared) -> Self {
        let own_timeout = model
            .timeout
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        shared.timeout = shared.timeout.or(own_timeout);
        Self {
            client,
            name: model.name.clone(),
            stream: model.stream,
            pace: Mutex::new(Pacer::new(shared.pace.clone(), model.rpm)),
            shared,
            stop: Stop::default(),
            line: tokio::sync::Mutex::new(()),
            schema_refused: AtomicBool::new(false),
            hopeless: AtomicU32::new(0),
            told_of_limit: AtomicBool::new(false),
        }
    }

    /// Why this model, or its provider, takes no more calls.
    pub(crate) fn cause(&self) -> Option<&str> {
        self.shared.provider_stop.cause().or(self.stop.cause())
    }

    fn stops(&self) -> impl Iterator<Item = &Stop> {
        let others = self.shared.other_stops.iter().map(|stop| &**stop);
        [&self.stop, &*self.shared.provider_stop]
            .into_iter()
            .chain(others)
    }

    fn pace(&self) -> MutexGuard<'_, Pacer> {
        self.pace.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for `work`, unless the lane is stopped first.
    async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        let stopped = async {
            select_all(self.stops().map(|stop| Box::pin(stop.raised())))
                .await
                .0
        };
        let done = tokio::select! { biased; done = work => Some(done), () = stopped => None };
        done.filter(|_| !self.stops().any(Stop::is_raised))
    }

    /// A paused lane holds no slot, and a call that holds its slots goes at once.
    async fn admit(&self) -> Option<(Turn, Vec<SemaphorePermit<'_>>)> {
        let _first = self.line.lock().await;
        loop {
            let wait = self.pace().wait(Instant::now());
            if let Some(until) = wait {
                self.unless_stopped(sleep_until(until)).await?;
                continue;
            }
            let mut permits = Vec::new();
            for slots in &self.shared.slots {
                permits.push(self.unless_stopped(slots.acquire()).await?.ok()?);
            }
            let (mut pace, now) = (self.pace(), Instant::now());
            if pace.wait(now).is_none() {
                return Some((pace.send(now), permits));
            }
        }
    }

    /// Makes attempts until one gets a reply or trying is of no more use, and hands each to
    /// `record` the moment that it ends. `time_left` bounds the attempts and their pauses together.
    pub(crate) async fn call(
        &self,
        errand: &Errand,
        mut time_left: Duration,
        mut record: impl FnMut(Timed),
    ) {
        let has_schema = matches!(errand, Errand::Chat(request) if request.schema.is_some());
        let mut failures = 0;
        let mut blamed_schema = false;
        while let Some((turn, permits)) = self.admit().await {
            let last_retry = failures > 0 && failures == self.shared.max_retries;
            let stream = self.stream && !last_retry;
            let whole = self.shared.timeout.filter(|_| !stream);
            let longest = self.shared.timeout.unwrap_or_default().max(REPLY_TIMEOUT);
            let manner = Manner {
                stream,
                use_schema: has_schema && !self.schema_refused.load(Relaxed),
                idle_timeout: self.shared.timeout.unwrap_or(IDLE_TIMEOUT),
                total_timeout: whole.unwrap_or(longest).min(time_left),
            };
            let (mut timed, fault) = self.attempt(errand, manner).await;
            drop(permits);
            time_left = time_left.saturating_sub(timed.latency);
            if fault.is_some() && time_left.is_zero() {
                timed.reply.error = Some("the suite's time limit for a case ran out".to_owned());
            }
            let cause = format!(
                "{}: {}",
                self.name,
                timed.reply.error.as_deref().unwrap_or("")
            );
            if let Some(Fault::RateLimited { retry_after }) = fault {
                let pause = self.meet_limit(turn, retry_after, &cause);
                let Some(left) = time_left.checked_sub(pause).filter(|left| !left.is_zero()) else {
                    let why = "rate limited until the suite's time limit for a case ran out";
                    timed.reply.error = Some(why.to_owned());
                    return record(timed);
                };
                record(timed);
                time_left = left;
                self.tell_of_limit();
                continue;
            }
            record(timed);
            self.pace().passed(turn);
            let hint = match fault {
                None => return self.hopeless.store(0, Relaxed),
                Some(Fault::SchemaRefused) if manner.use_schema => {
                    self.schema_refused.store(true, Relaxed);
                    blamed_schema = true;
                    continue;
                }
                Some(fault) if self.stops_at(fault, &cause) => return,
                Some(Fault::Passing { retry_after }) => retry_after,
                Some(_) => {
                    // It fails without the schema too, so other calls may keep theirs.
                    self.schema_refused.fetch_and(!blamed_schema, Relaxed);
                    return self.give_up(cause);
                }
            };
            failures += 1;
            let pause = hint.unwrap_or_else(|| backoff(failures));
            self.stop_if_too_long(pause, &cause);
            if pause >= time_left {
                return;
            }
            if failures > self.shared.max_retries {
                return self.give_up(cause);
            }
            time_left -= pause;
            self.unless_stopped(sleep(pause)).await;
        }
    }

    /// Slows the lane after a refusal, and gives the pause until its next call.
    fn meet_limit(&self, turn: Turn, hint: Option<Duration>, cause: &str) -> Duration {
        let now = Instant::now();
        let waited = self.pace().refused(turn, hint, now);
        self.stop_if_too_long(waited, cause);
        let until = self.pace().wait(now);
        until.map_or(Duration::ZERO, |until| until - now)
    }

    fn tell_of_limit(&self) {
        if self.cause().is_none() && !self.told_of_limit.swap(true, Relaxed) {
            note(format!(
                "{} is rate limited: waiting for it, up to five minutes at a time.",
                self.name
            ));
        }
    }

    async fn attempt(&self, errand: &Errand, manner: Manner) -> (Timed, Option<Fault>) {
        let mut met = None;
        let timed = Timed::of(async {
            let Attempt { reply, fault } = match errand {
                Errand::Chat(request) => Box::pin(self.client.chat(request, manner)).await,
                Errand::Embed(inputs) => Box::pin(self.client.embed(inputs, manner)).await,
            };
            met = fault;
            reply
        });
        (timed.await, met)
    }

    /// Stops the model or its provider if `fault` calls for that, and says whether it did.
    pub(crate) fn stops_at(&self, fault: Fault, cause: &str) -> bool {
        match fault {
            Fault::Provider => self.shared.provider_stop.raise(cause),
            Fault::Model => self.stop.raise(cause),
            _ => return false,
        }
        true
    }

    fn stop_if_too_long(&self, wait: Duration, cause: &str) {
        if wait > MAX_WAIT {
            let seconds = wait.as_secs();
            let cause =
                format!("{cause} (a wait of {seconds} s is over the limit of five minutes)");
            self.shared.provider_stop.raise(cause);
        }
    }

    fn give_up(&self, cause: String) {
        if self.hopeless.fetch_add(1, Relaxed) + 1 >= HOPELESS_CALLS {
            self.stop
                .raise(format!("{cause} ({HOPELESS_CALLS} calls in a row failed)"));
        }
    }
}
