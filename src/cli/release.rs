//! `tallybook release`

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use super::{Context, Exit};
use crate::error::{Error, Result};
use crate::publish::release::{Job, Options, Report};
use crate::store::Results;
use crate::text::note;

/// Seal a finished run set as a dataset under results/releases/, where git sees it
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook release first --license CC-BY-4.0 --commit")]
pub(super) struct Args {
    /// The run set's id
    id: PathBuf,
    /// Do not ask first
    #[arg(short, long)]
    yes: bool,
    /// Make every check, show the steps, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// The dataset's licence, such as CC-BY-4.0
    #[arg(long, alias = "licence", value_name = "NAME", value_parser = words)]
    license: Option<String>,
    /// A caveat of your own for the card; may be repeated
    #[arg(long = "note", value_name = "TEXT", value_parser = words)]
    notes: Vec<String>,
    /// Commit the release, its index and the ignore rule, and nothing else
    #[arg(long)]
    commit: bool,
    /// Commit, and tag that commit [default: release/ID]
    #[arg(long, value_name = "NAME")]
    tag: Option<Option<String>>,
    /// Copy the run set, even where it could be renamed
    #[arg(long, conflicts_with = "remove_src")]
    keep_src: bool,
    /// Where the run set has to be copied, remove it once the copy is checked
    #[arg(long, visible_alias = "rm")]
    remove_src: bool,
    /// Release a run set that lacks calls
    #[arg(long)]
    allow_incomplete: bool,
    /// Release a mock run set
    #[arg(long)]
    allow_mock: bool,
    /// Let models' own answers hold strings that are shaped like keys
    #[arg(long)]
    allow_key_shapes: bool,
    /// Let files hold the path of your home folder
    #[arg(long)]
    allow_home_path: bool,
}

fn words(text: &str) -> Result<String, &'static str> {
    Some(text.trim().to_owned())
        .filter(|text| !text.is_empty())
        .ok_or("it must not be blank")
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let options = Options {
            license: self.license,
            notes: self.notes,
            keep_source: self.keep_src,
            remove_source: self.remove_src,
            allow_incomplete: self.allow_incomplete,
            allow_mock: self.allow_mock,
            allow_key_shapes: self.allow_key_shapes,
            allow_home_path: self.allow_home_path,
            commit: self.commit,
            tag: self.tag,
        };
        let job = Job::prepare(
            &context.project_dir,
            &context.results,
            &context.env()?,
            &self.id,
            &options,
        )?;
        if self.dry_run {
            context.print(&job.report, || {
                steps(&job.report, false) + "\nNothing was changed.\n"
            })?;
            return Ok(Exit::Done);
        }
        note(steps(&job.report, self.yes));
        if !self.yes {
            confirm()?;
        }
        let report = job.carry_out()?;
        context
            .print(&report, || done(&context.results, &report))
            .map(|()| Exit::Done)
    }
}

fn steps(report: &Report, under_way: bool) -> String {
    let id = &report.run_set;
    let opening = match (report.method, under_way) {
        (Some(_), true) => format!("{id} has passed its checks. Releasing it in these steps:"),
        (Some(_), false) => format!("{id} has passed its checks. To release it:"),
        (None, true) => format!("{id} is released already, and stays as it is. Finishing:"),
        (None, false) => format!("{id} is released already, and stays as it is. To finish:"),
    };
    report
        .steps
        .iter()
        .fold(opening, |text, step| format!("{text}\n  - {step}"))
}

fn confirm() -> Result<()> {
    if !io::stdin().is_terminal() {
        return Err(Error::input(
            "there is no terminal to ask on, so nothing was changed; add -y to go ahead",
        ));
    }
    let _ = write!(io::stderr(), "Go ahead? [y/N] ");
    let answer = io::stdin()
        .lines()
        .next()
        .and_then(Result::ok)
        .unwrap_or_default();
    let agreed = ["y", "yes"].contains(&answer.trim().to_lowercase().as_str());
    agreed
        .then_some(())
        .ok_or_else(|| Error::input("not confirmed, so nothing was changed"))
}

fn done(results: &Results, report: &Report) -> String {
    let tag = report
        .tag
        .as_ref()
        .map_or(String::new(), |tag| format!(", tagged {tag}"));
    let git = match &report.commit {
        Some(commit) => format!("Committed as {commit:.12}{tag}. Nothing was pushed."),
        None => format!(
            "To commit it: tallybook release {} --commit",
            Results::arguments_for(&results.dir.join(&report.run_set))
        ),
    };
    format!("Released as {}.\n{git}\n", report.path.display())
}
