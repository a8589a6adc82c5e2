//! Grows a plan, between rounds of calls, until its intervals are as narrow as it asks.

use super::survey::{Backlog, Repair, survey};
use crate::error::{Error, ErrorKind, Result};
use crate::plan::{Amendment, MAX_RUNS, Plan, Precision};
use crate::record::{Row, now};
use crate::score::more_repeats;
use crate::stats::{self, Sample};
use crate::store::RunSet;
use crate::text::{counted, warn};

/// The cap on repeats, unless one is given. It lets any rate come within 10 points.
const USUAL_CAP: u32 = 100;

/// Gives a new plan its goal. The plan's own repeats are the first round.
pub(crate) fn aim(plan: &mut Plan, points: f64, max_runs: Option<u32>) -> Result<()> {
    let max_runs = max_runs.unwrap_or(USUAL_CAP.max(plan.runs));
    if max_runs < plan.runs {
        return Err(Error::input(format!(
            "--max-runs {max_runs} is below the {} that the plan starts with; raise it, or lower --runs",
            counted(plan.runs, "repeat")
        )));
    }
    let per_repeat = plan.total_runs() / u64::from(plan.runs.max(1));
    if per_repeat.saturating_mul(max_runs.into()) > MAX_RUNS {
        return Err(Error::input(format!(
            "{max_runs} repeats would pass the limit of {MAX_RUNS} runs; lower --max-runs"
        )));
    }
    // No scores have a narrower interval than these.
    let middling = |cluster| Sample {
        cluster,
        weight: 1.0,
        value: 0.5,
    };
    let cases = Vec::from_iter((0..plan.suite.cases.len() as u32).map(middling));
    let best = stats::estimate(&cases).filter(|_| cases.len() > 1);
    if best.is_some_and(|best| 100.0 * stats::margin(best.mean, best.ci95) > points) {
        warn(format_args!(
            "{} cases are too few for {points} points, however often they are repeated, so this \
             will go on to the cap of {max_runs} repeats; add cases, or lower --max-runs",
            cases.len()
        ));
    }
    plan.precision = Some(Precision { points, max_runs });
    Ok(())
}

/// Adds the next round to the plan in memory and to the backlog. False where there is none.
pub(super) fn grow(set: &mut RunSet, backlog: &mut Backlog) -> Result<bool> {
    let amendment = |(model, rows): (usize, &Vec<Row>)| {
        Some(Amendment {
            runs: more_repeats(&set.plan, model, rows)?,
            model: Some(set.plan.models[model].name.clone()),
            date: now(),
        })
    };
    let amendments = Vec::from_iter(backlog.rows.iter().enumerate().filter_map(amendment));
    let grown = !amendments.is_empty();
    if grown {
        set.plan.amendments.extend(amendments);
        *backlog = survey(set, Repair::Nothing)?;
    }
    // Any round may be followed by one that needs answers.
    backlog.lacks_answers |= set.plan.may_grow() && !backlog.is_empty();
    Ok(grown)
}

/// [`grow`] after a round, saved. A model whose calls have just failed is left for `resume`.
pub(super) fn next_round(set: &mut RunSet, backlog: &mut Backlog) -> Result<bool> {
    let before = Vec::from_iter(backlog.rows.iter().map(Vec::len));
    let mut steps = || {
        if !grow(set, backlog)? {
            return Ok(false);
        }
        for (todo, &known) in backlog.todo.iter_mut().zip(&before) {
            todo.retain(|&number| number as usize > known);
        }
        set.save_plan().map(|()| true)
    };
    steps().map_err(|error| Error::new(ErrorKind::Incomplete, error.to_string()))
}
