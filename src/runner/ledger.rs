//! Records one run's calls as they come back, and keeps its assessment up to date.

use std::time::Duration;

use super::job::Job;
use crate::error::Result;
use crate::plan::Run;
use crate::record::{Call, Evidence, Outcome, Slot, ToolSpec};
use crate::score::{Assessment, assess, settles};
use crate::store::{RunDir, RunSet};
use crate::text::sha256;

/// A folder that lacks calls: a run's, or a pair's.
pub(crate) trait Book<'a> {
    fn calls(&self) -> &[Call];

    /// The calls that can be made now.
    fn missing(&self) -> &[Slot];

    fn job(&self, slot: &Slot) -> Result<Job<'a>, String>;

    /// How long the attempts at `slot` may take together.
    fn time_left(&self, _slot: &Slot) -> Duration {
        Duration::MAX
    }

    /// Writes an attempt down, with the prompt that it was sent. Returns whether it settled.
    fn record(&mut self, call: Call, prompt: Option<&str>) -> Result<bool>;

    /// Writes the derived files, if there is anything new.
    fn close(&self) -> Result<()>;
}

/// One run that is being worked on.
pub(crate) struct Ledger<'a> {
    pub(crate) run: Run<'a>,
    pub(crate) evidence: Evidence,
    pub(crate) assessment: Assessment,
    tools: &'a [ToolSpec],
    dir: RunDir,
    changed: bool,
}

impl<'a> Ledger<'a> {
    /// Opens a run of a run set that has been surveyed.
    pub(crate) fn open(set: &RunSet, run: Run<'a>, tools: &'a [ToolSpec]) -> Result<Self> {
        let dir = set.run_dir(run.id);
        let evidence = dir.evidence(&run)?;
        Ok(Self {
            run,
            assessment: assess(&run, &evidence),
            evidence,
            tools,
            dir,
            changed: false,
        })
    }

    /// A target may call tools only where the suite offers them, and only so many times.
    fn hold_to_suite(&self, call: &mut Call) {
        let (&Slot::Target { turn }, reply) = (&call.slot, &mut call.reply) else {
            return;
        };
        let wants_tools = reply.outcome == Outcome::Answer && !reply.tool_calls.is_empty();
        match self.run.plan.suite.tools.as_ref().filter(|_| wants_tools) {
            Some(tools) if turn >= tools.max_steps => {
                reply.outcome = Outcome::Limit;
                reply.error = Some(format!("still calling tools at the step limit of {turn}"));
            }
            None if wants_tools => {
                reply.tool_calls.clear();
                if reply.text.trim().is_empty() {
                    reply.outcome = Outcome::Empty;
                }
            }
            _ => {}
        }
        if reply.outcome == Outcome::Empty && reply.truncated {
            let cause = "the token cap was reached before any text; raise max_tokens";
            reply.error.get_or_insert_with(|| cause.to_owned());
        }
    }
}

impl<'a> Book<'a> for Ledger<'a> {
    fn calls(&self) -> &[Call] {
        &self.evidence.calls
    }

    fn missing(&self) -> &[Slot] {
        &self.assessment.missing
    }

    fn job(&self, slot: &Slot) -> Result<Job<'a>, String> {
        Job::new(&self.run, &self.evidence, slot, self.tools)
    }

    /// The suite's limit is on the target's time, which its earlier turns have drawn on.
    fn time_left(&self, slot: &Slot) -> Duration {
        let limit = self
            .run
            .plan
            .suite
            .case_timeout
            .filter(|_| matches!(slot, Slot::Target { .. }));
        let Some(limit) = limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        else {
            return Duration::MAX;
        };
        let turns = self.evidence.calls.iter().filter(|call| call.settled);
        let used = turns
            .filter_map(|call| call.latency_ms)
            .fold(0, u64::saturating_add);
        limit.saturating_sub(Duration::from_millis(used))
    }

    fn record(&mut self, mut call: Call, prompt: Option<&str>) -> Result<bool> {
        self.hold_to_suite(&mut call);
        call.prompt_sha256 = prompt.map(sha256);
        call.settled = settles(&self.run, &self.evidence, &call);
        let at = self.evidence.calls.len();
        self.evidence.calls.push(call);
        let assessment = assess(&self.run, &self.evidence);
        self.evidence.calls[at].closes_run = assessment.missing.is_empty();
        if let Err(error) = self.dir.append(&self.evidence.calls[at]) {
            self.evidence.calls.pop();
            return Err(error);
        }
        (self.assessment, self.changed) = (assessment, true);
        let call = &self.evidence.calls[at];
        self.dir.write_texts(call, prompt).map(|()| call.settled)
    }

    fn close(&self) -> Result<()> {
        if self.changed {
            self.dir.write_derived(&self.assessment.derived)
        } else {
            Ok(())
        }
    }
}
