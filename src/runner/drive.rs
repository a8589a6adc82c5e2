//! The loop: takes up runs as there is room, and makes each one's missing calls.

use std::cell::RefCell;

use futures_util::StreamExt;
use futures_util::stream::{self, FuturesUnordered};

use super::carrier::Carrier;
use super::hooks;

use super::ledger::{Book, Ledger};
use super::pairs::PairLedger;
use super::progress::Progress;
use super::survey::Backlog;
use crate::error::Result;
use crate::plan::{Model, Pair, RunId};

use crate::record::{Call, Outcome, Reply, Row, Slot};
use crate::store::RunSet;

/// How many runs may wait for grading, for each slot. It bounds the memory in use.
const GRADING_PER_SLOT: usize = 4;

/// A run that has its answer leaves its model's share, so judging overlaps with answering.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Answering,
    Grading,
}

/// One model's runs that have not been taken up, and how many are in each phase.
struct Queue<'a> {
    model: &'a Model,
    waiting: std::vec::IntoIter<u32>,
    answering: usize,
    grading: usize,
}

struct Driver<'a> {
    carrier: &'a Carrier<'a>,
    progress: Progress,
}

/// Makes the calls of `backlog`, and brings its rows up to date. A fault halts the carrier.
pub(super) async fn drive(set: &RunSet, carrier: &Carrier<'_>, backlog: &mut Backlog) {
    let driver = Driver {
        carrier,
        progress: Progress::new(carrier.runner.options.progress, backlog.calls),
    };
    let todo = set
        .plan
        .models
        .iter()
        .zip(std::mem::take(&mut backlog.todo));
    let queue = |(model, todo): (_, Vec<u32>)| Queue {
        model,
        waiting: todo.into_iter(),
        answering: 0,
        grading: 0,
    };
    let mut queues: Vec<Queue> = todo.map(queue).collect();
    let most_grading = GRADING_PER_SLOT * carrier.routes.widest_pool() as usize;

    let mut active = FuturesUnordered::new();
    loop {
        for model in 0..queues.len() {
            let share = driver.share(&queues, model);
            let grading: usize = queues.iter().map(|queue| queue.grading).sum();
            let queue = &mut queues[model];
            while queue.answering < share && grading < most_grading && !carrier.is_stopped() {
                let Some(run) = queue
                    .waiting
                    .next()
                    .and_then(|number| set.plan.run(RunId { model, number }))
                else {
                    break;
                };
                // Runs that have an answer can still be graded after their model has stopped.
                let stopped = carrier.routes.is_stopped(queue.model);
                let ledger = driver.or_halt(Ledger::open(set, run, carrier.toolbox.specs()));
                if let Some(ledger) =
                    ledger.filter(|ledger| !stopped || ledger.evidence.answer().is_some())
                {
                    queue.answering += 1;
                    active.push(driver.advance(ledger, Phase::Answering));
                }
            }
        }
        let Some((ledger, phase, graded)) = active.next().await else {
            break;
        };
        let id = ledger.run.id;
        match phase {
            Phase::Answering => queues[id.model].answering -= 1,
            Phase::Grading => queues[id.model].grading -= 1,
        }
        if graded {
            driver.or_halt(ledger.close());
            let row = &mut backlog.rows[id.model][id.number as usize - 1];
            *row = Row {
                pairs: std::mem::take(&mut row.pairs),
                ..ledger.assessment.row()
            };
        } else {
            queues[id.model].grading += 1;
            active.push(driver.advance(ledger, Phase::Grading));
        }
    }
    let pairs = set.plan.all_pairs().filter(|pair| pair.a.in_shard());
    let mut played = stream::iter(pairs)
        .map(|pair| driver.play(set, pair))
        .buffer_unordered(most_grading);
    while let Some(ledger) = played.next().await {
        if let Some(PairLedger {
            pair, assessment, ..
        }) = ledger
        {
            let row = &mut backlog.rows[pair.a.id.model][pair.a.id.number as usize - 1];
            let own = row
                .pairs
                .iter_mut()
                .filter(|own| own.rival == pair.b.id.model);
            own.for_each(|own| *own = assessment.row.clone());
        }
    }
}

impl<'a> Driver<'a> {
    /// Models that draw on the same slots divide them, so that one that hangs cannot take them all.
    fn share(&self, queues: &[Queue], model: usize) -> usize {
        let (pool, size) = self.carrier.routes.pool(queues[model].model);
        let rivals = queues
            .iter()
            .filter(|queue| queue.waiting.len() + queue.answering + queue.grading > 0);
        let rivals = rivals.filter(|queue| self.carrier.routes.pool(queue.model).0 == pool);
        (size as usize).div_ceil(rivals.count().max(1))
    }

    fn or_halt<T>(&self, result: Result<T>) -> Option<T> {
        result
            .map_err(|error| self.carrier.halt.raise(error.to_string()))
            .ok()
    }

    /// Takes a run through a phase. The flag says that nothing more is to be done for it.
    async fn advance(&self, ledger: Ledger<'a>, phase: Phase) -> (Ledger<'a>, Phase, bool) {
        let each = &ledger.run.plan.suite.hooks;
        let hooked = (each.setup_each.is_some() || each.teardown_each.is_some())
            && ledger.evidence.conclusion().is_none();
        let ledger = RefCell::new(ledger);
        if hooked {
            Box::pin(self.between_hooks(&ledger)).await;
        } else {
            self.make_calls(&ledger, phase).await;
        }
        let ledger = ledger.into_inner();
        let to_grade = phase == Phase::Answering && !hooked && ledger.evidence.answer().is_some();
        (ledger, phase, !to_grade)
    }

    /// Pairs come after the runs, as each needs two answers.
    async fn play(&self, set: &RunSet, pair: Pair<'a>) -> Option<PairLedger<'a>> {
        let ledger = RefCell::new(self.or_halt(PairLedger::open(set, pair))?);
        self.make_calls(&ledger, Phase::Grading).await;
        self.or_halt(ledger.borrow().close());
        Some(ledger.into_inner())
    }

    /// A case's checks run before its tear-down, as they may look at what it set up.
    async fn between_hooks(&self, ledger: &RefCell<Ledger<'a>>) {
        let (run, runner) = (ledger.borrow().run, self.carrier.runner);
        let each = &run.plan.suite.hooks;
        let describe = || super::job::describe(&run, &ledger.borrow().evidence);
        match hooks::hook(runner, "setup_each", each.setup_each.as_ref(), &describe()).await {
            Ok(()) => {
                self.make_calls(ledger, Phase::Answering).await;
                self.make_calls(ledger, Phase::Grading).await;
            }
            Err(cause) => self.refuse(ledger, Slot::Target { turn: 1 }, cause),
        }
        let torn_down = hooks::hook(
            runner,
            "teardown_each",
            each.teardown_each.as_ref(),
            &describe(),
        )
        .await;
        torn_down.unwrap_or_else(crate::text::warn);
    }

    async fn make_calls(&self, ledger: &RefCell<impl Book<'a>>, phase: Phase) {
        // Slots that are in flight, or that have failed for now.
        let mut taken: Vec<Slot> = Vec::new();
        let mut flying = FuturesUnordered::new();
        loop {
            let open = ledger.borrow().missing().to_vec();
            for slot in open {
                let answers = matches!(slot, Slot::Target { .. } | Slot::Tool { .. });
                if answers == (phase == Phase::Answering)
                    && !taken.contains(&slot)
                    && !self.carrier.is_stopped()
                {
                    taken.push(slot.clone());
                    flying.push(self.make_call(ledger, slot));
                }
            }
            match flying.next().await {
                Some(Some(replied)) => taken.retain(|slot| *slot != replied),
                Some(None) => {}
                None => return,
            }
        }
    }

    /// Returns the slot if it got a reply. After an empty one, it may be missing still.
    async fn make_call(&self, ledger: &RefCell<impl Book<'a>>, slot: Slot) -> Option<Slot> {
        let (job, time_left) = (ledger.borrow().job(&slot), ledger.borrow().time_left(&slot));
        let job = job.map_err(|cause| self.refuse(ledger, slot, cause)).ok()?;
        let record = |call| {
            let recorded = ledger.borrow_mut().record(call, job.prompt.as_deref());
            self.progress
                .advance(self.or_halt(recorded) == Some(true), &self.carrier.meter);
        };
        let replied = self.carrier.carry(&job, time_left, record).await;
        replied.then_some(job.slot)
    }

    /// Records that a call could not even be sent.
    fn refuse(&self, ledger: &RefCell<impl Book<'a>>, slot: Slot, cause: String) {
        self.carrier.failed(cause.clone());
        let call = Call::new(slot, "", Reply::without_answer(Outcome::Error, cause));
        self.or_halt(ledger.borrow_mut().record(call, None));
    }
}
