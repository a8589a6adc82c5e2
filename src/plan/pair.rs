//! A tournament's pairs of runs, and the numbering of their judgings.

use super::{Judging, Plan, Run, RunId};

/// Two models' runs of the same case, variant and repeat. `a`'s model comes first in the plan.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Pair<'a> {
    pub(crate) a: Run<'a>,
    pub(crate) b: Run<'a>,
}

impl<'a> Run<'a> {
    /// The pairs in which this run is `a`; none unless the suite asks for a tournament.
    pub(crate) fn pairs(self) -> impl Iterator<Item = Pair<'a>> {
        let Self { plan, id, .. } = self;
        let end = if plan.suite.tournament.is_some() {
            plan.models.len()
        } else {
            0
        };
        (id.model + 1..end)
            .filter(move |&model| id.number <= plan.run_count(model))
            .filter_map(move |model| plan.run(RunId { model, ..id }))
            .map(move |b| Pair { a: self, b })
    }
}

impl Plan {
    pub(crate) fn all_pairs(&self) -> impl Iterator<Item = Pair<'_>> {
        self.all_runs()
            .take_while(|_| self.suite.tournament.is_some())
            .flat_map(Run::pairs)
    }
}

impl<'a> Pair<'a> {
    /// By each judge, in each pass: first with `a` shown first, then swapped.
    pub(crate) fn judgings(&self) -> Vec<Judging<'a>> {
        let judges = &self.a.plan.judges;
        let passes = judges
            .models
            .iter()
            .flat_map(|judge| (1..=judges.passes).map(move |pass| (judge, pass)));
        let judging = |(number, (judge, pass))| Judging {
            number,
            check: None,
            judge,
            pass,
        };
        (1..)
            .zip(passes.flat_map(|pass| [pass; 2]))
            .map(judging)
            .collect()
    }

    /// Whether the judging with this number sees `b`'s answer first.
    pub(crate) fn is_swapped(number: u32) -> bool {
        number.is_multiple_of(2)
    }
}
