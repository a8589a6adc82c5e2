//! `tallybook test`

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use super::calls::{self, CallFlags};
use super::choices::{JudgeFlags, TargetFlags};
use super::context::to_stdout;
use super::{Context, Exit};
use crate::error::{Error, Result};
use crate::gate::{self, Gate, Report, Round, Search, Status, SuiteOutcome};
use crate::plan::Choices;
use crate::report::{self, junit, step_summary};
use crate::runner::Runner;
use crate::text::note;

/// Run suites as a gate for CI, with the cache on
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook test evals --junit junit.xml")]
pub(super) struct Args {
    /// Suite files, or folders to search [default: the suite of --config, else this folder]
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Which files in a folder are suites; may be repeated [default: *.eval.{yaml,yml,json}]
    #[arg(long = "glob", value_name = "GLOB")]
    globs: Vec<String>,
    /// The run set's id; with several suites, each one's name is added [env: BENCH_RUN_ID]
    #[arg(long)]
    id: Option<String>,
    /// Fail on a real regression from this run set, not on every failed case; may be repeated
    #[arg(long = "baseline", value_name = "SOURCE")]
    baselines: Vec<PathBuf>,
    /// Accept the answers as the new snapshots
    #[arg(long)]
    update_snapshots: bool,
    /// Stay, and run each suite again when its files change
    #[arg(long, conflicts_with_all = ["id", "update_snapshots"])]
    watch: bool,
    /// Write a JUnit XML report
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Write a Markdown summary; one is also added to $GITHUB_STEP_SUMMARY, where that is set
    #[arg(long, value_name = "FILE")]
    markdown: Option<PathBuf>,
    #[command(flatten)]
    targets: TargetFlags,
    #[command(flatten)]
    judges: JudgeFlags,
    #[command(flatten)]
    calls: CallFlags,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let options = self.calls.options(true);
        let cache_dir = options.cache.iter().map(|cache| cache.dir.clone());
        let gate = Gate {
            search: Search {
                paths: self.paths.clone(),
                globs: self.globs.clone(),
                own_folders: cache_dir.chain([context.results.dir.clone()]).collect(),
            },
            choices: Choices {
                id: self.id.clone(),
                concurrency: self.calls.concurrency,
                ..self.targets.choices(&self.judges)
            },
            results: context.results.clone(),
            mock: self.targets.mock,
            update_snapshots: self.update_snapshots,
            baselines: self.baselines.clone(),
            outputs: self.junit.iter().chain(&self.markdown).cloned().collect(),
            watching: self.watch,
        };
        gate.outputs.iter().try_for_each(|path| probe(path))?;
        let new_runner = || {
            let mut runner =
                Runner::new(context.project_dir.clone(), context.env()?, options.clone());
            // Several suites' bars would fight over the one line.
            runner.options.progress = false;
            Ok(runner)
        };
        let mut runner = new_runner()?;
        if self.watch {
            let watching = async {
                let show = |round: Round| self.show_round(context, round);
                gate::watch(&gate, &runner.interrupt, new_runner, show).await;
                Ok(Exit::Interrupted)
            };
            return calls::until_interrupted(&runner, None, watching);
        }

        let began = Instant::now();
        let suites = gate.load(&runner)?;
        runner.options.progress = suites.len() == 1;
        let running = gate.run(&runner, suites, |suite| show_suite(context, suite));
        let report = Report::of(
            calls::until_interrupted(&runner, None, running)?,
            began.elapsed(),
        );
        self.conclude(context, &report)?;
        let nothing_ran = report.suites.iter().all(|suite| suite.run_set.is_none());
        Ok(match report.status {
            Status::Passed => Exit::Done,
            Status::Incomplete if runner.interrupt.is_raised() => Exit::Interrupted,
            Status::Incomplete => Exit::Incomplete,
            Status::Error if nothing_ran => Exit::BadInput,
            Status::Failed | Status::Error => Exit::Failed,
        })
    }

    fn show_round(&self, context: &Context, round: Round) {
        let shown = match round {
            Round::Suite(suite) => return show_suite(context, suite),
            Round::Ended(report) => self.conclude(context, report),
            Round::Refused(error) => Err(error.clone()),
        };
        shown.unwrap_or_else(|error| note(format!("error: {error}")));
        note("Watching for changes. Press Ctrl-C to stop.");
    }

    fn conclude(&self, context: &Context, report: &Report) -> Result<()> {
        if let Some(path) = &self.junit {
            fs::write(path, junit::render(report)?).map_err(Error::io("write", path))?;
        }
        if let Some(path) = &self.markdown {
            fs::write(path, step_summary::render(report)).map_err(Error::io("write", path))?;
        }
        // The process's own environment decides, never a `.env`, which a stranger can ship.
        if let Some(path) = std::env::var_os("GITHUB_STEP_SUMMARY").filter(|path| !path.is_empty())
        {
            let file = OpenOptions::new().append(true).create(true).open(&path);
            let added =
                file.and_then(|mut file| writeln!(file, "{}", step_summary::render(report)));
            let added = added.map_err(Error::io("write", Path::new(&path)));
            added.unwrap_or_else(crate::text::warn);
        }
        let ending = report::gate::ending(report);
        if context.json {
            note(&ending);
        }
        context.print(report, || format!("{ending}\n"))
    }
}

/// Where standard output takes the JSON, as it does in CI, the lines still reach the log.
fn show_suite(context: &Context, suite: &SuiteOutcome) {
    let lines = report::gate::suite(suite);
    if context.json {
        note(lines);
    } else {
        // Printing the totals reports a stream that cannot be written.
        let _ = to_stdout(|out| writeln!(out, "{lines}"));
    }
}

/// Finds out before any call that a report could not be written.
fn probe(path: &Path) -> Result<()> {
    let steps = || {
        let existed = path.symlink_metadata().is_ok();
        fs::create_dir_all(path.parent().unwrap_or(path))?;
        OpenOptions::new().append(true).create(true).open(path)?;
        if existed {
            Ok(())
        } else {
            fs::remove_file(path)
        }
    };
    steps().map_err(Error::io("write", path))
}
