//! `--watch`: runs again each suite whose files have changed.
//!
//! The system's events only wake the loop. The state of the files that suites are made from
//! decides whether anything runs, so results, the cache and reports never set it off.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use notify::{RecommendedWatcher, RecursiveMode, Watcher};
use tokio::sync::Notify;

use super::find::Source;
use super::{Gate, Ready, Report, Status, SuiteOutcome};
use crate::error::{Error, Result};
use crate::plan::{Rule, STARTER_FILES};
use crate::runner::Runner;
use crate::stop::Stop;

/// An editor saves a file in several steps, which are waited out.
const SETTLING: Duration = Duration::from_millis(100);
/// How often to look where the system will send no events.
const POLLING: Duration = Duration::from_secs(1);
/// A program's argument with such an ending is its code. Others may be files that it writes.
const SCRIPTS: [&str; 9] = ["py", "sh", "js", "mjs", "cjs", "ts", "rb", "pl", "ps1"];

/// Each file's time and length, where it exists.
type Stamps = BTreeMap<PathBuf, Option<(SystemTime, u64)>>;

/// What a watch has to show.
pub(crate) enum Round<'a> {
    /// A suite has been run.
    Suite(&'a SuiteOutcome),
    /// Every suite's latest outcome, before the wait for a change.
    Ended(&'a Report),
    /// The files are wrong, and nothing is run until they are mended.
    Refused(&'a Error),
}

/// The suites as they were last loaded.
#[derive(Default)]
struct Seen {
    sources: Vec<Source>,
    stamps: HashMap<PathBuf, Stamps>,
    outcomes: HashMap<PathBuf, SuiteOutcome>,
    /// Why they could not be loaded since.
    fault: Option<String>,
}

/// Goes on until `interrupt` is raised. Each round has a new runner, as `.env` may have changed.
pub(crate) async fn watch(
    gate: &Gate,
    interrupt: &Arc<Stop>,
    new_runner: impl Fn() -> Result<Runner>,
    show: impl Fn(Round),
) {
    let mut seen = Seen::default();
    let wake = Arc::new(Notify::new());
    while !interrupt.is_raised() {
        // The watch is set before the files are read, so that no change falls between the two.
        let folders = seen.folders(gate);
        let watcher = watch_folders(&folders, wake.clone());
        let looked = new_runner().and_then(|runner| Ok((seen.reload(gate, &runner)?, runner)));
        match looked {
            Ok((Some(suites), mut runner)) => {
                runner.interrupt = interrupt.clone();
                seen.run(gate, &runner, suites, &show).await;
            }
            Ok((None, _)) => {}
            Err(error) => {
                if seen.fault.replace(error.to_string()) != Some(error.to_string()) {
                    show(Round::Refused(&error));
                }
            }
        }
        if seen.folders(gate).is_subset(&folders) {
            tokio::select! {
                () = interrupt.raised() => return,
                () = wake.notified() => {}
                () = tokio::time::sleep(POLLING), if watcher.is_none() => {}
            }
            tokio::time::sleep(SETTLING).await;
        }
    }
}

impl Seen {
    fn files(&self) -> impl Iterator<Item = (&PathBuf, &Option<(SystemTime, u64)>)> {
        self.stamps.values().flatten()
    }

    fn folders(&self, gate: &Gate) -> BTreeSet<PathBuf> {
        // An edit through a link happens in the folder of the file itself.
        let files = self.files().map(|(file, _)| file);
        let files = files.flat_map(|file| [file.canonicalize().ok(), Some(file.clone())]);
        let of_files = files.filter_map(|file| Some(file?.parent()?.to_owned()));
        let all = gate.search.folders().into_iter().chain(of_files);
        all.filter_map(|dir| dir.canonicalize().ok()).collect()
    }

    /// Every suite, if anything has changed. Those that have changed lose their outcomes.
    fn reload(&mut self, gate: &Gate, runner: &Runner) -> Result<Option<Vec<Ready>>> {
        let sources = gate.search.sources(&runner.env, &gate.choices)?;
        let now: Stamps = self.files().map(|(file, _)| stamp(file.clone())).collect();
        let unchanged = self.files().all(|(file, then)| now.get(file) == Some(then));
        if unchanged && sources == self.sources && self.fault.is_none() {
            return Ok(None);
        }
        let suites = gate.load(runner)?;
        let earlier = std::mem::take(&mut self.stamps);
        for suite in &suites {
            // A stamp from before the reading shows an edit made during it as a further change.
            let before = |file: PathBuf| match now.get(&file) {
                Some(stamp) => (file, *stamp),
                None => stamp(file),
            };
            let stamps = made_from(suite, &runner.project_dir).map(before).collect();
            self.stamps.insert(suite.file.clone(), stamps);
        }
        self.outcomes.retain(|file, outcome| {
            outcome.status <= Status::Failed && earlier.get(file) == self.stamps.get(file)
        });
        (self.sources, self.fault) = (sources, None);
        Ok(Some(suites))
    }

    async fn run(
        &mut self,
        gate: &Gate,
        runner: &Runner,
        mut suites: Vec<Ready>,
        show: impl Fn(Round),
    ) {
        let began = Instant::now();
        suites.retain(|suite| !self.outcomes.contains_key(&suite.file));
        let files = Vec::from_iter(suites.iter().map(|suite| suite.file.clone()));
        let tell = |outcome: &SuiteOutcome| show(Round::Suite(outcome));
        match gate.run(runner, suites, tell).await {
            Ok(outcomes) => self.outcomes.extend(files.into_iter().zip(outcomes)),
            Err(error) => return show(Round::Refused(&error)),
        }
        let sources = self.sources.iter();
        let latest = sources.filter_map(|source| self.outcomes.get(&source.file).cloned());
        show(Round::Ended(&Report::of(latest.collect(), began.elapsed())));
    }
}

/// The files that a suite was read from, those that would be if they existed, and its scripts.
fn made_from(suite: &Ready, project_dir: &Path) -> impl Iterator<Item = PathBuf> {
    let plan = &suite.loaded.plan;
    let mut files = suite.loaded.files.clone();
    let defaults = STARTER_FILES.iter().map(|(path, _)| *path);
    let defaults = defaults.filter(|path| !path.starts_with("tests/"));
    files.extend(defaults.chain([".env"]).map(|path| project_dir.join(path)));
    let models = plan.models.iter().chain(plan.graders());
    let mut programs = Vec::from_iter(models.filter_map(|model| model.command.as_ref()));
    for check in plan.all_checks() {
        match &check.rule {
            Rule::Snapshot { file, .. } => files.push(project_dir.join(file)),
            Rule::Command { program, .. } => programs.push(program),
            _ => {}
        }
    }
    for program in programs {
        for (at, word) in program.argv.iter().map(Path::new).enumerate() {
            let ending = word.extension().unwrap_or_default();
            if at == 0 || SCRIPTS.iter().any(|script| ending == *script) {
                files.push(project_dir.join(&program.dir).join(word));
            }
        }
    }
    files.into_iter()
}

fn stamp(file: PathBuf) -> (PathBuf, Option<(SystemTime, u64)>) {
    let about = file.metadata().ok();
    let stamp = about.and_then(|about| Some((about.modified().ok()?, about.len())));
    (file, stamp)
}

/// None where the system cannot watch them all.
fn watch_folders(folders: &BTreeSet<PathBuf>, wake: Arc<Notify>) -> Option<RecommendedWatcher> {
    let on_event = move |event: notify::Result<notify::Event>| {
        if !event.is_ok_and(|event| event.kind.is_access()) {
            wake.notify_one();
        }
    };
    let mut watcher = notify::recommended_watcher(on_event).ok()?;
    for folder in folders {
        watcher.watch(folder, RecursiveMode::NonRecursive).ok()?;
    }
    Some(watcher)
}
