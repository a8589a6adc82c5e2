//! Carries calls in batch jobs, a round at a time.
//!
//! The usual loop runs, but the calls that a batch service can take go into an outbox, which is
//! then submitted. Nothing more is submitted while a job is open, so no call is in two at once.

mod collect;
mod outbox;

use std::time::Duration;

pub(super) use self::outbox::Outbox;
use self::outbox::Parcel;
use super::carrier::Carrier;
use super::survey::{Backlog, Repair, survey};
use super::{Batching, drive};
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::provider::Batcher;
use crate::record::{BatchJob, Batches, now};
use crate::store::RunSet;
use crate::text::{counted, note};

/// The pause between polls grows by half each time, from the first to the second.
const POLL_PAUSES: [Duration; 2] = [Duration::from_millis(500), Duration::from_secs(60)];

struct Rounds<'a> {
    set: &'a RunSet,
    carrier: &'a Carrier<'a>,
    batches: Batches,
    /// Jobs in a row that brought no reply.
    barren: u32,
}

/// Whether `--batch` makes sense for the plan.
pub(super) fn check(plan: &Plan) -> Result<()> {
    let hooks = &plan.suite.hooks;
    let targets = plan.models.iter().filter(|_| !plan.answers_fixed());
    let (served, other): (Vec<_>, Vec<_>) = targets
        .chain(plan.graders())
        .partition(|model| Batcher::serves(model));
    if plan.mock || served.is_empty() {
        return Err(Error::input(
            "--batch needs a model of OpenAI's or Anthropic's, such as openai:gpt-4o-mini, and not the mock",
        ));
    }
    if !plan.answers_fixed() && (hooks.setup_each.is_some() || hooks.teardown_each.is_some()) {
        return Err(Error::input(
            "--batch cannot run commands around each case; drop one or the other",
        ));
    }
    for name in other
        .iter()
        .map(|model| &model.name)
        .collect::<indexmap::IndexSet<_>>()
    {
        note(format!(
            "{name} has no batch service, so it is called directly, at its full price."
        ));
    }
    Ok(())
}

/// Collects what has ended and submits what is next: once, or until done if the user waits.
pub(super) async fn work(
    set: &RunSet,
    carrier: &Carrier<'_>,
    backlog: &mut Backlog,
    batches: Batches,
) -> Result<()> {
    let options = &carrier.runner.options;
    set.save_batches(&batches)?;
    let mut rounds = Rounds {
        set,
        carrier,
        batches,
        barren: 0,
    };
    let mut pause = POLL_PAUSES[0];
    loop {
        if rounds.collect().await? {
            *backlog = survey(set, Repair::Evidence)?;
            pause = POLL_PAUSES[0];
        }
        if rounds.open_jobs().count() == 0 && rounds.barren <= options.max_retries {
            let outbox = Outbox::new(rounds.batches.without_schema.clone());
            carrier
                .outbox
                .replace(Some(outbox).filter(|_| options.batching != Batching::Off));
            drive::drive(set, carrier, backlog).await;
            for parcel in carrier
                .outbox
                .take()
                .into_iter()
                .flat_map(Outbox::into_parcels)
            {
                rounds.submit(parcel).await?;
            }
        }
        if rounds.open_jobs().count() == 0 || !options.wait || carrier.runner.interrupt.is_raised()
        {
            break;
        }
        tokio::select! { () = tokio::time::sleep(pause) => {}, () = carrier.runner.interrupt.raised() => break }
        pause = pause.mul_f64(1.5).min(POLL_PAUSES[1]);
    }
    for job in rounds.open_jobs() {
        let id = job.id.as_deref().unwrap_or(&job.token);
        note(format!(
            "Waiting for batch {id}: {} to {}, {}.",
            counted(job.calls, "call"),
            job.model,
            job.status
        ));
    }
    Ok(())
}

impl Rounds<'_> {
    fn open_jobs(&self) -> impl Iterator<Item = &BatchJob> {
        self.batches.jobs.iter().filter(|job| !job.closed)
    }

    fn update(&mut self, at: usize, change: impl FnOnce(&mut BatchJob)) -> Result<()> {
        change(&mut self.batches.jobs[at]);
        self.set.save_batches(&self.batches)
    }

    async fn submit(&mut self, parcel: Parcel) -> Result<()> {
        let carrier = self.carrier;
        let Some((model, batcher)) = carrier
            .routes
            .batcher(parcel.route)
            .filter(|_| !carrier.runner.interrupt.is_raised())
        else {
            return Ok(());
        };
        let input_file = match batcher.upload(&parcel.token, &parcel.lines).await {
            Ok(file) => file,
            Err(setback) => {
                carrier.failed(setback.cause);
                return Ok(());
            }
        };
        let at = self.batches.jobs.len();
        self.batches.jobs.push(BatchJob {
            id: None,
            token: parcel.token.clone(),
            model: model.name.clone(),
            route: parcel.route,
            calls: parcel.lines.len() as u64,
            with_schema: parcel.with_schema,
            input_file: input_file.clone(),
            submitted: now(),
            status: "unconfirmed".to_owned(),
            closed: false,
        });
        self.set.save_batches(&self.batches)?;
        match batcher
            .create(&parcel.token, input_file.as_deref(), &parcel.lines)
            .await
        {
            Ok(remote) => self.update(at, |job| {
                (job.id, job.status) = (Some(remote.id), remote.status)
            }),
            Err(setback) => {
                carrier.failed(setback.cause);
                // Without a plain no, the job may exist; the next poll looks for it.
                match setback.refused {
                    true => self.update(at, |job| {
                        (job.status, job.closed) = ("refused".to_owned(), true)
                    }),
                    false => Ok(()),
                }
            }
        }
    }
}
