//! Whether a stored run set may be carried on, and how far.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::plan::{Amendment, Plan, Rule};
use crate::record::now;
use crate::store::{RunSet, Started};
use crate::text::warn;

/// Locks a run set for more calls. Also gives its project's folder, if it was started here.
pub(crate) fn open(dir: &Path, trust: bool) -> Result<(RunSet, Option<PathBuf>)> {
    let set = RunSet::open_locked(dir)?;
    if set.is_sealed() {
        return Err(Error::input(format!(
            "{} is a release, which never changes; `tallybook rescore` makes a new run set from it",
            dir.display()
        )));
    }
    let Some(started) = Started::find(&set) else {
        if trust {
            return Ok((set, None));
        }
        return Err(Error::input(format!(
            "the plan in {} was not started here, or has been edited since. It would{}\n\
             If you trust it, add --trust.",
            dir.display(),
            reach(&set.plan)
                .iter()
                .map(|deed| format!("\n  {deed}"))
                .collect::<String>()
        )));
    };
    for path in started.changed_files() {
        warn(format_args!(
            "{} has changed since this run set began; its frozen plan is used as it was",
            path.display()
        ));
    }
    Ok((set, Some(started.project_dir).filter(|dir| dir.is_dir())))
}

/// The addresses that a plan calls and the programs that it runs.
fn reach(plan: &Plan) -> BTreeSet<String> {
    let models = || {
        plan.models
            .iter()
            .filter(|_| !plan.answers_fixed())
            .chain(plan.graders())
    };
    let calls = models().map(|model| {
        let at = model
            .base_url
            .as_ref()
            .map_or(String::new(), |url| format!(" at {url}"));
        let key = model
            .api_key_env
            .as_ref()
            .map_or(String::new(), |name| format!(" with ${name}"));
        format!("call {}{at}{key}", model.id)
    });
    let hooks = &plan.suite.hooks;
    let hooks = [
        &hooks.setup,
        &hooks.teardown,
        &hooks.setup_each,
        &hooks.teardown_each,
    ];
    let checks = plan.all_checks().filter_map(|check| match &check.rule {
        Rule::Command { program, .. } => Some(program),
        _ => None,
    });
    let servers = plan.suite.tools.iter().flat_map(|tools| &tools.servers);
    let targets = models().filter_map(|model| model.command.as_ref());
    let programs = hooks
        .into_iter()
        .flatten()
        .chain(checks)
        .chain(servers)
        .chain(targets);
    calls
        .chain(programs.map(|program| format!("run {}", program.argv.join(" "))))
        .collect()
}

/// The amendment that brings every model to `runs` repeats, if one is needed.
pub(crate) fn more_repeats(plan: &Plan, runs: Option<u32>) -> Result<Vec<Amendment>> {
    let fewest = (0..plan.models.len())
        .map(|model| plan.repeats(model))
        .min()
        .unwrap_or(0);
    match runs.filter(|&runs| runs != fewest) {
        None => Ok(Vec::new()),
        Some(_) if plan.answers_fixed() => Err(Error::input(
            "--runs cannot add to this run set, as its answers were made elsewhere; resume the one that made them",
        )),
        Some(runs) if runs < fewest => Err(Error::input(format!(
            "--runs is the new total, and this run set has {fewest} repeats already; to add {runs}, give --runs {}",
            fewest.saturating_add(runs)
        ))),
        Some(runs) => Ok(vec![Amendment {
            date: now(),
            model: None,
            runs,
        }]),
    }
}
