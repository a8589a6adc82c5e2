//! Names the runs of an archive that cannot be used, while the rest are read in parallel.

use std::sync::{Mutex, PoisonError};

use crate::error::Result;
use crate::plan::{Pair, Run};
use crate::store::{Contents, RunSet};
use crate::text::{counted, warn};

/// How many are named one by one.
const NAMED: usize = 50;

/// Remarks on single runs, by the runs' numbers.
#[derive(Default)]
pub(super) struct Remarks(Mutex<Vec<(u32, String)>>);

impl Remarks {
    pub(super) fn add(&self, run: &Run, remark: impl ToString) {
        let mut remarks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        remarks.push((run.id.number, remark.to_string()));
    }

    /// The count, and the first remarks in order with a line each.
    pub(super) fn told(&self) -> Option<(usize, String)> {
        let mut remarks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        remarks.sort();
        let named = remarks.iter().take(NAMED);
        let mut lines: String = named.map(|(_, remark)| format!("\n  {remark}")).collect();
        if remarks.len() > NAMED {
            lines += &format!("\n  and {} more", remarks.len() - NAMED);
        }
        (!remarks.is_empty()).then_some((remarks.len(), lines))
    }

    pub(super) fn warn(&self, noun: &str, what: &str) {
        if let Some((count, lines)) = self.told() {
            warn(format_args!("{} {what}:{lines}", counted(count, noun)));
        }
    }
}

/// Reads run sets of ours. A damaged folder reads as an empty one, and is noted.
#[derive(Default)]
pub(super) struct Salvage(Remarks);

impl Salvage {
    /// `run` is of the plan of `set`.
    pub(super) fn run(&self, set: &RunSet, run: &Run) -> Result<Contents> {
        let read = set.run_dir(run.id).contents(run)?;
        Ok(self.or_nothing(run, read))
    }

    pub(super) fn pair(&self, set: &RunSet, pair: &Pair) -> Contents {
        let dir = set.pair_dir(pair);
        self.or_nothing(&pair.a, dir.and_then(|dir| dir.pair_contents(&set.plan)))
    }

    fn or_nothing(&self, run: &Run, read: Result<Contents>) -> Contents {
        let noted = read.inspect_err(|damage| self.0.add(run, damage));
        noted.unwrap_or_default()
    }

    pub(super) fn report(&self) {
        let what =
            "left out and counted as missing (after a crash, `tallybook resume` mends the source)";
        self.0.warn("damaged run", what);
    }
}
