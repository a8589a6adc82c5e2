//! Promotes a run set to a release.
//!
//! [`Job::prepare`] only reads, and refuses all that can be foreseen. [`Job::carry_out`] takes steps
//! that may each be taken twice, so after a kill the same command finishes the job.

mod backups;
mod scan;
mod seal;
mod tracking;

use std::fs;
use std::path::{Path, PathBuf};

use schemars::JsonSchema;
use serde::Serialize;

use self::backups::Backups;
use self::tracking::Tracking;
use super::index::Index;
use super::layout::{self, Release};
use super::verify::{self, Remark};
use super::{git, sums, walk};
use crate::env::Env;
use crate::error::{Error, ErrorKind, Result};
use crate::record::{SCHEMA_VERSION, SetStatus, Summary};
use crate::report::format;
use crate::runner;
use crate::store::{Lock, Results, RunSet, files, names};
use crate::text::{counted, warn};

#[derive(Debug, Default)]
pub(crate) struct Options {
    pub(crate) license: Option<String>,
    pub(crate) notes: Vec<String>,
    pub(crate) keep_source: bool,
    pub(crate) remove_source: bool,
    pub(crate) allow_incomplete: bool,
    pub(crate) allow_mock: bool,
    pub(crate) allow_key_shapes: bool,
    pub(crate) allow_home_path: bool,
    pub(crate) commit: bool,
    /// With or without a name.
    pub(crate) tag: Option<Option<String>>,
}

/// What `release` prints.
#[derive(Debug, Clone, Serialize, JsonSchema)]
pub(crate) struct Report {
    schema_version: u32,
    kind: &'static str,
    pub(crate) run_set: String,
    pub(crate) path: PathBuf,
    /// The steps were only shown.
    pub(crate) dry_run: bool,
    /// Null where the release was in place already.
    pub(crate) method: Option<Method>,
    pub(crate) source_kept: bool,
    pub(crate) steps: Vec<String>,
    pub(crate) commit: Option<String>,
    pub(crate) tag: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Method {
    Rename,
    Copy,
}

/// A release that has passed every check, and holds its source's lock.
pub(crate) struct Job<'a> {
    results: &'a Results,
    source: Option<RunSet>,
    /// Absent where the release is in place already.
    sealing: Option<Sealing>,
    remove_source: bool,
    /// Absent where the source is left as it is.
    backups: Option<Backups>,
    tracking: Tracking,
    /// What would be done.
    pub(crate) report: Report,
}

struct Sealing {
    record: Release,
    summary: Summary,
    /// The first derived file that is out of date.
    stale: Option<Remark>,
    refresh: bool,
}

/// Where a release's files are made. It outlives a kill, and so tells that a job is unfinished.
fn workshop(results: &Results, id: &str) -> PathBuf {
    results.dir.join(format!(".{id}.release"))
}

impl<'a> Job<'a> {
    pub(crate) fn prepare(
        project_dir: &Path,
        results: &'a Results,
        env: &Env,
        given: &Path,
        options: &Options,
    ) -> Result<Self> {
        let id = id_of(results, given)?;
        let (from, to) = (results.dir.join(&id), results.releases().join(&id));
        let source = files::check_folder(&from)?
            .then(|| RunSet::open_locked(&from))
            .transpose()?;
        let sealing = match (&source, files::check_folder(&to)?) {
            (source, true) => {
                check_released(
                    &to,
                    source.as_ref(),
                    workshop(results, &id).exists(),
                    options,
                )?;
                None
            }
            (Some(set), false) => Some(Sealing::prepare(set, &id, env, options)?),
            (None, false) => {
                results.find(Path::new(&id))?;
                return Err(Error::input(format!(
                    "{id} is not in {}; name the folder that holds it with --results-dir",
                    results.dir.display()
                )));
            }
        };
        let tracking = Tracking::prepare(
            project_dir,
            results,
            &id,
            if sealing.is_some() { &from } else { &to },
            options,
        )?;
        let renames =
            !options.keep_source && seal::can_rename(&git::resolved(&from), &git::resolved(&to));
        let method = sealing.as_ref().map(|_| {
            if renames {
                Method::Rename
            } else {
                Method::Copy
            }
        });
        let stays = source.is_some() && method != Some(Method::Rename);

        let [from_shown, to_shown] = [&from, &to].map(|path| path.display());
        let mut steps = Vec::from_iter(tracking.ignore_step());
        let backups = (source.is_some() && (sealing.is_some() || options.remove_source))
            .then(|| Backups::find(results, &id, &from));
        steps.extend(backups.as_ref().and_then(Backups::step));
        if let Some(sealing) = &sealing {
            steps.extend(
                sealing
                    .stale
                    .iter()
                    .map(|stale| format!("derive files again from the evidence, since {stale}")),
            );
            steps.push(format!(
                "add a card, a chart, tables, Croissant metadata and {}",
                names::CHECKSUMS
            ));
            steps.push(match renames {
                true => format!("rename {from_shown} to {to_shown}"),
                false => format!("copy {from_shown} to {to_shown}, and check the copy"),
            });
        }
        steps.push(format!(
            "write the index of {}",
            results.releases().display()
        ));
        steps.extend(tracking.git_steps());
        steps.extend(stays.then(|| match options.remove_source {
            true => format!("remove {from_shown}"),
            false => format!("keep {from_shown} (--remove-src removes it)"),
        }));
        let report = Report {
            schema_version: SCHEMA_VERSION,
            kind: "release_report",
            run_set: id,
            path: to,
            dry_run: true,
            method,
            source_kept: stays && !options.remove_source,
            steps,
            commit: None,
            tag: tracking.tag.clone(),
        };
        Ok(Self {
            results,
            source,
            sealing,
            remove_source: options.remove_source,
            backups,
            tracking,
            report,
        })
    }

    pub(crate) fn carry_out(self) -> Result<Report> {
        let Self {
            results,
            mut source,
            tracking,
            mut report,
            ..
        } = self;
        let (releases, workshop) = (results.releases(), workshop(results, &report.run_set));
        fs::create_dir_all(&releases).map_err(Error::io("create", &releases))?;
        // The index, the ignore file and git's own index are shared between releases.
        let _turn = Lock::take(&releases)?;
        tracking.let_in()?;
        self.backups.iter().try_for_each(Backups::move_out)?;
        if let Some(sealing) = self.sealing
            && let Some(set) = source.take()
        {
            let placed = sealing.place(set, &workshop, &mut report);
            source = placed.inspect_err(|_| drop(seal::remove(&workshop)))?;
        }
        let mut rest = || {
            files::flush(&report.path)?;
            Index::of(results, |cause| {
                warn(format_args!("left out of the index: {cause}"))
            })
            .write(results)?;
            report.commit = tracking.record(results)?;
            if let Some(set) = source.take_if(|_| self.remove_source) {
                // By a rename, so that half a source is never left.
                let removed = workshop.join("removed");
                seal::remove(&removed)?;
                fs::create_dir_all(&workshop).map_err(Error::io("create", &workshop))?;
                seal::move_to(&set.dir, &removed)?;
            }
            seal::remove(&workshop)
        };
        rest().map_err(|error| {
            let remedy =
                "The release itself is whole. Mend that, and the same command finishes the job.";
            Error::new(error.kind(), format!("{error}\n{remedy}"))
        })?;
        Ok(Report {
            dry_run: false,
            source_kept: source.is_some(),
            ..report
        })
    }
}

/// The id, given as such or as the path of its folder.
fn id_of(results: &Results, given: &Path) -> Result<String> {
    let in_results = given.parent().is_some_and(|parent| {
        !parent.as_os_str().is_empty() && git::resolved(parent) == git::resolved(&results.dir)
    });
    let id = given
        .file_name()
        .filter(|_| in_results)
        .unwrap_or(given.as_os_str())
        .to_string_lossy();
    names::check_id(&id).map(|()| id.into_owned())
}

fn fails(dir: &Path, problems: &[Remark], remedy: &str) -> Error {
    let named: String = problems
        .iter()
        .take(10)
        .map(|problem| format!("\n  {problem}"))
        .collect();
    Error::new(
        ErrorKind::Check,
        format!("{} does not verify:{named}\n{remedy}", dir.display()),
    )
}

/// A release that is in place is never replaced. What is left of its job may still be done.
fn check_released(
    dir: &Path,
    source: Option<&RunSet>,
    unfinished: bool,
    options: &Options,
) -> Result<()> {
    let refuse = |why: &str| {
        Error::input(format!(
            "{} exists, and a release is never replaced{why}",
            dir.display()
        ))
    };
    if let Some(set) = source {
        let same = |name: Result<String>| {
            let name = name?;
            let same = sums::hash_file(&set.dir.join(&name))? == sums::hash_file(&dir.join(&name))?;
            same.then_some(()).ok_or_else(|| refuse(&format!("; its {name} is not the source's. Use `tallybook rescore` to make a run set with another id")))
        };
        walk::in_order(walk::files_under(&set.dir, &set.dir), same, Ok)?;
        if !(unfinished || options.remove_source || options.commit || options.tag.is_some()) {
            return Err(refuse(
                "; it holds all of the source, which --remove-src removes",
            ));
        }
    }
    let verified = verify::one(dir, false)?;
    if !verified.ok {
        return Err(fails(
            dir,
            &verified.found.problems,
            "A release is never replaced; restore it from git.",
        ));
    }
    let record: Option<Release> = files::read_json(&dir.join(layout::RECORD))?;
    let same = |record: Release| {
        (options.license.is_none() || options.license == record.license)
            && (options.notes.is_empty() || options.notes == record.notes)
    };
    record
        .is_some_and(same)
        .then_some(())
        .ok_or_else(|| refuse(", so its licence and notes cannot change"))
}

impl Sealing {
    fn prepare(set: &RunSet, id: &str, env: &Env, options: &Options) -> Result<Self> {
        let dir = set.dir.display();
        if set.plan.run_set != id {
            return Err(Error::input(format!(
                "{dir} holds the run set {0}; rename the folder to {0}, or give it this id with `tallybook rescore`",
                set.plan.run_set
            )));
        }
        let verified = verify::one(&set.dir, false)?;
        let record = Release::new(id, options.license.clone(), options.notes.clone());
        // Before any refusal that quotes a file.
        scan::check(set, (layout::RECORD, &files::json(&record)), env, options)?;
        let (found, named) = (verified.found, Results::arguments_for(&set.dir));
        let Some(summary) = verified.summary.filter(|_| found.faults.is_empty()) else {
            let remedy = format!(
                "`tallybook resume {named}` mends what is torn or edited; move any extra file out."
            );
            return Err(fails(&set.dir, &found.faults, &remedy));
        };
        let refusals = [
            (summary.mock && !options.allow_mock).then(|| "is a mock run set, which says nothing about any model; to release it all the same, add --allow-mock".to_owned()),
            (summary.status == SetStatus::Incomplete && !options.allow_incomplete).then(|| {
                format!("is incomplete ({}); finish it with `tallybook resume {named}`, or add --allow-incomplete", format::runs(summary.runs))
            }),
        ];
        let refusals: Vec<String> = refusals.into_iter().flatten().collect();
        if !refusals.is_empty() {
            return Err(Error::input(format!(
                "{dir} {}",
                refusals.join(".\nIt also ")
            )));
        }
        if record.license.is_none() {
            warn(
                "there is no licence, so nobody may reuse this release; give one with --license, such as CC-BY-4.0",
            );
        }
        if found.problem_count > 0 {
            warn(format_args!(
                "{} out of date or edited; the release follows the evidence",
                counted(found.problem_count, "derived file")
            ));
        }
        let refresh = found.problem_count + found.difference_count > 0
            || summary.versions != crate::score::VERSIONS;
        Ok(Self {
            record,
            summary,
            refresh,
            stale: found.problems.into_iter().next(),
        })
    }

    /// Puts the release in its place. Gives the source back if it is still there.
    fn place(
        mut self,
        mut set: RunSet,
        workshop: &Path,
        report: &mut Report,
    ) -> Result<Option<RunSet>> {
        seal::unseal(&set.dir)?;
        if self.refresh {
            let finish = runner::refresh(set)?;
            (set, self.summary) = (finish.set, finish.summaries.set);
        }
        let stage = workshop.join("stage");
        seal::remove(workshop)?;
        seal::remove(&files::draft_of(&report.path))?;
        fs::create_dir_all(&stage).map_err(Error::io("create", &stage))?;
        seal::stage(&set, &self.summary, &self.record, &stage)?;
        if report.method == Some(Method::Rename) {
            if seal::rename(&set.dir, &stage, &report.path)? {
                return Ok(None);
            }
            warn(format_args!(
                "{} cannot be renamed, so it is copied",
                set.dir.display()
            ));
        }
        report.method = Some(Method::Copy);
        seal::copy(&set.dir, &stage, &report.path).map(|()| Some(set))
    }
}
