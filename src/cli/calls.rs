//! What the subcommands that make calls have in common: their flags, Ctrl-C, and their ending.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{Context, Exit};
use crate::error::{Error, ErrorKind, Result};
use crate::plan::Plan;
use crate::provider::Cache;
use crate::report::{format, terminal};
use crate::runner::{self, Batching, Finish, Options, Runner};
use crate::store::Results;
use crate::text::{counted, note};

/// How calls are carried.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Calls")]
pub(super) struct CallFlags {
    /// The most calls in flight altogether [default: 16 a provider, 1 for a local server]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000))]
    pub(super) concurrency: Option<u32>,
    /// Retries of a call that fails; waiting out a rate limit uses none
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(0..=1000))]
    max_retries: u32,
    /// Seconds that a reply may take, or a stream may stall [default: 600, and 120]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Stop, resumably, once the run set, or all suites together, have cost this many US dollars
    #[arg(long, value_name = "DOLLARS", value_parser = dollars)]
    max_cost: Option<f64>,
    /// Answer from the cache where it can, and fill it
    #[arg(long)]
    cache: bool,
    /// Like --cache, but ask the targets again
    #[arg(long)]
    refresh: bool,
    /// Neither read nor fill the cache
    #[arg(long, conflicts_with_all = ["cache", "refresh"])]
    no_cache: bool,
    /// Where the cache is kept
    #[arg(long, value_name = "DIR", default_value = Cache::DEFAULT_DIR)]
    cache_dir: PathBuf,
}

/// For work that takes long.
#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Batches")]
pub(super) struct BatchFlags {
    /// Send the calls in OpenAI's or Anthropic's batch jobs, at half the price, and exit
    #[arg(long)]
    batch: bool,
    /// Collect the open jobs, but make the remaining calls directly
    #[arg(long, conflicts_with = "batch")]
    no_batch: bool,
    /// Keep polling the jobs until the run set is complete
    #[arg(long)]
    wait: bool,
    /// Post the summary here once the run set is complete, signed with TALLYBOOK_WEBHOOK_SECRET
    #[arg(long, value_name = "URL")]
    webhook: Option<String>,
}

impl BatchFlags {
    pub(super) fn apply(&self, options: &mut Options) {
        options.batching = match (self.batch, self.no_batch) {
            (true, _) => Batching::On,
            (_, true) => Batching::Off,
            _ => Batching::AsBefore,
        };
        options.wait = self.wait;
        options.webhook.clone_from(&self.webhook);
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.trim_end_matches('s').parse().ok();
    let seconds = seconds.filter(|seconds: &f64| (0.001..=1e6).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("give a number of seconds above 0, such as 30")
}

fn dollars(text: &str) -> Result<f64, &'static str> {
    let dollars = text.trim_start_matches('$').parse().ok();
    let dollars = dollars.filter(|dollars: &f64| dollars.is_finite() && *dollars >= 0.0);
    dollars.ok_or("give an amount in US dollars, such as 2.50")
}

impl CallFlags {
    /// `cached` says whether the cache is on when no flag speaks of it.
    pub(super) fn options(&self, cached: bool) -> Options {
        let cached = (cached || self.cache || self.refresh) && !self.no_cache;
        Options {
            max_retries: self.max_retries,
            timeout: self.timeout,
            max_cost: self.max_cost,
            concurrency: self.concurrency,
            cache: cached.then(|| Cache {
                dir: self.cache_dir.clone(),
                refresh: self.refresh,
            }),
            progress: true,
            ..Options::default()
        }
    }

    pub(super) fn runner(&self, context: &Context) -> Result<Runner> {
        Ok(Runner::new(
            context.project_dir.clone(),
            context.env()?,
            self.options(false),
        ))
    }
}

pub(super) fn announce_mock(plan: &Plan, forced: bool) {
    if plan.mock {
        let remedy = if forced {
            ""
        } else {
            " Set OPENROUTER_KEY, or put it in .env, to ask real ones."
        };
        note(format!(
            "*** MOCK RUN: the answers and verdicts are made up, and no model is asked.{remedy} ***"
        ));
    }
}

/// Does `work`. A first Ctrl-C lets the calls in flight finish, and a second drops them.
/// `set` is the folder of the run set that it writes, where there is only one.
pub(super) fn until_interrupted<T>(
    runner: &Runner,
    set: Option<&Path>,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    runner::block_on(async {
        let interrupts = async {
            let mut signals = Signals::new();
            signals.next().await;
            runner.interrupt.raise("interrupted");
            note("Stopping: waiting for the calls in flight. Press Ctrl-C again to leave at once.");
            signals.next().await;
        };
        tokio::select! {
            biased;
            () = interrupts => Err(Error::new(ErrorKind::Interrupted, match set {
                Some(dir) if !dir.exists() => "interrupted before any call was made".to_owned(),
                Some(dir) => format!("interrupted; the replies so far are kept. {}", carry_on(dir)),
                None => "interrupted; the replies so far are kept, and `tallybook list` shows \
                    the run sets to resume".to_owned(),
            })),
            done = work => done,
        }
    })
}

fn carry_on(dir: &Path) -> String {
    format!(
        "Carry on with: tallybook resume {}",
        Results::arguments_for(dir)
    )
}

/// Ctrl-C, and the signal with which a scheduler asks a job to end.
struct Signals(#[cfg(unix)] Option<[tokio::signal::unix::Signal; 2]>);

impl Signals {
    #[cfg(unix)]
    fn new() -> Self {
        use tokio::signal::unix::{SignalKind, signal};
        let [int, term] =
            [SignalKind::interrupt(), SignalKind::terminate()].map(|kind| signal(kind).ok());
        Self(int.zip(term).map(Into::into))
    }

    #[cfg(unix)]
    async fn next(&mut self) {
        match &mut self.0 {
            Some([int, term]) => tokio::select! { _ = int.recv() => {}, _ = term.recv() => {} },
            None => std::future::pending().await,
        }
    }

    #[cfg(not(unix))]
    fn new() -> Self {
        Self()
    }

    #[cfg(not(unix))]
    async fn next(&mut self) {
        if tokio::signal::ctrl_c().await.is_err() {
            std::future::pending().await
        }
    }
}

/// [`report`], for work that Ctrl-C may have cut short.
pub(super) fn conclude(context: &Context, runner: &Runner, finish: &Finish) -> Result<Exit> {
    report(context, finish).map(|exit| unless_interrupted(runner, exit))
}

pub(super) fn unless_interrupted(runner: &Runner, exit: Exit) -> Exit {
    match exit {
        Exit::Incomplete if runner.interrupt.is_raised() => Exit::Interrupted,
        exit => exit,
    }
}

/// Prints the summary, and where calls are missing, why and how to carry on.
pub(super) fn report(context: &Context, finish: &Finish) -> Result<Exit> {
    let summary = &finish.summaries.set;
    context.print(summary, || terminal::summary(summary))?;
    Ok(sign_off(finish))
}

/// Says where the files are, or else why calls are missing and how to carry on.
pub(super) fn sign_off(finish: &Finish) -> Exit {
    let summary = &finish.summaries.set;
    if finish.is_done() {
        note(format!("The files are in {}", finish.set.dir.display()));
        return Exit::Done;
    }
    for cause in &finish.causes {
        note(format!("error: {cause}"));
    }
    if finish.lost > 0 && finish.lost == summary.runs.missing {
        note(format!(
            "Incomplete: {}. The missing runs had no answer to grade, so `resume` cannot add them. \
             The files are in {}",
            format::runs(summary.runs),
            finish.set.dir.display()
        ));
        return Exit::Incomplete;
    }
    let lost = match finish.lost {
        0 => String::new(),
        lost => format!(
            " {} had no answer to grade, which `resume` cannot add; it can finish the others.",
            counted(lost, "run")
        ),
    };
    note(format!(
        "Incomplete: {}.{lost} {}",
        format::runs(summary.runs),
        carry_on(&finish.set.dir)
    ));
    Exit::Incomplete
}
