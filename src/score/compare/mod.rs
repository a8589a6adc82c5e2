//! Sets models, variants and run sets side by side, case by case.

mod align;
mod pair;
mod result;

use self::align::Alignment;
pub(crate) use self::align::left_out;
pub(crate) use self::result::{Comparison, Conclusion, Pair, Side};
use crate::plan::Plan;
use crate::record::{ModelFile, Row, RunStatus, SCHEMA_VERSION};
use crate::text::counted;

/// A run set to compare: its plan, and each model's stored summary.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) models: &'a [ModelFile],
}

/// Which sides to compare.
#[derive(Debug, Clone, Default)]
pub(crate) struct Selection {
    /// Names of models; all where empty.
    pub(crate) models: Vec<String>,
    /// Names of variants; all where empty.
    pub(crate) variants: Vec<String>,
    /// Between run sets, compare a model and variant with itself alone, as a baseline does.
    pub(crate) namesakes_only: bool,
}

/// One model's runs of one variant in one run set.
#[derive(Clone, Copy)]
struct Runs<'a> {
    source: usize,
    plan: &'a Plan,
    file: &'a ModelFile,
    variant: usize,
}

/// Within one source, compares the models on each variant and the variants of each model.
/// Between sources, compares each side with its namesake, or failing that with the others.
/// In every pair, `a` is from the earlier source.
pub(crate) fn compare(sources: &[Source], selection: &Selection) -> Comparison {
    let all = select(sources, selection);
    let sides = describe(sources, &all);
    let of_source = |source| Vec::from_iter((0..all.len()).filter(|&at| all[at].source == source));
    let (mut pairs, mut breakdown) = (Vec::new(), Vec::new());
    for (first, earlier) in sources.iter().enumerate() {
        let from = first + usize::from(sources.len() > 1);
        for (second, later) in sources.iter().enumerate().skip(from) {
            let alignment = Alignment::of(earlier.plan, later.plan);
            let rivals = match first == second {
                true => within(&all),
                false => between(&all, &of_source(first), &of_source(second), selection),
            };
            for places in rivals {
                let runs = places.map(|at| all[at]);
                let (main, parts) = pair::all(&alignment, runs, places, &sides);
                pairs.extend(main);
                breakdown.extend(parts);
            }
        }
    }
    Comparison {
        schema_version: SCHEMA_VERSION,
        kind: "comparison",
        sides,
        pairs: pair::conclude(pairs),
        breakdown: pair::conclude(breakdown),
        warnings: warnings(sources),
    }
}

impl<'a> Runs<'a> {
    fn model(&self) -> &'a str {
        &self.file.summary.model
    }

    fn variant(&self) -> &'a str {
        &self.plan.suite.variants[self.variant]
    }

    /// The repeats of one case.
    fn rows(&self, case: usize) -> impl Iterator<Item = &'a Row> + use<'a> {
        let variants = self.plan.suite.variants.len();
        let rows = self.file.rows.iter().skip(case * variants + self.variant);
        rows.step_by((self.plan.suite.cases.len() * variants).max(1))
    }
}

fn select<'a>(sources: &[Source<'a>], selection: &Selection) -> Vec<Runs<'a>> {
    let wanted = |names: &[String], name: &str| names.is_empty() || names.iter().any(|n| n == name);
    let mut all = Vec::new();
    for (source, &Source { plan, models }) in sources.iter().enumerate() {
        for file in models {
            let variants = 0..plan.suite.variants.len();
            all.extend(variants.map(|variant| Runs {
                source,
                plan,
                file,
                variant,
            }));
        }
    }
    all.retain(|runs| {
        wanted(&selection.models, runs.model()) && wanted(&selection.variants, runs.variant())
    });
    all
}

/// A side's name holds only what tells it from the others.
fn describe(sources: &[Source], all: &[Runs]) -> Vec<Side> {
    let models_differ = all.windows(2).any(|two| two[0].model() != two[1].model());
    let variants_differ = all
        .windows(2)
        .any(|two| two[0].variant() != two[1].variant());
    let side = |runs: &Runs| {
        let id = &runs.plan.run_set;
        let twin = sources[..runs.source]
            .iter()
            .any(|other| other.plan.run_set == *id);
        let source = if twin {
            format!("{id} ({})", runs.source + 1)
        } else {
            id.clone()
        };
        let parts = [
            (sources.len() > 1).then_some(source.as_str()),
            models_differ.then_some(runs.model()),
            variants_differ.then_some(runs.variant()),
        ];
        let summary = &runs.file.summary;
        let slice = summary.variants.get(runs.variant);
        let figures = slice.map_or(&summary.figures, |slice| &slice.figures);
        Side {
            name: Vec::from_iter(parts.into_iter().flatten()).join(" / "),
            run_set: id.clone(),
            model: runs.model().to_owned(),
            variant: runs.variant().to_owned(),
            runs: figures.runs,
            score: figures.score.clone(),
        }
    };
    all.iter().map(side).collect()
}

fn within(all: &[Runs]) -> Vec<[usize; 2]> {
    let every = (0..all.len()).flat_map(|a| (a + 1..all.len()).map(move |b| [a, b]));
    let one_change =
        |&[a, b]: &[usize; 2]| all[a].model() == all[b].model() || all[a].variant == all[b].variant;
    every.filter(one_change).collect()
}

fn between(
    all: &[Runs],
    first: &[usize],
    second: &[usize],
    selection: &Selection,
) -> Vec<[usize; 2]> {
    let names: [fn(&Runs) -> String; 2] =
        [|runs| runs.model().into(), |runs| runs.variant().into()];
    let [models, variants] = names.map(|name| {
        let names = Vec::from_iter(all.iter().map(name));
        let is_in = |at: usize, others: &[usize]| others.iter().any(|&o| names[o] == names[at]);
        let has_namesake = (0..all.len()).map(|at| is_in(at, first) && is_in(at, second));
        Vec::from_iter(has_namesake.zip(names.iter().cloned()))
    });
    let meet = |names: &[(bool, String)], a: usize, b: usize| {
        names[a].1 == names[b].1 || !(selection.namesakes_only || names[a].0 && names[b].0)
    };
    let every = first
        .iter()
        .flat_map(|&a| second.iter().map(move |&b| [a, b]));
    every
        .filter(|&[a, b]| meet(&models, a, b) && meet(&variants, a, b))
        .collect()
}

fn warnings(sources: &[Source]) -> Vec<String> {
    let mut warnings = Vec::new();
    let judges =
        |plan: &Plan| Vec::from_iter(plan.judges.models.iter().map(|judge| judge.id.clone()));
    for Source { plan, models } in sources {
        let id = &plan.run_set;
        if plan.mock {
            warnings.push(format!("{id} is a mock run, so its figures are made up"));
        }
        let rows = models.iter().flat_map(|file| &file.rows);
        let missing = rows.filter(|row| row.status == RunStatus::Missing).count();
        if missing > 0 {
            warnings.push(format!(
                "{id} is incomplete: {} missing",
                counted(missing, "run")
            ));
        }
        let first = sources[0].plan;
        if judges(plan) != judges(first) {
            warnings.push(format!(
                "{} and {id} had different judges, which alone can make a difference",
                first.run_set
            ));
        }
    }
    warnings
}
