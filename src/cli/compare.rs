//! `tallybook compare`

use std::path::PathBuf;

use super::{Context, Exit};
use crate::error::{Error, Result};
use crate::plan::Plan;
use crate::report::comparison;
use crate::runner::summaries_of;
use crate::score::compare::{Selection, Source, compare};
use crate::store::RunSet;
use crate::text::nearest;

/// Say which models, variants or run sets really differ
#[derive(clap::Args)]
#[command(after_help = "Example: tallybook compare before after")]
pub(super) struct Args {
    /// One run set, to compare its models and variants; or several, the oldest first
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,
    /// Only this model; may be repeated
    #[arg(long = "model", value_name = "NAME")]
    models: Vec<String>,
    /// Only this variant; may be repeated
    #[arg(long = "variant", value_name = "NAME")]
    variants: Vec<String>,
}

impl Args {
    pub(super) fn run(self, context: &Context) -> Result<Exit> {
        let mut opened = Vec::new();
        for source in &self.sources {
            let set = RunSet::open(&context.results.find(source)?)?;
            opened.push((summaries_of(&set)?.models, set.plan));
        }
        let plans = || opened.iter().map(|(_, plan)| plan);
        let models = plans()
            .flat_map(|plan| &plan.models)
            .map(|model| &model.name);
        check_names("model", &self.models, models)?;
        check_names(
            "variant",
            &self.variants,
            plans().flat_map(|plan| &plan.suite.variants),
        )?;
        let sources = opened.iter().map(|(models, plan)| Source { plan, models });
        let selection = Selection {
            models: self.models,
            variants: self.variants,
            namesakes_only: false,
        };
        let mut found = compare(&Vec::from_iter(sources), &selection);
        if found.pairs.is_empty() {
            return Err(Error::input(
                "there is nothing to compare: it takes two models, two variants or two run sets",
            ));
        }
        if found.pairs.iter().all(|pair| pair.means.is_none()) {
            let contests = plans().filter(|plan| plan.suite.tournament.is_some());
            found.warnings.extend(contests.map(|Plan { run_set, .. }| {
                format!("{run_set} ranks its models in a tournament; `tallybook show {run_set}` gives their ratings")
            }));
        }
        context.print(&found, || comparison::render(&found))?;
        Ok(Exit::Done)
    }
}

fn check_names<'a>(
    what: &str,
    given: &[String],
    known: impl Iterator<Item = &'a String>,
) -> Result<()> {
    let known: indexmap::IndexSet<&str> = known.map(String::as_str).collect();
    let Some(name) = given.iter().find(|name| !known.contains(name.as_str())) else {
        return Ok(());
    };
    let hint = match nearest(name, known.iter().copied()) {
        Some(guess) => format!("did you mean {guess}?"),
        None => format!("choose from {}", Vec::from_iter(known).join(", ")),
    };
    Err(Error::input(format!(
        "there is no {what} {name} here; {hint}"
    )))
}
