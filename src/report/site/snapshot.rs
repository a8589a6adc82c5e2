//! A run set at one moment: its stored figures, or where those lag, what its evidence adds up to.

use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use rayon::prelude::*;

use super::shelf::Entry;
use crate::error::{Error, Result};
use crate::plan::{Run, RunId};
use crate::record::{Derived, Evidence, Row};
use crate::runner::{self, PairLedger};
use crate::score::{Summaries, VERSIONS, assess, summarize};
use crate::store::{RunSet, files, names};

pub(super) struct Snapshot {
    pub(super) set: Arc<RunSet>,
    pub(super) summaries: Summaries,
    plan: Option<Stamp>,
    summary: Option<Stamp>,
    models: Vec<Option<Stamp>>,
    /// For each model and run, how its folder stood. Empty where the figures are the stored ones.
    marks: Vec<Vec<Mark>>,
}

/// Enough of a file's state to tell that it has changed.
#[derive(Clone, Copy, PartialEq)]
struct Stamp {
    modified: SystemTime,
    length: u64,
    inode: u64,
}

/// All that a run's row depends on: its folder, which changes with its labels, and the calls of
/// the run, of its pairs and of its rivals in them. Empty where it has no folder.
type Mark = Box<[Option<Stamp>]>;

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let about = path.symlink_metadata().ok()?;
        Some(Self {
            modified: about.modified().ok()?,
            length: about.len(),
            #[cfg(unix)]
            inode: std::os::unix::fs::MetadataExt::ino(&about),
            #[cfg(not(unix))]
            inode: 0,
        })
    }
}

/// Whether a label came after the summary. Saving one moves the time of its model's summary on.
pub(super) fn is_outdated<'a>(dir: &Path, mut folders: impl Iterator<Item = &'a String>) -> bool {
    let time = |dir: &Path| Stamp::of(&dir.join(names::SUMMARY)).map(|stamp| stamp.modified);
    let summary = time(dir);
    folders.any(|folder| time(&dir.join(folder)) > summary)
}

impl Snapshot {
    /// Reads only what has changed since `earlier`.
    pub(super) fn take(entry: &Entry, earlier: Option<Arc<Self>>) -> Result<Arc<Self>> {
        let dir = &entry.dir;
        let plan = Stamp::of(&dir.join(names::PLAN));
        let earlier = earlier.filter(|earlier| earlier.plan == plan);
        let set = match &earlier {
            Some(earlier) => Arc::clone(&earlier.set),
            None => Arc::new(RunSet::open(dir)?),
        };
        let summary = Stamp::of(&dir.join(names::SUMMARY));
        let mut models = Vec::new();
        for folder in &set.folders {
            files::check_folder(&dir.join(folder))?;
            models.push(Stamp::of(&dir.join(folder).join(names::SUMMARY)));
        }
        let alike = earlier
            .as_ref()
            .filter(|earlier| earlier.summary == summary && earlier.models == models);
        if let Some(earlier) = alike.filter(|_| summary.is_some()) {
            return Ok(Arc::clone(earlier));
        }
        let lags = summary.is_none() || !entry.released && is_outdated(dir, set.folders.iter());
        let (summaries, marks) = if lags {
            let marks = marks(&set);
            if let Some(earlier) = alike.filter(|earlier| earlier.marks == marks) {
                return Ok(Arc::clone(earlier));
            }
            let rows = rows(&set, &marks, earlier.as_deref())?;
            (summarize(&set.plan, &set.folders, rows), marks)
        } else {
            drop(earlier);
            (stored(&set)?, Vec::new())
        };
        Ok(Arc::new(Self {
            set,
            summaries,
            plan,
            summary,
            models,
            marks,
        }))
    }

    /// Whether it is being written, or was when its process was killed.
    pub(super) fn is_live(&self) -> bool {
        self.summary.is_none()
    }

    /// About how many bytes of memory it takes.
    pub(super) fn weight(&self) -> u64 {
        self.plan.map_or(0, |plan| plan.length) * 2 + self.set.plan.total_runs() * 600
    }

    /// Every run with its row, model by model.
    pub(super) fn runs(&self) -> impl Iterator<Item = (Run<'_>, &Row)> {
        let rows = self.summaries.models.iter().flat_map(|model| &model.rows);
        self.set.plan.all_runs().zip(rows)
    }

    pub(super) fn row(&self, id: RunId) -> Option<&Row> {
        let place = id.number.checked_sub(1)? as usize;
        self.summaries.models.get(id.model)?.rows.get(place)
    }

    pub(super) fn model_in(&self, folder: &str) -> Option<usize> {
        self.set.folders.iter().position(|own| own == folder)
    }

    pub(super) fn run_in(&self, folder: &str, number: usize) -> Option<Run<'_>> {
        let id = RunId {
            model: self.model_in(folder)?,
            number: number.try_into().ok()?,
        };
        self.row(id).and(self.set.plan.run(id))
    }

    /// A model's runs of one case and variant, repeat by repeat.
    pub(super) fn repeats(
        &self,
        model: usize,
        case: usize,
        variant: usize,
    ) -> impl Iterator<Item = (Run<'_>, &Row)> {
        let plan = &self.set.plan;
        let variants = plan.suite.variants.len();
        let numbers = (1..=plan.run_count(model))
            .skip(case * variants + variant)
            .step_by((plan.suite.cases.len() * variants).max(1));
        numbers.filter_map(move |number| {
            let id = RunId { model, number };
            plan.run(id).zip(self.row(id))
        })
    }

    /// The answer's file, which is quicker to read than the calls.
    pub(super) fn answer(&self, id: RunId) -> Result<Option<String>> {
        let dir = self.set.run_dir(id);
        if !files::check_folder(&dir.path)? {
            return Ok(None);
        }
        let bytes = dir.read(names::TARGET)?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).into_owned()))
    }

    /// A run in full. One that an older tallybook scored is shown as it was scored, so that it
    /// bears out the stored figures.
    pub(super) fn read(&self, run: &Run) -> Result<(Evidence, Derived)> {
        let dir = self.set.run_dir(run.id);
        let evidence = dir.evidence(run)?;
        let mut derived = assess(run, &evidence).derived;
        if self.summaries.set.versions != VERSIONS {
            if let Some(tallies) = files::read_json(&dir.path.join(names::TALLIES))? {
                derived.tallies = tallies;
            }
            for parsed in &mut derived.parsed {
                let name = names::judge_parsed(parsed.number, parsed.try_number);
                if let Some(stored) = files::read_json(&dir.path.join(name))? {
                    *parsed = stored;
                }
            }
        }
        Ok((evidence, derived))
    }
}

fn stored(set: &RunSet) -> Result<Summaries> {
    let summaries = runner::summaries_of(set)?;
    let folders = summaries.set.models.iter().map(|model| &model.path);
    let mut models = summaries.models.iter().enumerate();
    if folders.eq(&set.folders)
        && models.all(|(at, model)| model.rows.len() == set.plan.run_count(at) as usize)
    {
        return Ok(summaries);
    }
    Err(Error::input(format!(
        "the summaries in {} do not fit its plan; `tallybook resume` writes them again",
        set.dir.display()
    )))
}

fn marks(set: &RunSet) -> Vec<Vec<Mark>> {
    let mark = |run: Run| {
        let own = set.run_path(run.id);
        let Some(folder) = Stamp::of(&set.dir.join(&own)) else {
            return Mark::default();
        };
        let others = run
            .pairs()
            .flat_map(|pair| [set.pair_path(&pair), set.run_path(pair.b.id)]);
        let calls = |path: String| Stamp::of(&set.dir.join(path).join(names::CALLS));
        others
            .chain([own])
            .map(calls)
            .chain([Some(folder)])
            .collect()
    };
    let of_model = |model| {
        let runs: Vec<Run> = set.plan.runs_of(model).collect();
        runs.into_par_iter().map(mark).collect()
    };
    (0..set.folders.len()).map(of_model).collect()
}

fn rows(set: &RunSet, marks: &[Vec<Mark>], earlier: Option<&Snapshot>) -> Result<Vec<Vec<Row>>> {
    let row = |(run, mark): (Run, &Mark)| {
        let place = run.id.number as usize - 1;
        let known = earlier.filter(|earlier| {
            let marks = earlier.marks.get(run.id.model);
            marks.and_then(|marks| marks.get(place)) == Some(mark)
        });
        if let Some(row) = known.and_then(|earlier| earlier.row(run.id)) {
            return Ok(row.clone());
        }
        let pair = |pair| PairLedger::open(set, pair).map(|ledger| ledger.assessment.row);
        Ok(Row {
            pairs: run.pairs().map(pair).collect::<Result<_>>()?,
            ..assess(&run, &set.run_dir(run.id).evidence(&run)?).row()
        })
    };
    let of_model = |(model, marks): (usize, &Vec<Mark>)| {
        let runs: Vec<(Run, &Mark)> = set.plan.runs_of(model).zip(marks).collect();
        runs.into_par_iter().map(row).collect()
    };
    marks.iter().enumerate().map(of_model).collect()
}
