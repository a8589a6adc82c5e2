//! `tallybook run`

use std::path::PathBuf;

use super::calls::{self, BatchFlags, CallFlags};
use super::choices::{JudgeFlags, TargetFlags};
use super::{Context, Exit};
use crate::error::Result;
use crate::gate::snapshots;
use crate::plan::{self, Choices, Shard};
use crate::report::{format, terminal};
use crate::runner::{self, Estimate};
use crate::text::note;

/// Ask the models, have the judges grade them, and write a new run set
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook run --model openai/gpt-4o-mini --runs 3 --id first")]
pub(super) struct Args {
    /// The run set's id, which names its folder [env: BENCH_RUN_ID]
    #[arg(long)]
    id: Option<String>,
    /// The suite file [default: tests/suites/seahorse.json, or its built-in copy]
    #[arg(long, value_name = "FILE")]
    suite: Option<PathBuf>,
    /// Show the calls and an estimate of their cost, and spend nothing
    #[arg(long)]
    dry_run: bool,
    /// Make only share I of N of the runs, from 1; `merge` joins the shares
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<Shard>,
    /// Add repeats for a model until each of its intervals is within POINTS either way
    #[arg(long, value_name = "POINTS", value_parser = points, conflicts_with = "shard")]
    precision: Option<f64>,
    /// The most repeats of each case that --precision may reach [default: 100]
    #[arg(long, value_name = "N", requires = "precision")]
    max_runs: Option<u32>,
    /// Accept the answers as the new snapshots
    #[arg(long)]
    update_snapshots: bool,
    #[command(flatten)]
    targets: TargetFlags,
    #[command(flatten)]
    judges: JudgeFlags,
    #[command(flatten)]
    calls: CallFlags,
    #[command(flatten)]
    batches: BatchFlags,
}

fn shard(text: &str) -> Result<Shard, &'static str> {
    let (index, of) = text.split_once('/').unwrap_or_default();
    match (index.trim().parse(), of.trim().parse()) {
        (Ok(index), Ok(of)) if (1..=of).contains(&index) => Ok(Shard { index, of }),
        _ => Err("write it as I/N, with I from 1 to N, such as 2/8"),
    }
}

fn points(text: &str) -> Result<f64, &'static str> {
    let points = text.trim_end_matches('%').parse().ok();
    let points = points.filter(|points| (0.5..=100.0).contains(points));
    points.ok_or("give percentage points from 0.5 to 100, such as 10")
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let mut runner = self.calls.runner(context)?;
        self.batches.apply(&mut runner.options);
        let choices = Choices {
            id: self.id,
            suite: self.suite,
            concurrency: self.calls.concurrency,
            ..self.targets.choices(&self.judges)
        };
        let mut loaded = plan::load(&context.project_dir, &runner.env, &choices)?;
        let dir = context.results.vacant(&loaded.plan.run_set)?;
        loaded.plan.shard = self.shard;
        if let Some(points) = self.precision {
            runner::precision::aim(&mut loaded.plan, points, self.max_runs)?;
        }
        loaded.plan.mock = self.targets.mock || runner.needs_mock(&loaded.plan);
        if self.update_snapshots {
            snapshots::accept(&mut loaded.plan, self.targets.mock)?;
        }
        calls::announce_mock(&loaded.plan, self.targets.mock);
        if self.dry_run {
            if let Some(goal) = loaded.plan.precision {
                note(format!(
                    "The estimate is for the most that --precision may ask: {} repeats.",
                    goal.max_runs
                ));
                loaded.plan.runs = goal.max_runs;
            }
            let estimate = runner::block_on(runner.dry_run(&loaded.plan))?;
            return context
                .print(&estimate, || show(&estimate))
                .map(|()| Exit::Done);
        }
        let finish =
            calls::until_interrupted(&runner, Some(&dir), runner.start(&context.results, loaded))?;
        snapshots::save(&context.project_dir, &finish.set, &finish.summaries)?;
        calls::conclude(context, &runner, &finish)
    }
}

fn show(estimate: &Estimate) -> String {
    let rows = estimate.models.iter().map(|line| {
        let counts = [line.calls, line.input_tokens, line.output_tokens]
            .map(|count| format::count(Some(count)));
        [
            vec![line.model.clone(), line.role.to_owned()],
            counts.to_vec(),
            vec![format::dollars(line.cost)],
        ]
        .concat()
    });
    format!(
        "{}{} calls for {} runs; estimated cost: {}. Nothing was spent.\nThe estimate assumes {}.\n",
        terminal::table(
            &["Model", "Role", "Calls", "Tokens in", "Tokens out", "Cost"],
            rows
        ),
        estimate.calls,
        estimate.runs,
        format::dollars(estimate.cost),
        estimate.assumes
    )
}
