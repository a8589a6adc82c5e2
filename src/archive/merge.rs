//! Joins run sets of one plan, such as its shards, into one. It makes no call.

use std::collections::BTreeSet;
use std::path::PathBuf;

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::damage::{Remarks, Salvage};
use super::rescore::refuse_nesting;
use crate::error::{Error, Result};
use crate::plan::{Origin, Pair, Plan, Run};
use crate::record::{Labels, Outcome, RunStatus};
use crate::runner::{self, Finish, Repair, Seeded, Supply};
use crate::store::{Contents, Results, RunSet, Started, names};
use crate::text::{clip, counted};

/// How many missing runs are named.
const NAMED_GAPS: usize = 10;

/// Writes the run set `id`, or tops it up if an earlier merge of the same plan made it.
pub(crate) fn merge(results: &Results, dirs: &[PathBuf], id: &str) -> Result<Finish> {
    names::check_id(id)?;
    let home = results.dir.join(id);
    let is_home = |dir: &&PathBuf| home.canonicalize().ok() == dir.canonicalize().ok();
    // A pattern such as `results/big*` takes in the merged run set on its second use.
    let dirs: Vec<&PathBuf> = dirs.iter().filter(|dir| !is_home(dir)).collect();
    dirs.iter()
        .try_for_each(|dir| refuse_nesting(results, dir))?;
    let sources: Vec<RunSet> = dirs
        .iter()
        .map(|dir| RunSet::open(dir))
        .collect::<Result<_>>()?;
    let Some((first, others)) = sources.split_first() else {
        return Err(Error::input(format!(
            "{id} is its own only source; choose another --id"
        )));
    };
    others.iter().try_for_each(|other| agree(first, other))?;
    sources.iter().try_for_each(refuse_open_jobs)?;

    let mut plan = first.plan.clone();
    plan.begin_anew(id.to_owned());
    plan.shard = None;
    plan.origin = Some(Origin {
        answers_fixed: first.plan.answers_fixed(),
        programs_fixed: first.plan.programs_fixed(),
        ..Origin::of("merge", Vec::new())
    });
    for source in &sources {
        take_in(&mut plan, source, [source.plan.run_set.clone()]);
    }
    let notes: Option<Vec<Started>> = sources.iter().map(Started::find).collect();
    let started = notes.and_then(|notes| notes.into_iter().next());
    let mut reader = Reader {
        sources: &sources,
        merged: None,
        salvage: Salvage::default(),
        conflicts: Remarks::default(),
    };
    let mut finish = match earlier_merge(results, id)? {
        None => {
            let seeded = Seeded::new(results, plan, started, &reader)?;
            reader.report()?;
            seeded.finish()?
        }
        Some(mut set) => {
            agree(first, &set)?;
            let known = set.plan.origin.iter().flat_map(|from| from.sources.clone());
            take_in(&mut plan, &set, known);
            plan.created = set.plan.created.clone();
            runner::survey(&set, Repair::Evidence)?;
            set.withdraw_summary()?;
            set.plan = plan;
            set.save_plan()?;
            started.inspect(|started| started.save(&set.dir, &set.plan));
            reader.merged = Some(&set);
            let reported = runner::pour(&set, &reader).and_then(|_| reader.report());
            let backlog = runner::survey(&set, Repair::Evidence)?;
            let finish = Finish::of(set, backlog, Vec::new())?;
            reported.map(|()| finish)?
        }
    };
    finish.causes = gaps(&finish, &sources);
    Ok(finish)
}

/// A batch job's results can reach only the run set that submitted it.
fn refuse_open_jobs(source: &RunSet) -> Result<()> {
    let jobs = source.batches()?.unwrap_or_default().jobs;
    let dir = source.dir.display();
    match jobs.iter().filter(|job| !job.closed).count() {
        0 => Ok(()),
        open => Err(Error::input(format!(
            "{dir} has {}, whose calls would be paid for twice; resume it first, with \
             `tallybook resume {dir}`",
            counted(open, "open batch job")
        ))),
    }
}

/// The run set that a merge made under this id before. Any other that has the id is refused.
fn earlier_merge(results: &Results, id: &str) -> Result<Option<RunSet>> {
    let Err(taken) = results.vacant(id) else {
        return Ok(None);
    };
    let dir = results.dir.join(id);
    let is_merge = |set: RunSet| {
        !set.is_sealed() && set.plan.origin.is_some_and(|from| from.command == "merge")
    };
    match RunSet::open(&dir).is_ok_and(is_merge) {
        true => RunSet::open_locked(&dir).map(Some),
        false => Err(taken),
    }
}

/// Gives `plan` the repeats that were added to `set`, and these sources.
fn take_in(plan: &mut Plan, set: &RunSet, sources: impl IntoIterator<Item = String>) {
    for amendment in &set.plan.amendments {
        let mut known = plan.amendments.iter();
        if !known.any(|known| known.model == amendment.model && known.runs >= amendment.runs) {
            plan.amendments.push(amendment.clone());
        }
    }
    if let Some(origin) = &mut plan.origin {
        let all: IndexSet<String> = origin.sources.drain(..).chain(sources).collect();
        origin.sources = all.into_iter().collect();
    }
}

/// Refuses plans that differ in anything that shapes a reply or a score.
fn agree(first: &RunSet, other: &RunSet) -> Result<()> {
    fn essence(plan: &Plan) -> impl PartialEq + serde::Serialize {
        let fixed = (plan.answers_fixed(), plan.programs_fixed());
        (
            plan.mock,
            plan.runs,
            &plan.models,
            &plan.judges,
            &plan.suite,
            fixed,
            &plan.calibration,
        )
    }
    let (a, b) = (essence(&first.plan), essence(&other.plan));
    if a == b {
        return Ok(());
    }
    let (a, b) = (json!(a), json!(b));
    let parts = [
        "mock",
        "runs",
        "models",
        "judges",
        "suite",
        "origin",
        "calibration",
    ]
    .into_iter()
    .enumerate();
    let mut found = parts.filter_map(|(at, name)| difference(name.to_owned(), &a[at], &b[at]));
    Err(Error::input(format!(
        "the plans of {} and {} differ{}. Only run sets of one plan can be merged; make the \
         odd one again from the same files and flags",
        first.dir.display(),
        other.dir.display(),
        found.next().unwrap_or_default()
    )))
}

/// The first place where two values differ, with what each has there.
fn difference(place: String, a: &Value, b: &Value) -> Option<String> {
    match (a, b) {
        _ if a == b => None,
        (Value::Object(x), Value::Object(y)) => (x.keys().chain(y.keys()))
            .find_map(|key| difference(format!("{place}.{key}"), &a[key], &b[key])),
        (Value::Array(x), Value::Array(y)) => (0..x.len().max(y.len()))
            .find_map(|at| difference(format!("{place}[{at}]"), &a[at], &b[at])),
        _ => {
            let [a, b] = [a, b].map(|value| clip(&value.to_string(), 80));
            Some(format!(" at {place}: {a} against {b}"))
        }
    }
}

/// Names the shards that were not given, and the first runs that are missing.
fn gaps(finish: &Finish, sources: &[RunSet]) -> Vec<String> {
    let set = &finish.set;
    let rows = finish.summaries.models.iter().flat_map(|model| &model.rows);
    let runs = set.plan.all_runs().zip(rows);
    let missing: Vec<Run> = runs
        .filter_map(|(run, row)| (row.status == RunStatus::Missing).then_some(run))
        .collect();
    if missing.is_empty() {
        return Vec::new();
    }
    let listed = |names: &mut dyn ExactSizeIterator<Item = String>| {
        let more = if names.len() > NAMED_GAPS {
            " and more"
        } else {
            ""
        };
        names.take(NAMED_GAPS).collect::<Vec<_>>().join(", ") + more
    };
    let shards: Vec<_> = sources
        .iter()
        .filter_map(|source| source.plan.shard)
        .collect();
    let mut causes = Vec::new();
    if let Some(of) = shards.first().map(|shard| shard.of.max(1)) {
        let given = |index: &u32| {
            shards
                .iter()
                .any(|shard| shard.index == *index || shard.of != of)
        };
        let shares = missing.iter().map(|run| (run.id.number - 1) % of + 1);
        let absent: BTreeSet<u32> = shares.filter(|index| !given(index)).collect();
        if !absent.is_empty() {
            let names = listed(&mut absent.iter().map(|index| format!("{index}/{of}")));
            causes.push(format!(
                "no source is the shard {names}; merge again with it"
            ));
        }
    }
    let names = listed(&mut missing.iter().map(|run| set.run_path(run.id)));
    causes.push(format!(
        "{} missing: {names}",
        counted(missing.len(), "run")
    ));
    causes
}

struct Reader<'a> {
    sources: &'a [RunSet],
    /// The run set that is being topped up. It keeps whatever it has of its own.
    merged: Option<&'a RunSet>,
    salvage: Salvage,
    conflicts: Remarks,
}

/// Whether `longer` holds every reply of `shorter`, in order, and perhaps more.
fn extends(longer: &Contents, shorter: &Contents) -> bool {
    fn replies(of: &Contents) -> impl Iterator<Item = impl PartialEq> {
        let calls = of.evidence.calls.iter();
        let replied = calls.filter(|call| call.reply.outcome != Outcome::Error);
        replied.map(|call| (&call.slot, &call.reply))
    }
    let mut rest = replies(longer);
    replies(shorter).all(|reply| rest.next() == Some(reply))
}

fn has_labels(contents: &Contents) -> bool {
    contents.evidence.labels != Labels::default()
}

impl Reader<'_> {
    /// The fullest copy of the folder `path`. Copies that hold other replies or labels conflict.
    fn fullest(
        &self,
        run: &Run,
        path: impl Fn(&RunSet) -> String,
        read: impl Fn(&RunSet) -> Result<Contents>,
    ) -> Result<Contents> {
        let mut best: Option<(&RunSet, Contents)> = None;
        for source in self.sources {
            let mut found = read(source)?;
            if found.evidence.calls.is_empty() {
                continue;
            }
            let Some((owner, known)) = &mut best else {
                best = Some((source, found));
                continue;
            };
            let at_odds = has_labels(known)
                && has_labels(&found)
                && known.evidence.labels != found.evidence.labels;
            if at_odds || !extends(known, &found) && !extends(&found, known) {
                let what = if at_odds { "labels" } else { "replies" };
                let (a, b) = (owner.dir.display(), source.dir.display());
                self.conflicts.add(
                    run,
                    format!("{}: {a} and {b} hold different {what}", path(source)),
                );
                return Ok(Contents::default());
            }
            if !extends(known, &found) {
                std::mem::swap(known, &mut found);
                *owner = source;
            }
            if !has_labels(known) {
                known.copy_labels(&found);
            }
        }
        let mut best = best.map(|best| best.1).unwrap_or_default();
        if let Some(merged) = self.merged {
            let own = read(merged)?;
            let adds = !extends(&own, &best) || has_labels(&best) && !has_labels(&own);
            if !adds || !extends(&best, &own) {
                return Ok(Contents::default());
            }
            if has_labels(&own) {
                best.copy_labels(&own);
            }
        }
        Ok(best)
    }

    fn report(&self) -> Result<()> {
        self.salvage.report();
        self.conflicts.told().map_or(Ok(()), |(count, lines)| {
            Err(Error::input(format!(
                "the sources conflict in {}; leave one of them out, or remove those folders from \
                 it:{lines}",
                counted(count, "run")
            )))
        })
    }
}

impl Supply for Reader<'_> {
    fn run(&self, run: &Run) -> Result<Contents> {
        self.fullest(
            run,
            |set| set.run_path(run.id),
            |set| self.salvage.run(set, run),
        )
    }

    fn pair(&self, pair: &Pair) -> Result<Contents> {
        self.fullest(
            &pair.a,
            |set| set.pair_path(pair),
            |set| Ok(self.salvage.pair(set, pair)),
        )
    }
}
