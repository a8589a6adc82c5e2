//! `tallybook calibrate`

use std::path::PathBuf;

use super::calls::{self, CallFlags};
use super::{Context, Exit};
use crate::archive::calibrate::{self, Defaults, Examples};
use crate::error::{Error, Result};
use crate::plan::{self, Choices};
use crate::report::calibration;
use crate::runner::Finish;
use crate::score::Trial;
use crate::store::RunSet;
use crate::text::note;

/// Measure judges against labelled examples
#[derive(clap::Args)]
#[command(
    after_help = "Example: tallybook calibrate labelled.csv --judge openai/gpt-4o-mini > calibration.json"
)]
pub(super) struct Args {
    /// A file of labelled examples, or a run set with labels [default: the built-in starter set]
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// A judge to try, in place of the configured ones or of a run set's own; may be repeated
    #[arg(long = "judge", value_name = "MODEL")]
    judges: Vec<String>,
    /// A judge config file, in place of judges/judge-config.json
    #[arg(long = "judges", value_name = "FILE")]
    judges_file: Option<PathBuf>,
    /// A run config file, for its judges [env: BENCH_CONFIG_PATH]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// How many times each judge looks at each example
    #[arg(long, value_name = "N")]
    passes: Option<u32>,
    /// The id of the run set that keeps the judges' replies
    #[arg(long)]
    id: Option<String>,
    /// The yes/no question for the examples that have none
    #[arg(long, value_name = "TEXT", conflicts_with = "rubric")]
    question: Option<String>,
    /// What the judge is to rate, for the examples that do not say
    #[arg(long, value_name = "TEXT")]
    rubric: Option<String>,
    /// The scale of the ratings that have none, such as 1-5 [default: 0-1]
    #[arg(long, value_name = "LOW-HIGH", value_parser = crate::input::scale, allow_hyphen_values = true)]
    scale: Option<[f64; 2]>,
    /// How far a rating may be from its label, as a share of its scale
    #[arg(long, value_name = "SHARE", default_value_t = 0.1, value_parser = share)]
    tolerance: f64,
    /// Have the built-in mock make up the verdicts
    #[arg(long)]
    mock: bool,
    #[command(flatten)]
    calls: CallFlags,
}

fn share(text: &str) -> Result<f64, &'static str> {
    let share = text.parse().ok().filter(|share| (0.0..1.0).contains(share));
    share.ok_or("give a share of the scale from 0 to below 1, such as 0.25 for one step of 1-5")
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let defaults = Defaults {
            question: self.question.clone(),
            rubric: self.rubric.clone(),
            scale: self.scale,
        };
        let asks_anew = !self.judges.is_empty()
            || self.judges_file.is_some()
            || self.config.is_some()
            || self.passes.is_some()
            || self.mock;
        let mut trial = Trial::default();
        let mut examples = match self.sources.is_empty() {
            true => Examples::read(None, &defaults)?,
            false => Vec::new(),
        };
        // A source that is given twice is no more evidence.
        for source in indexmap::IndexSet::<_>::from_iter(&self.sources) {
            let found = context.results.find(source);
            if found.is_err() && (source.exists() || source.extension().is_some()) {
                examples.extend(Examples::read(Some(source), &defaults)?);
                continue;
            }
            let set = RunSet::open(&found?)?;
            match asks_anew {
                true => examples.push(Examples::of_run_set(&set)?),
                false => calibrate::hear(&set, &mut trial)?,
            }
        }
        let (finished, exit) = self.ask(context, examples)?;
        for finish in &finished {
            calibrate::hear(&finish.set, &mut trial)?;
        }
        let report = trial.report(self.tolerance);
        if report.judges.is_empty() {
            return Err(Error::input(
                "no judge has voted on anything that is labelled; name one with --judge",
            ));
        }
        context.print(&report, || calibration::render(&report))?;
        if exit != Exit::Done {
            note(format!(
                "Then measure again, at no cost, with: tallybook calibrate {}",
                report.run_sets.join(" ")
            ));
        }
        Ok(exit)
    }

    /// Makes a run set of each lot of examples, and has the judges grade it.
    fn ask(&self, context: &Context, lots: Vec<Examples>) -> Result<(Vec<Finish>, Exit)> {
        let (mut finished, mut exit) = (Vec::new(), Exit::Done);
        if lots.is_empty() {
            return Ok((finished, exit));
        }
        let mut runner = self.calls.runner(context)?;
        let choices = Choices {
            config: self.config.clone(),
            judges: self.judges.clone(),
            judges_file: self.judges_file.clone(),
            passes: self.passes,
            ..Choices::default()
        };
        let (judges, _) = plan::load_judges(&context.project_dir, &runner.env, &choices)?;
        let id = self.id.clone().unwrap_or_else(plan::fresh_id);
        let seed = |(number, lot): (u32, Examples)| {
            let id = if number == 1 {
                id.clone()
            } else {
                format!("{id}-{number}")
            };
            lot.seed(&runner, &context.results, id, judges.clone(), self.mock)
        };
        let seeded = (1..).zip(lots).map(seed).collect::<Result<Vec<_>>>()?;
        seeded
            .iter()
            .take(1)
            .for_each(|first| calls::announce_mock(first.plan(), true));
        for seeded in seeded {
            let dir = context.results.dir.join(&seeded.plan().run_set);
            let finish = calls::until_interrupted(&runner, Some(&dir), runner.adopt(seeded))?;
            match calls::unless_interrupted(&runner, calls::sign_off(&finish)) {
                Exit::Done => {}
                unfinished => exit = unfinished,
            }
            // The budget is for the whole command.
            let spent = finish.summaries.set.usage.judge.known_cost;
            runner.options.max_cost = runner.options.max_cost.map(|most| (most - spent).max(0.0));
            finished.push(finish);
        }
        Ok((finished, exit))
    }
}
