//! Scores another runner's archive, whose questions a suite supplies.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::rc::Rc;

use indexmap::IndexSet;
use rayon::prelude::*;

use super::damage::Remarks;
use super::grid::{self, Given};
use super::rescore::{Rescored, names_judges};
use super::reuse::Change;
use super::{Answer, imported};
use crate::error::{Error, Result};
use crate::plan::{Case, Choices, Judges, Loaded, MAX_PASSES, Origin, Plan, Provider, Run, RunId};
use crate::record::{Call, Message, Reply, Role, Slot, Vote};
use crate::runner::{Runner, Seeded, Supply};
use crate::score::assess;
use crate::store::{Contents, ForeignRun, Results, Started, foreign_runs};
use crate::text::warn;

/// The name of the judge whose replies the archive holds.
const JUDGE: &str = "archive-judge";

/// A run's folder, or the path where one is lacking.
type Place<'a> = Result<&'a ForeignRun, String>;

pub(super) fn rescore(
    runner: &Runner,
    results: &Results,
    dir: &Path,
    choices: &Choices,
    mock: bool,
) -> Result<Rescored> {
    let models = foreign_runs(dir)?;
    let (shown, judged_anew) = (dir.display(), names_judges(choices));
    let fault = if models.is_empty() {
        Some("holds no plan and no runs; a run is a folder with a target.txt in it")
    } else if choices.suite.is_none() {
        Some(
            "has no plan of tallybook's; give the questions that its judges were asked with --suite",
        )
    } else if !judged_anew && (mock || choices.passes.is_some()) {
        Some("is judged again only by a judge that you name; add --judge MODEL")
    } else {
        None
    };
    if let Some(fault) = fault {
        return Err(Error::input(format!("{shown} {fault}")));
    }
    let replies = models.values().flatten().flat_map(|run| &run.replies);
    let judgings: BTreeSet<u32> = replies.map(|reply| reply.0).collect();
    if judgings.len() > MAX_PASSES as usize {
        return Err(Error::input(format!(
            "{shown} holds more than {MAX_PASSES} judgings of one run; remove some"
        )));
    }
    let given = given(
        models
            .iter()
            .map(|(model, runs)| (model.as_str(), places(runs))),
    );
    let (Loaded { mut plan, files }, places) = grid::plan_for(runner, choices, given)?;
    let name = dir.canonicalize().unwrap_or_default();
    let name = name.file_name().unwrap_or_default().to_string_lossy();
    plan.origin = Some(Origin::of("rescore", vec![name.into_owned()]));
    plan.mock = mock;

    let mut as_found = plan.clone();
    if !plan.judges.models.is_empty() {
        as_found.judges = Judges {
            models: vec![imported(JUDGE)],
            passes: judgings.len().max(1) as u32,
            ..Judges::default()
        };
        if judgings.is_empty() && !judged_anew {
            warn(format_args!(
                "{shown} holds no judge's reply; --judge MODEL has it judged"
            ));
        }
    }
    if !judged_anew {
        plan.judges = as_found.judges.clone();
    }
    plan.calibrate(&runner.project_dir, choices)?;
    let reader = Reader {
        change: judged_anew.then(|| Change::new(&as_found, &plan)),
        as_found,
        places,
        judgings,
        damaged: Remarks::default(),
        unread: Remarks::default(),
    };
    let may_call = judged_anew || plan.graders().all(|m| m.provider == Provider::Imported);
    let started = Started::new(&runner.project_dir, &files);
    let seeded = Seeded::new(results, plan, Some(started), &reader)?;
    reader.damaged.warn("damaged run", "counted as missing");
    reader.unread.warn("file", "left out");
    Ok(Rescored { seeded, may_call })
}

/// A model's runs, with the gaps in their numbers, unless those are no count at all.
fn places(runs: &[ForeignRun]) -> Vec<Place<'_>> {
    let last = runs.last().and_then(|run| run.number);
    let counts = last.is_some_and(|last| last as usize <= 2 * runs.len() + 10);
    let (mut places, mut next) = (Vec::new(), 1);
    for run in runs {
        if let Some(number) = run.number.filter(|_| counts) {
            let gap = |number: u32| run.path().with_file_name(number.to_string());
            places.extend((next..number).map(|number| Err(gap(number).display().to_string())));
            next = number + 1;
        }
        places.push(Ok(run));
    }
    places
}

/// Each distinct prompt is a case.
fn given<'a>(models: impl Iterator<Item = (&'a str, Vec<Place<'a>>)>) -> Vec<Given<Place<'a>>> {
    let mut prompts: IndexSet<String> = IndexSet::new();
    let mut sorted = Vec::new();
    for (model, places) in models {
        let read = |place: &Place| place.as_ref().ok()?.prompt().ok();
        let mut cases = Vec::with_capacity(places.len());
        for places in places.chunks(1024) {
            let read: Vec<Option<String>> = places.par_iter().map(read).collect();
            cases.extend(
                read.into_iter()
                    .map(|prompt| Some(prompts.insert_full(prompt?).0)),
            );
        }
        sorted.push((model, places, cases));
    }
    let case_of = |turns| Rc::new(Case::new("", vec![turns]));
    let shared = prompts
        .into_iter()
        .map(|prompt| case_of(vec![Message::new(Role::User, prompt)]));
    let shared: Vec<Rc<Case>> = shared.collect();
    let mut given = Vec::new();
    for (model, places, cases) in sorted {
        let mut counts = vec![0; shared.len()];
        cases.iter().flatten().for_each(|&case| counts[case] += 1);
        for (item, case) in places.into_iter().zip(cases) {
            // A run that lost its prompt fills a gap, but an answer never gets a guessed prompt.
            let is_lost = || !item.as_ref().is_ok_and(|run| run.answer().is_ok());
            let case = case.or_else(|| {
                let fewest = (0..counts.len()).min_by_key(|&case| counts[case])?;
                let is_gap = counts.iter().any(|&count| count > counts[fewest]);
                (counts.len() == 1 || is_gap && is_lost()).then(|| {
                    counts[fewest] += 1;
                    fewest
                })
            });
            given.push(Given {
                model: model.to_owned(),
                case: case.map_or_else(|| case_of(Vec::new()), |case| shared[case].clone()),
                item,
            });
        }
    }
    given
}

struct Reader<'a> {
    /// The plan with the archive's own judge.
    as_found: Plan,
    /// From that to the judges that the user named.
    change: Option<Change>,
    places: HashMap<RunId, Place<'a>>,
    /// The archive's numbers of its judgings. Ours are their places, from 1.
    judgings: BTreeSet<u32>,
    damaged: Remarks,
    unread: Remarks,
}

impl Reader<'_> {
    fn read(&self, run: &Run, found: &ForeignRun) -> Result<Contents> {
        let mut answer = Answer::of_text(found.answer()?);
        if found.number != Some(run.id.number) {
            let name = found.path().file_name().unwrap_or_default().display();
            answer.reply.notes.push(format!("the archive's run {name}"));
        }
        let mut contents = answer.into_contents(run);
        let has_answer = contents.evidence.answer().is_some();
        let judgings = run.judgings().into_iter().zip(&self.judgings);
        for (judging, theirs) in
            judgings.filter(|(judging, _)| has_answer && judging.judge.name == JUDGE)
        {
            let tries = found.replies.iter().filter(|reply| reply.0 == *theirs);
            let read = tries.map(|&(number, try_number)| found.reply(number, try_number));
            let read = read
                .filter_map(|reply| reply.inspect_err(|fault| self.unread.add(run, fault)).ok());
            let replies: Vec<_> = read.collect();
            let last = replies.len() as u32;
            for (try_number, reply) in (1..).zip(replies) {
                let number = judging.number;
                let slot = Slot::Judge { number, try_number };
                let mut call = Call::new(slot, JUDGE, Reply::of_text(reply.text));
                call.settled = try_number == last;
                contents.push(call, reply.prompt.as_deref());
            }
        }
        // A file of that name may be the other runner's, and mean something else.
        match found.labels(run) {
            Ok(labels) => contents.label(run, labels),
            Err(fault) => self.unread.add(run, fault),
        }
        Ok(contents)
    }
}

impl Supply for Reader<'_> {
    fn run(&self, run: &Run) -> Result<Contents> {
        let old = self.as_found.run(run.id).unwrap_or(*run);
        let read = match self.places.get(&run.id) {
            Some(Ok(found)) => self.read(&old, found),
            Some(Err(path)) => Err(Error::input(format!("{path} is not there"))),
            None => Err(Error::input(format!(
                "{} has no answer to the case `{}`",
                run.model.name, run.case.id
            ))),
        };
        let read = read.inspect_err(|fault| self.damaged.add(run, fault));
        let contents = read.unwrap_or_default();
        let Some(change) = &self.change else {
            return Ok(contents);
        };
        let mut before = assess(&old, &contents.evidence).derived.tallies;
        // Only what the archive's judge spoke of can flip.
        let has_spoken = |votes: &[Vote]| votes.iter().any(|vote| vote.try_number.is_some());
        before.questions.retain(|tally| has_spoken(&tally.votes));
        before.checks.retain(|check| has_spoken(&check.votes));
        Ok(change.carry(old, *run, &contents, &before).contents)
    }
}
