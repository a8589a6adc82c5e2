//! Walks a run set: mends what a crash tore, brings the derived files up to date, and finds
//! what is left to do.

use std::collections::HashSet;
use std::path::Path;

use rayon::prelude::*;

use super::Finish;
use super::job::Job;
use crate::error::Result;
use crate::plan::{Model, Plan, Rule, Run, RunId};
use crate::record::{Evidence, Row, Slot, Summary};
use crate::score::{Assessment, Summaries, assess, summarize};
use crate::store::{self, RunDir, RunSet, names};
use crate::text::{sha256, warn};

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
    waiting_for: HashSet<String>,
}

impl Backlog {
    pub(crate) fn is_empty(&self) -> bool {
        self.todo.iter().all(Vec::is_empty)
    }

    pub(crate) fn paid(&self) -> f64 {
        self.rows.iter().flatten().map(|row| row.extras.paid).sum()
    }

    /// Whether calls to `model` are sure to be made.
    pub(crate) fn needs(&self, plan: &Plan, model: &Model) -> bool {
        self.waiting_for.contains(&model.name)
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
    /// Runs to a piece of parallel work, and pieces in memory at a time.
    const STRETCH: usize = 64;
    const AT_ONCE: usize = 32;
    let mut backlog = Backlog::default();
    for model in 0..set.plan.models.len() {
        let count = set.plan.run_count(model);
        let (mut rows, mut todo) = (Vec::with_capacity(count as usize), Vec::new());
        let stretch = |&first: &u32| {
            let numbers = (first..=count).take(STRETCH);
            let mut stretch = Stretch::default();
            for run in numbers.filter_map(|number| set.plan.run(RunId { model, number })) {
                stretch.add(&run, &visit(set, &run, repair)?);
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
    fn add(&mut self, run: &Run, assessment: &Assessment) {
        self.rows.push(assessment.row());
        let meta = &assessment.derived.meta;
        let unanswered = meta.outcome.is_none();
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
    let evidence = Evidence {
        calls: log.calls,
        labels: dir.labels(run, &present)?,
    };
    let assessment = assess(run, &evidence);
    if repair == Repair::Nothing {
        return Ok(assessment);
    }
    let mut mender = Mender {
        set,
        run,
        dir,
        unclaimed: present,
    };
    if repair == Repair::Evidence {
        if log.unfinished || !log.damaged.is_empty() {
            mender.mend_log(&evidence)?;
        }
        mender.mend_texts(&evidence)?;
    }
    if !evidence.calls.is_empty() {
        for (name, bytes) in store::derived_files(&assessment.derived) {
            if mender.claim(&name)?.as_ref() != Some(&bytes) {
                mender.dir.write(&name, &bytes)?;
            }
        }
    }
    if repair == Repair::Evidence {
        mender.clear_strays(&evidence)?;
    }
    Ok(assessment)
}

/// Puts one run's folder right. It never destroys text: what it replaces, it sets aside.
struct Mender<'a> {
    set: &'a RunSet,
    run: &'a Run<'a>,
    dir: RunDir,
    /// The files that nothing has accounted for yet.
    unclaimed: Vec<String>,
}

impl Mender<'_> {
    fn claim(&mut self, name: &str) -> Result<Option<Vec<u8>>> {
        self.unclaimed.retain(|other| other != name);
        self.dir.read(name)
    }

    fn set_aside(&self, name: &str, bytes: &[u8], why: &str) -> Result<()> {
        let relative = format!("{}/{name}", self.set.run_path(self.run.id));
        let kept = self.set.set_aside(&relative, bytes)?;
        warn(format_args!(
            "{relative} {why}; what it held is kept as {}",
            kept.display()
        ));
        Ok(())
    }

    fn mend_log(&mut self, evidence: &Evidence) -> Result<()> {
        let bytes = self.claim(names::CALLS)?.unwrap_or_default();
        self.set_aside(names::CALLS, &bytes, "was torn or damaged")?;
        self.dir.replace_log(&evidence.calls)
    }

    fn mend_texts(&mut self, evidence: &Evidence) -> Result<()> {
        for (name, text) in store::text_files(evidence) {
            let found = self.claim(&name)?;
            self.restore(&name, found, text)?;
        }
        for (name, call) in store::prompt_files(evidence) {
            let found = self.claim(&name)?;
            if found.as_ref().map(sha256) == call.prompt_sha256 {
                continue;
            }
            let again = Job::new(self.run, evidence, &call.slot, &[])
                .ok()
                .and_then(|job| job.prompt);
            match again.filter(|prompt| Some(sha256(prompt)) == call.prompt_sha256) {
                Some(prompt) => self.restore(&name, found, &prompt)?,
                None => warn(format_args!(
                    "{} is not the prompt that was sent, and cannot be made again; restore it from a copy",
                    self.dir.path.join(name).display()
                )),
            }
        }
        Ok(())
    }

    fn restore(&self, name: &str, found: Option<Vec<u8>>, text: &str) -> Result<()> {
        match found {
            Some(found) if found == text.as_bytes() => return Ok(()),
            Some(found) if !text.as_bytes().starts_with(&found) => {
                self.set_aside(
                    name,
                    &found,
                    "differed from the recorded call, and is restored",
                )?;
            }
            _ => {}
        }
        self.dir.write(name, text.as_bytes())
    }

    /// Files that no call accounts for would be taken for the next call's.
    fn clear_strays(&self, evidence: &Evidence) -> Result<()> {
        for name in &self.unclaimed {
            let stray = names::follows_from_calls(name);
            if stray && name.ends_with(".txt") {
                let bytes = self.dir.read(name)?.unwrap_or_default();
                self.set_aside(name, &bytes, "belongs to no recorded call")?;
            }
            let draft = name.starts_with('.') && name.ends_with(".tmp");
            let empty_log = name == names::CALLS && evidence.calls.is_empty();
            if (stray || draft || empty_log) && self.dir.path.join(name).exists() {
                self.dir.remove(name)?;
            }
        }
        Ok(())
    }
}
