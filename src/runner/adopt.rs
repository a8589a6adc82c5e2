//! Begins a run set from evidence that exists, and then makes only the calls that it lacks.

use rayon::prelude::*;

use super::carrier::Carrier;
use super::survey::{Backlog, gather};
use super::{Finish, PairLedger, Repair, Runner, survey};
use crate::error::Result;
use crate::plan::{Pair, Plan, Run};
use crate::score::assess;
use crate::store::{Contents, Draft, Results, RunSet, Started};

/// The evidence that each folder of a run set starts with.
pub(crate) trait Supply: Sync {
    fn run(&self, run: &Run) -> Result<Contents>;

    fn pair(&self, _pair: &Pair) -> Result<Contents> {
        Ok(Contents::default())
    }
}

impl<F: Fn(&Run) -> Result<Contents> + Sync> Supply for F {
    fn run(&self, run: &Run) -> Result<Contents> {
        self(run)
    }
}

/// A run set that is written but has not appeared. Dropped, it leaves nothing.
pub(crate) struct Seeded {
    draft: Draft,
    backlog: Backlog,
    started: Option<Started>,
}

/// Writes what `supply` gives for each run, with its derived files, in one parallel pass.
/// Returns where the run set stands if it held nothing before.
pub(crate) fn pour(set: &RunSet, supply: &impl Supply) -> Result<Backlog> {
    let backlog = gather(&set.plan, |run| {
        let mut contents = supply.run(run)?;
        let assessment = assess(run, &contents.evidence);
        if let Some(last) = contents.evidence.calls.last_mut() {
            last.closes_run |= assessment.missing.is_empty();
            let dir = set.run_dir(run.id);
            dir.fill(&contents)?;
            dir.write_derived(&assessment.derived)?;
        }
        Ok((assessment, Vec::new()))
    })?;
    if set.plan.suite.tournament.is_none() {
        return Ok(backlog);
    }
    // A pair can be assessed only once both of its runs are there.
    let pairs = set.plan.all_runs().par_bridge().flat_map_iter(Run::pairs);
    pairs.try_for_each(|pair| {
        let contents = supply.pair(&pair)?;
        match contents.evidence.calls.first() {
            Some(call) if call.about == PairLedger::open(set, pair)?.evidence.about() => {
                set.pair_dir(&pair)?.fill(&contents)
            }
            _ => Ok(()),
        }
    })?;
    survey(set, Repair::Derived)
}

impl Seeded {
    /// With `started`, the caller vouches for every address and program that the plan can use.
    pub(crate) fn new(
        results: &Results,
        plan: Plan,
        started: Option<Started>,
        supply: &impl Supply,
    ) -> Result<Self> {
        let draft = Draft::new(results, plan)?;
        Ok(Self {
            backlog: pour(&draft.set, supply)?,
            draft,
            started,
        })
    }

    pub(crate) fn plan(&self) -> &Plan {
        &self.draft.set.plan
    }

    /// Whether some model would have to be called to complete the run set.
    pub(crate) fn needs_models(&self) -> bool {
        let plan = self.plan();
        plan.graders().any(|model| self.backlog.needs(plan, model))
    }

    /// Lets the run set appear as it is, with no call.
    pub(crate) fn finish(self) -> Result<Finish> {
        let set = self.draft.appear(self.started.as_ref())?;
        Finish::of(set, self.backlog, Vec::new())
    }
}

impl Runner {
    /// Checks keys and model ids, and only then lets the run set appear and makes its calls.
    pub(crate) async fn adopt(&self, seeded: Seeded) -> Result<Finish> {
        if seeded.backlog.is_empty() {
            return self.adopt_as_is(seeded).await;
        }
        let carrier = Carrier::prepare(self, seeded.plan(), Some(&seeded.backlog)).await?;
        let set = self.let_appear(seeded.draft, seeded.started)?;
        self.work(set, &carrier, seeded.backlog).await
    }

    /// Lets the run set appear with no call, whatever it lacks.
    pub(crate) async fn adopt_as_is(&self, seeded: Seeded) -> Result<Finish> {
        super::webhook::check(self)?;
        let set = self.let_appear(seeded.draft, seeded.started)?;
        self.finish_at_once(set, seeded.backlog).await
    }
}
