//! Sorts loose answers into a plan's models, cases and repeats.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use indexmap::{IndexMap, IndexSet};

use super::imported;
use crate::error::Result;
use crate::plan::{self, Amendment, Case, Choices, DEFAULT_VARIANT, Loaded, RunId};
use crate::runner::Runner;
use crate::text::{clip, sha256, warn};

/// One answer, or the way to it, with what it answers.
pub(super) struct Given<T> {
    pub(super) model: String,
    /// It has one prompt. Its id is empty unless the input has one. Repeats may share it.
    pub(super) case: Rc<Case>,
    pub(super) item: T,
}

/// The plan for grading `given` by the chosen suite, and the run of each item.
pub(super) fn plan_for<T>(
    runner: &Runner,
    choices: &Choices,
    given: Vec<Given<T>>,
) -> Result<(Loaded, HashMap<RunId, T>)> {
    let mut models = IndexSet::new();
    let mut kinds = IndexSet::new();
    let mut places = Vec::with_capacity(given.len());
    for Given { model, case, .. } in &given {
        let what = (&case.id, &case.prompts, &case.expected);
        let kind = kinds.insert_full(sha256(serde_json::to_vec(&what).unwrap_or_default()));
        places.push((models.insert_full(model.clone()).0, kind.0));
    }
    let repeated = are_repeats(&given, &places);

    let mut cases: IndexMap<(usize, usize), Case> = IndexMap::new();
    let mut counts: HashMap<(usize, usize), usize> = HashMap::new();
    let mut repeats = vec![1; models.len()];
    let mut differing = BTreeSet::new();
    let mut placed = Vec::with_capacity(given.len());
    for (Given { case, item, .. }, (model, kind)) in given.into_iter().zip(places) {
        let count = counts.entry((model, kind)).or_default();
        let (copy, repeat) = if repeated || !case.id.is_empty() {
            (0, *count)
        } else {
            (*count, 0)
        };
        *count += 1;
        repeats[model] = repeats[model].max(repeat as u32 + 1);
        let entry = cases.entry((kind, copy));
        placed.push((model, entry.index(), repeat, item));
        entry
            .and_modify(|known| keep_common(known, &case, &mut differing))
            .or_insert_with(|| Rc::unwrap_or_clone(case));
    }
    for name in differing {
        warn(format_args!(
            "`{}` differs between the answers to one case, so it is no variable of that case",
            clip(&name, 60)
        ));
    }
    let cases = with_ids(cases.into_values().collect());
    let run = |(model, case, repeat, item): (usize, usize, usize, T)| {
        let number = u32::try_from(repeat * cases.len() + case + 1).unwrap_or(u32::MAX);
        (RunId { model, number }, item)
    };
    let items = placed.into_iter().map(run).collect();

    let cases = Some((vec![DEFAULT_VARIANT.to_owned()], cases));
    let mut loaded = plan::load_grading(&runner.project_dir, &runner.env, choices, cases)?;
    let plan = &mut loaded.plan;
    plan.runs = repeats.iter().copied().min().unwrap_or(1);
    for (name, runs) in models.into_iter().zip(repeats) {
        plan.models.push(imported(&name));
        plan.amendments
            .extend((runs > plan.runs).then(|| Amendment {
                date: plan.created.clone(),
                model: Some(name),
                runs,
            }));
    }
    Ok((loaded, items))
}

/// Without ids, answers to one prompt are its repeats only if each model answers all its prompts
/// equally often. A log in which one prompt happens to recur holds no repeats, and no gaps.
fn are_repeats<T>(given: &[Given<T>], places: &[(usize, usize)]) -> bool {
    let mut groups: HashMap<(usize, usize), (usize, &Case)> = HashMap::new();
    for (Given { case, .. }, place) in given.iter().zip(places) {
        let (count, first) = groups.entry(*place).or_insert((0, &**case));
        *count += 1;
        let asks = case.prompts.iter().any(|prompt| !prompt.is_empty());
        if case.id.is_empty() && (!asks || first.variables != case.variables) {
            return false;
        }
    }
    let mut usual = HashMap::new();
    let mut groups = groups.iter();
    groups.all(|((model, _), (count, _))| *usual.entry(model).or_insert(count) == count)
}

/// A column such as a time or a score belongs to one answer, and must not be shown with another.
fn keep_common(known: &mut Case, other: &Case, differing: &mut BTreeSet<String>) {
    if known.variables == other.variables {
        return;
    }
    let (common, lost): (Vec<_>, Vec<_>) = (known.variables.iter())
        .map(|(name, value)| (name.to_owned(), value.clone()))
        .partition(|(name, value)| other.variables.get(name) == Some(value));
    differing.extend(lost.into_iter().map(|(name, _)| name));
    known.variables = common.into_iter().collect();
}

/// Gives each case an id of its own: its position where it has none.
fn with_ids(mut cases: Vec<Case>) -> Vec<Case> {
    let mut taken: HashSet<String> = HashSet::new();
    for (position, case) in (1..).zip(&mut cases) {
        if case.id.is_empty() {
            case.id = format!("{position}");
        }
        while !taken.insert(case.id.clone()) {
            case.id += &format!("#{position}");
        }
    }
    cases
}
