//! Walks a run set: mends what a crash tore, brings the derived files up to date, and finds
//! what is left to do.

use std::collections::HashSet;
use std::path::Path;

use rayon::prelude::*;

use super::Finish;
use super::job::Job;
use super::ledger::Book;
use super::mend::Mender;
use super::pairs::PairLedger;
use crate::error::Result;
use crate::plan::{Model, Pair, Plan, Rule, Run, RunId};
use crate::record::{Evidence, Row, RunStatus, Slot, Summary};
use crate::score::{Assessment, PairAssessment, Summaries, assess, summarize};
use crate::store::{self, RunSet};

/// What a survey may write.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Repair {
    Nothing,
    /// Derived files that are out of date, as after a label.
    Derived,
    /// Those, and evidence files that are torn or that differ from the recorded calls.
    Evidence,
}

/// Where a run set stands.
#[derive(Default)]
pub(crate) struct Backlog {
    /// For each model, a row for each of its runs.
    pub(crate) rows: Vec<Vec<Row>>,
    /// For each model, the numbers of the runs with calls that this run set can make.
    pub(crate) todo: Vec<Vec<u32>>,
    /// About how many calls that is.
    pub(crate) calls: u64,
    pub(crate) lacks_answers: bool,
    /// The runs without an answer, where no target may be called.
    pub(crate) lost: u64,
    /// The names of the models that have calls waiting.
    waiting_for: HashSet<String>,
}

/// The part of a backlog that some consecutive runs of one model make.
#[derive(Default)]
struct Stretch {
    rows: Vec<Row>,
    todo: Vec<u32>,
    calls: u64,
    lacks_answers: bool,
    lost: u64,
    waiting_for: HashSet<String>,
}

impl Backlog {
    pub(crate) fn is_empty(&self) -> bool {
        self.calls == 0
    }

    pub(crate) fn paid(&self) -> f64 {
        self.rows.iter().flatten().map(|row| row.extras.paid).sum()
    }

    /// Whether calls to `model` are sure to be made.
    pub(crate) fn needs(&self, plan: &Plan, model: &Model) -> bool {
        self.waiting_for.contains(&model.name)
            || plan.may_grow()
            || self.lacks_answers && plan.graders().any(|grader| grader == model)
    }
}

/// Brings a locked run set's derived files and summaries up to date, with no call.
pub(crate) fn refresh(set: RunSet) -> Result<Finish> {
    let backlog = survey(&set, Repair::Derived)?;
    Finish::of(set, backlog, Vec::new())
}

/// What the evidence adds up to at this moment. Nothing is written.
pub(crate) fn current(set: &RunSet) -> Result<Summaries> {
    Ok(summarize(
        &set.plan,
        &set.folders,
        survey(set, Repair::Nothing)?.rows,
    ))
}

/// The stored summary, or where there is none, as during a run or after a crash, the current one.
pub(crate) fn summary_of(dir: &Path) -> Result<Summary> {
    match RunSet::stored_summary(dir)? {
        Some(summary) => Ok(summary),
        None => Ok(current(&RunSet::open(dir)?)?.set),
    }
}

/// The same with each model's rows.
pub(crate) fn summaries_of(set: &RunSet) -> Result<Summaries> {
    let Some(summary) = RunSet::stored_summary(&set.dir)? else {
        return current(set);
    };
    let models = (0..set.folders.len()).map(|model| set.stored_model(model));
    match models.collect::<Result<Option<Vec<_>>>>()? {
        Some(models) => Ok(Summaries {
            set: summary,
            models,
        }),
        None => current(set),
    }
}

pub(crate) fn survey(set: &RunSet, repair: Repair) -> Result<Backlog> {
    gather(&set.plan, |run| {
        let pairs = run.pairs().map(|pair| visit_pair(set, pair, repair));
        Ok((visit(set, run, repair)?, pairs.collect::<Result<_>>()?))
    })
}

/// Visits every run, in parallel, for its assessment and those of its pairs.
pub(super) fn gather(
    plan: &Plan,
    visit: impl Fn(&Run) -> Result<(Assessment, Vec<PairAssessment>)> + Sync,
) -> Result<Backlog> {
    /// Runs to a piece of parallel work, and pieces in memory at a time.
    const STRETCH: usize = 64;
    const AT_ONCE: usize = 32;
    let mut backlog = Backlog::default();
    for model in 0..plan.models.len() {
        let count = plan.run_count(model);
        let (mut rows, mut todo) = (Vec::with_capacity(count as usize), Vec::new());
        let stretch = |&first: &u32| {
            let numbers = (first..=count).take(STRETCH);
            let mut stretch = Stretch::default();
            for run in numbers.filter_map(|number| plan.run(RunId { model, number })) {
                let (assessment, pairs) = visit(&run)?;
                stretch.add(&run, &assessment, &pairs);
            }
            Ok(stretch)
        };
        let firsts: Vec<u32> = (1..=count).step_by(STRETCH).collect();
        for firsts in firsts.chunks(AT_ONCE) {
            // A small run set is done before threads would have started.
            let stretches: Result<Vec<Stretch>> = match firsts {
                [only] => stretch(only).map(|only| vec![only]),
                _ => firsts.par_iter().map(stretch).collect(),
            };
            for stretch in stretches? {
                rows.extend(stretch.rows);
                todo.extend(stretch.todo);
                backlog.calls += stretch.calls;
                backlog.lost += stretch.lost;
                backlog.lacks_answers |= stretch.lacks_answers;
                backlog.waiting_for.extend(stretch.waiting_for);
            }
        }
        backlog.rows.push(rows);
        backlog.todo.push(todo);
    }
    Ok(backlog)
}

impl Stretch {
    fn add(&mut self, run: &Run, assessment: &Assessment, pairs: &[PairAssessment]) {
        self.rows.push(Row {
            pairs: pairs.iter().map(|pair| pair.row.clone()).collect(),
            ..assessment.row()
        });
        for (pair, assessed) in run.pairs().zip(pairs).filter(|_| run.in_shard()) {
            let to_come = assessed.row.status == RunStatus::Missing && !run.plan.answers_fixed();
            self.calls += match assessed.missing.len() {
                0 if to_come => pair.judgings().len(),
                open => open,
            } as u64;
            if !assessed.missing.is_empty() {
                self.waiting_for.extend(
                    run.plan
                        .judges
                        .models
                        .iter()
                        .map(|judge| judge.name.clone()),
                );
            }
        }
        let meta = &assessment.derived.meta;
        let unanswered = meta.outcome.is_none();
        self.lost += u64::from(unanswered && run.plan.answers_fixed());
        if assessment.missing.is_empty()
            || !run.in_shard()
            || unanswered && run.plan.answers_fixed()
        {
            return;
        }
        self.todo.push(run.id.number);
        self.calls +=
            (assessment.missing.len() + if unanswered { meta.judgings.len() } else { 0 }) as u64;
        self.lacks_answers |= unanswered;
        for model in assessment
            .missing
            .iter()
            .filter_map(|slot| model_of(run, slot))
        {
            if !self.waiting_for.contains(&model.name) {
                self.waiting_for.insert(model.name.clone());
            }
        }
    }
}

fn model_of<'a>(run: &Run<'a>, slot: &Slot) -> Option<&'a Model> {
    match slot {
        Slot::Target { .. } | Slot::Tool { .. } => Some(run.model),
        Slot::Judge { number, .. } => Some(run.judging(*number)?.judge),
        Slot::Check { name } => match &run.checks().find(|check| check.name == *name)?.rule {
            Rule::Similar { model, .. } => Some(model),
            _ => None,
        },
    }
}

fn visit(set: &RunSet, run: &Run, repair: Repair) -> Result<Assessment> {
    let dir = set.run_dir(run.id);
    let present = dir.names()?;
    if present.is_empty() {
        return Ok(assess(run, &Evidence::default()));
    }
    let log = dir.log()?;
    let torn = log.is_torn();
    let evidence = Evidence {
        calls: log.calls,
        labels: dir.labels(run, &present)?,
    };
    let assessment = assess(run, &evidence);
    let mender = Mender {
        set,
        relative: set.run_path(run.id),
        dir,
        unclaimed: present,
        torn,
    };
    let prompt = |slot: &Slot| Job::new(run, &evidence, slot, &[]).ok()?.prompt;
    mender.mend(repair, &evidence, prompt, || {
        store::derived_files(&assessment.derived)
    })?;
    Ok(assessment)
}

fn visit_pair(set: &RunSet, pair: Pair, repair: Repair) -> Result<PairAssessment> {
    let ledger = PairLedger::open(set, pair)?;
    let dir = set.pair_dir(&pair)?;
    let mender = Mender {
        set,
        relative: set.pair_path(&pair),
        unclaimed: dir.names()?,
        torn: dir.log()?.is_torn(),
        dir,
    };
    let prompt = |slot: &Slot| ledger.job(slot).ok()?.prompt;
    let derived = || store::pair_files(&ledger.assessment.tallies, &ledger.assessment.parsed);
    mender.mend(repair, &ledger.evidence.judged, prompt, derived)?;
    Ok(ledger.assessment)
}
