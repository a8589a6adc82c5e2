//! `tallybook show`

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use serde::Serialize;

use super::{Context, Exit};
use crate::error::{Error, Result};
use crate::plan::{Run, RunId};
use crate::record::{Correction, Message, Meta, Summary, Tallies, Verdict};
use crate::report::{format, terminal};
use crate::runner;
use crate::score::{Summaries, assess};
use crate::store::{Results, RunSet, files, names};
use crate::text::note;

/// Show a run set's table, one model's runs, or one run
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook show first openai/gpt-4o-mini 3")]
pub(super) struct Args {
    /// The run set's id or folder
    #[arg(value_name = "ID")]
    source: PathBuf,
    /// A model's name or folder
    model: Option<String>,
    /// The run's number, from 1
    run: Option<u32>,
}

#[derive(Serialize)]
struct ShownRun<'a> {
    run_set: &'a str,
    #[serde(flatten)]
    meta: Meta,
    prompt: String,
    answer: Option<&'a str>,
    reasoning: Option<&'a str>,
    tallies: Tallies,
    files: Vec<PathBuf>,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let dir = context.results.find(&self.source)?;
        match (&self.model, self.run) {
            (None, _) => {
                let mut summary = runner::summary_of(&dir)?;
                if !dir.join(names::CHECKSUMS).exists()
                    && let Some(current) = relabelled(&RunSet::open(&dir)?, &summary)?
                {
                    summary = current.set;
                }
                context.print(&summary, || terminal::summary(&summary))?;
            }
            (Some(model), None) => show_model(context, &dir, model)?,
            (Some(model), Some(number)) => show_run(context, &dir, model, number)?,
        }
        Ok(Exit::Done)
    }
}

/// The figures as they are now, where labels may have come, changed or gone since `stored`.
fn relabelled(set: &RunSet, stored: &Summary) -> Result<Option<Summaries>> {
    let has_labels = |run: Run| {
        let present = set.run_dir(run.id).names().unwrap_or_default();
        (present.iter()).any(|name| names::LABELS.contains(&name.as_str()))
    };
    // With no summary on the disk, `stored` was worked out a moment ago.
    let in_doubt = set.dir.join(names::SUMMARY).exists()
        && (stored.models.iter().any(|model| model.labelled > 0)
            || set.plan.all_runs().par_bridge().any(has_labels));
    if !in_doubt {
        return Ok(None);
    }
    let current = runner::current(set)?;
    if files::json(&current.set) != files::json(stored) {
        note(format!(
            "These figures follow the labels as they are now. To bring the files up to date: \
             tallybook resume {}",
            Results::arguments_for(&set.dir)
        ));
    }
    Ok(Some(current))
}

fn open(dir: &Path, model: &str) -> Result<(RunSet, usize)> {
    let set = RunSet::open(dir)?;
    let Some(model) = set.model_named(model) else {
        let names: Vec<&str> = set
            .plan
            .models
            .iter()
            .map(|model| model.name.as_str())
            .collect();
        let (dir, names) = (dir.display(), names.join(", "));
        return Err(Error::input(format!(
            "{dir} has no model {model}; its models are {names}"
        )));
    };
    Ok((set, model))
}

fn show_model(context: &Context, dir: &Path, model: &str) -> Result<()> {
    let (set, model) = open(dir, model)?;
    let mut summaries = runner::summaries_of(&set)?;
    if !set.is_sealed()
        && let Some(current) = relabelled(&set, &summaries.set)?
    {
        summaries = current;
    }
    let file = summaries.models.swap_remove(model);
    context.print(&file, || {
        let rows = set.plan.runs_of(model).zip(&file.rows).map(|(run, row)| {
            let verdicts: Vec<&str> = row.verdicts.iter().map(|verdict| verdict.word()).collect();
            vec![
                row.run.to_string(),
                run.case.id.clone(),
                run.variant().to_owned(),
                row.status.word().to_owned(),
                verdicts.join(" "),
                score(row.score, row.score_range.is_some()),
            ]
        });
        let alone = Summary {
            models: vec![file.summary.clone()],
            usage: file.summary.usage,
            warnings: Vec::new(),
            ..summaries.set
        };
        terminal::summary(&alone)
            + &terminal::table(
                &["Run", "Case", "Variant", "Status", "Verdicts", "Score"],
                rows,
            )
    })
}

fn show_run(context: &Context, dir: &Path, model: &str, number: u32) -> Result<()> {
    let (set, model) = open(dir, model)?;
    let count = set.plan.run_count(model);
    let run = set
        .plan
        .run(RunId { model, number })
        .filter(|_| number <= count);
    let run = run.ok_or_else(|| {
        Error::input(format!(
            "there is no run {number}; give one from 1 to {count}"
        ))
    })?;
    let folder = set.run_dir(run.id);
    let evidence = folder.evidence(&run)?;
    let derived = assess(&run, &evidence).derived;
    let mut files: Vec<PathBuf> = folder
        .names()?
        .iter()
        .map(|name| folder.path.join(name))
        .collect();
    files.sort();
    let shown = ShownRun {
        run_set: &set.plan.run_set,
        meta: derived.meta,
        prompt: Message::transcript(run.prompt()),
        answer: evidence.answer(),
        reasoning: evidence
            .conclusion()
            .and_then(|call| call.reply.reasoning.as_deref()),
        tallies: derived.tallies,
        files,
    };
    context.print(&shown, || describe(&shown))
}

fn score(score: Option<f64>, is_open: bool) -> String {
    match score {
        None if !is_open => String::new(),
        score => format::percent(score.map(|score| 100.0 * score), None),
    }
}

fn corrected(correction: Option<&Correction>) -> String {
    correction.map_or(String::new(), |correction| match &correction.judged {
        Some(crate::reading::Finding::Rating(rating)) => format!(" (label; judged {rating})"),
        judged => format!(" (label; judged {})", Verdict::of(judged.as_ref()).word()),
    })
}

fn describe(shown: &ShownRun) -> String {
    let ShownRun { meta, tallies, .. } = shown;
    let Meta {
        model,
        run,
        case,
        repeat,
        ..
    } = meta;
    let mut text = format!(
        "{model}, run {run}: case {case}, repeat {repeat} ({})\n",
        meta.status.word()
    );
    let tool_use = (!meta.tool_use.is_empty()).then(|| Message::transcript(&meta.tool_use));
    let parts = [
        ("Prompt", Some(shown.prompt.as_str())),
        ("Tool use", tool_use.as_deref()),
        ("Reasoning", shown.reasoning),
        (
            if meta.truncated {
                "Answer (cut off)"
            } else {
                "Answer"
            },
            shown.answer,
        ),
        ("Cause", meta.cause.as_deref()),
    ];
    for (heading, body) in parts {
        text.extend(body.map(|body| format!("\n{heading}:\n{body}\n")));
    }
    if !tallies.questions.is_empty() {
        let rows = tallies.questions.iter().map(|tally| {
            let verdict = tally.verdict.word().to_owned() + &corrected(tally.correction.as_ref());
            let votes = [tally.yes, tally.no, tally.unknown].map(|count| count.to_string());
            [vec![tally.question.clone(), verdict], votes.to_vec()].concat()
        });
        text += &terminal::table(&["Question", "Verdict", "Yes", "No", "Unknown"], rows);
    }
    for stray in &tallies.unmatched {
        let said = Verdict::of(Some(&stray.value)).word();
        text += &format!(
            "Unmatched, from judge {}: {} ({said})\n",
            stray.number, stray.question
        );
    }
    if !tallies.checks.is_empty() {
        let rows = tallies.checks.iter().map(|check| {
            let status = check.status.word().to_owned() + &corrected(check.correction.as_ref());
            vec![
                check.name.clone(),
                status,
                score(check.score, false),
                check.reason.clone(),
            ]
        });
        text += &terminal::table(&["Check", "Status", "Score", "Reason"], rows);
    }
    if tallies.score.is_some() || tallies.score_range.is_some() {
        text += &format!("Score: {}\n", score(tallies.score, true));
    }
    let files: String = shown
        .files
        .iter()
        .map(|path| format!("  {}\n", path.display()))
        .collect();
    format!("{text}\nFiles:\n{files}")
}
