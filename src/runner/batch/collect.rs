//! Polls a run set's open jobs, and writes the results of those that have ended into its runs.

use super::Rounds;
use super::outbox::call_of;
use crate::error::Result;
use crate::provider::{Attempt, Batcher, Delivered, Errand, Fault, Remote, Setback};
use crate::record::{BatchJob, Call, Slot};
use crate::runner::job::{ModelWork, Work};
use crate::runner::ledger::{Book, Ledger};
use crate::runner::pairs::PairLedger;
use crate::store::files;

/// What became of a job whose submission was never confirmed.
enum Traced {
    Found(Remote),
    /// A job that may be it has not ended, and only its results can tell.
    Unsure,
    Never,
}

impl Rounds<'_> {
    /// Returns whether any job was closed.
    pub(super) async fn collect(&mut self) -> Result<bool> {
        let open = self.open_jobs().count();
        for at in 0..self.batches.jobs.len() {
            if !self.batches.jobs[at].closed
                && let Err(setback) = self.collect_job(at).await?
            {
                let job = &self.batches.jobs[at];
                let id = job.id.as_deref().unwrap_or(&job.token);
                self.carrier.failed(format!(
                    "batch {id}: {}. If the job is gone for good, set its `closed` to true in batches.json",
                    setback.cause
                ));
            }
        }
        Ok(self.open_jobs().count() < open)
    }

    /// The outer error is the disk's, and the inner one the service's.
    async fn collect_job(&mut self, at: usize) -> Result<Result<(), Setback>> {
        let job = self.batches.jobs[at].clone();
        let Some((_, batcher)) = self.carrier.routes.batcher(job.route) else {
            let cause = format!("{} cannot be reached; set its key", job.model);
            return Ok(Err(Setback {
                cause,
                refused: false,
            }));
        };
        let traced = match &job.id {
            Some(id) => batcher.poll(id).await.map(Traced::Found),
            None => self.trace(&batcher, &job).await,
        };
        let remote = match traced {
            Ok(Traced::Found(remote)) => remote,
            Ok(Traced::Unsure) => return Ok(Ok(())),
            Ok(Traced::Never) => {
                self.barren += u32::from(self.carrier.has_failed());
                return self
                    .update(at, |job| {
                        (job.status, job.closed) = ("never submitted".to_owned(), true)
                    })
                    .map(Ok);
            }
            Err(setback) => return Ok(Err(setback)),
        };
        self.update(at, |job| {
            (job.id, job.status) = (Some(remote.id.clone()), remote.status.clone())
        })?;
        if !remote.ended {
            return Ok(Ok(()));
        }
        let job = self.batches.jobs[at].clone();
        let mut replies = 0;
        for url in &remote.results {
            match batcher.results(url).await {
                Ok(lines) => {
                    for line in lines {
                        replies += u64::from(self.deliver(&batcher, &job, &line)?);
                    }
                }
                Err(setback) => return Ok(Err(setback)),
            }
        }
        if let Some(failure) = remote.failure {
            self.carrier.meet(
                job.route,
                Fault::Model,
                &format!("batch {} failed: {failure}", remote.id),
            );
        }
        self.barren = if replies == 0 { self.barren + 1 } else { 0 };
        // The job is closed only once its results would survive a power cut.
        files::flush(&self.set.dir)?;
        self.update(at, |job| job.closed = true).map(Ok)
    }

    /// Looks among the account's jobs for ours: by its file, or else by the ids in its results.
    async fn trace(&self, batcher: &Batcher<'_>, job: &BatchJob) -> Result<Traced, Setback> {
        let mut traced = Traced::Never;
        for remote in batcher
            .recent(job.submitted.parse().unwrap_or_default())
            .await?
        {
            let known = self
                .batches
                .jobs
                .iter()
                .any(|other| other.id.as_ref() == Some(&remote.id));
            if known
                || remote.input_file != job.input_file
                || ![0, job.calls].contains(&remote.size)
            {
                continue;
            }
            if job.input_file.is_some() {
                return Ok(Traced::Found(remote));
            }
            let Some(url) = remote.results.first().filter(|_| remote.ended) else {
                traced = Traced::Unsure;
                continue;
            };
            match batcher.results(url).await.map(|mut lines| lines.next()) {
                Ok(Some(line)) if line.custom_id.starts_with(&job.token) => {
                    return Ok(Traced::Found(remote));
                }
                Err(setback) if !setback.refused => return Err(setback),
                _ => {}
            }
        }
        Ok(traced)
    }

    /// Returns whether the line was a reply.
    fn deliver(&mut self, batcher: &Batcher, job: &BatchJob, line: &Delivered) -> Result<bool> {
        let (set, carrier) = (self.set, self.carrier);
        let found = call_of(&job.token, &line.custom_id);
        let Some((run, rival, slot)) =
            found.and_then(|(place, slot)| Some((set.plan.run(place.run)?, place.rival, slot)))
        else {
            return Ok(false);
        };
        match run.pairs().find(|pair| Some(pair.b.id.model) == rival) {
            Some(pair) => self.enter(PairLedger::open(set, pair)?, &slot, batcher, job, line),
            None => self.enter(
                Ledger::open(set, run, carrier.toolbox.specs())?,
                &slot,
                batcher,
                job,
                line,
            ),
        }
    }

    fn enter<'a>(
        &mut self,
        mut book: impl Book<'a>,
        slot: &Slot,
        batcher: &Batcher,
        job: &BatchJob,
        line: &Delivered,
    ) -> Result<bool> {
        // After a crash, some of a job's results are in already.
        if book
            .calls()
            .iter()
            .any(|call| call.batch == job.id && call.slot == *slot)
        {
            return Ok(true);
        }
        let Some(planned) = book
            .job(slot)
            .ok()
            .filter(|_| book.missing().contains(slot))
        else {
            return Ok(false);
        };
        let Work::Model(
            work @ ModelWork {
                errand: Errand::Chat(request),
                ..
            },
        ) = &planned.work
        else {
            return Ok(false);
        };
        let Attempt { reply, fault } = batcher.read(line, request, job.with_schema);
        match fault {
            Some(Fault::SchemaRefused) if !self.batches.without_schema.contains(&job.model) => {
                self.batches.without_schema.push(job.model.clone());
            }
            Some(Fault::SchemaRefused) | None => {}
            Some(fault) => {
                self.carrier
                    .meet(job.route, fault, reply.error.as_deref().unwrap_or_default())
            }
        }
        let mut call = Call::new(slot.clone(), &job.model, reply);
        (call.batch, call.started) = (job.id.clone(), Some(job.submitted.clone()));
        let mut recorded = Ok(false);
        self.carrier.accept(&planned, work, call, |call| {
            recorded = book.record(call, planned.prompt.as_deref())
        });
        recorded.map(|_| fault.is_none())
    }
}
