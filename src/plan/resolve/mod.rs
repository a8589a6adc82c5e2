//! Puts flags, the environment and the user's files together into a checked [`Plan`].

mod cases;
mod checks;
mod endpoint;
mod fill;
mod framing;
mod graph;
mod judged;
mod judges;
mod kyro;
mod lend;
mod models;
mod programs;
mod project;
mod rows;
mod rules;
mod secrets;
mod spot;
mod suite;
#[cfg(test)]
mod tests;
mod variables;

use std::path::{Path, PathBuf};

use framing::Template;
use project::Project;
pub(crate) use project::STARTER_FILES;
pub(crate) use secrets::is_key_variable;
use spot::{Source, Spot, Tree, within};
use suite::{MAX_REPEATS, Outline, Wanted};

use super::written::RunConfig;
use super::{Case, Judges, MAX_PASSES, MAX_RUNS, Model, Plan};
use crate::env::Env;
use crate::{Error, Result};

/// What the flags say. Paths are relative to the project's folder.
#[derive(Debug, Default, Clone)]
pub(crate) struct Choices {
    pub(crate) config: Option<PathBuf>,
    pub(crate) id: Option<String>,
    pub(crate) suite: Option<PathBuf>,
    /// Model strings, or the names of configured models, whose settings they then keep.
    pub(crate) models: Vec<String>,
    pub(crate) judges_file: Option<PathBuf>,
    /// Like `models`.
    pub(crate) judges: Vec<String>,
    pub(crate) runs: Option<u32>,
    pub(crate) passes: Option<u32>,
    pub(crate) concurrency: Option<u32>,
    pub(crate) calibration: Option<PathBuf>,
    pub(crate) deterministic: bool,
    pub(crate) vars: Vec<(String, String)>,
    pub(crate) grep: Option<String>,
    pub(crate) tags: Vec<String>,
}

/// A plan, and every file that it was read from.
#[derive(Debug)]
pub(crate) struct Loaded {
    pub(crate) plan: Plan,
    pub(crate) files: Vec<PathBuf>,
}

/// The plan for asking a suite. Its id is left for the store to check.
pub(crate) fn load(project_dir: &Path, env: &Env, choices: &Choices) -> Result<Loaded> {
    load_selected(project_dir, env, choices)?.ok_or_else(|| nothing_selected(choices))
}

/// As [`load`], but it is no error if `--grep` and `--tag` select none of the suite's cases.
pub(crate) fn load_selected(
    project_dir: &Path,
    env: &Env,
    choices: &Choices,
) -> Result<Option<Loaded>> {
    resolve(Project::new(project_dir, env, choices), Wanted::Ask)
}

/// The plan, without targets, for grading answers that exist: those of the suite's own cases,
/// or of the given variants and cases.
pub(crate) fn load_grading(
    project_dir: &Path,
    env: &Env,
    choices: &Choices,
    cases: Option<(Vec<String>, Vec<Case>)>,
) -> Result<Loaded> {
    let wanted = cases.map_or(Wanted::Grade, |given| Wanted::Given(given.0, given.1));
    let loaded = resolve(Project::new(project_dir, env, choices), wanted)?;
    loaded.ok_or_else(|| nothing_selected(choices))
}

/// The judges that apply where there is no suite, and whether anything sets their passes.
pub(crate) fn load_judges(
    project_dir: &Path,
    env: &Env,
    choices: &Choices,
) -> Result<(Judges, bool)> {
    let project = &mut Project::new(project_dir, env, choices);
    let source = config_source(project)?;
    let tree = source.as_ref().map(Source::tree);
    let config = Config::read(tree.as_ref())?;
    let panel = judges::choose(project, config.spot, config.passes, None)?;
    panel.require()?;
    Ok((panel.judges, panel.passes.is_some()))
}

/// The run config, which may be absent.
#[derive(Default)]
struct Config<'a> {
    spot: Option<Spot<'a>>,
    runs: Option<u32>,
    passes: Option<u32>,
    concurrency: Option<u32>,
}

impl<'a> Config<'a> {
    fn read(tree: Option<&'a Tree>) -> Result<Self> {
        let Some(spot) = tree.map(Tree::root) else {
            return Ok(Self::default());
        };
        if let Some(at) = spot.part(&["cases", "questions", "checks", "prompt"]) {
            return Err(at.error(
                "this key belongs to a suite; pass the file with --suite, or put the suite under \
                 `suite`",
            ));
        }
        let written: RunConfig = spot.parse()?;
        let most = models::MAX_CONCURRENCY;
        Ok(Self {
            spot: Some(spot),
            runs: spot.within("runs", written.runs, 1..=MAX_REPEATS)?,
            passes: spot.within("passes", written.passes, 1..=MAX_PASSES)?,
            concurrency: spot.within("concurrency", written.concurrency, 1..=most)?,
        })
    }

    fn part(&self, keys: &[&str]) -> Option<Spot<'a>> {
        self.spot?.part(keys)
    }
}

fn config_source(project: &mut Project) -> Result<Option<Source>> {
    const VARIABLE: &str = "BENCH_CONFIG_PATH";
    match (&project.choices.config, project.env.get(VARIABLE)) {
        (Some(path), _) => project.chosen(path, "--config").map(Some),
        (None, Some(path)) => project.chosen(Path::new(path), VARIABLE).map(Some),
        (None, None) => Ok(None),
    }
}

fn resolve(mut project: Project, wanted: Wanted) -> Result<Option<Loaded>> {
    let choices = project.choices;
    let flag = |name, value, most| within(name, value, 1..=most).map_err(Error::input);
    let runs = flag("--runs", choices.runs, MAX_REPEATS)?;
    let concurrency = flag(
        "--concurrency",
        choices.concurrency,
        models::MAX_CONCURRENCY,
    )?;

    let config_source = config_source(&mut project)?;
    let config_tree = config_source.as_ref().map(Source::tree);
    let config = Config::read(config_tree.as_ref())?;
    let (source, tree);
    let suite_spot = match (&choices.suite, config.part(&["suite"])) {
        (None, Some(inline)) if inline.value().is_object() => inline,
        named => {
            source = match named {
                (Some(path), _) => project.chosen(path, "--suite")?,
                (None, Some(spot)) => project.named(spot, &spot.parse::<String>()?)?,
                (None, None) => project.default_source("tests/suites/seahorse.json")?,
            };
            tree = source.tree();
            tree.root()
        }
    };
    let outline = Outline::read(&mut project, suite_spot)?;
    let mut panel = judges::choose(&mut project, config.spot, config.passes, outline.judges)?;
    panel.judges.passes = panel.passes.or(outline.passes).unwrap_or(1);
    let asking = matches!(wanted, Wanted::Ask);
    let (models, runs) = if asking {
        let models = targets(&mut project, &config, suite_spot)?;
        (models, runs.or(config.runs).or(outline.runs))
    } else {
        (Vec::new(), None)
    };
    let judge_template = panel.judges.prompt.clone().map(|source| Template {
        source,
        place: panel.prompt_place.clone(),
    });
    let Some(suite) = outline.complete(&mut project, wanted, judge_template)? else {
        return Ok(None);
    };
    if asking && suite.tournament.is_some() && models.len() < 2 {
        let message = "a tournament needs two models or more; add one, or remove `tournament`";
        return Err(suite_spot.at("tournament").error(message));
    }

    let mut plan = Plan::new(run_set_id(&project), suite, models, Judges::default());
    plan.runs = runs.unwrap_or(1);
    plan.concurrency = concurrency.or(config.concurrency);
    if needs_judges(&plan) {
        panel.require()?;
    } else {
        panel.judges.models.clear();
    }
    plan.judges = panel.judges;
    // Given answers may come with their judges' replies, so whoever gives them calibrates.
    if asking {
        plan.calibrate(project.dir, choices)?;
    }
    refuse_too_many_runs(&plan)?;
    endpoint::validate(&plan)?;
    let files = project.files.into_iter().collect();
    Ok(Some(Loaded { plan, files }))
}

fn targets(project: &mut Project, config: &Config, suite: Spot) -> Result<Vec<Model>> {
    let names = &project.choices.models;
    let keys = ["models", "model"];
    let mut configured = Vec::new();
    // A flag may name a model of any list; otherwise the most specific list is the only one read.
    for spot in [config.part(&keys), suite.part(&keys)]
        .into_iter()
        .flatten()
    {
        if configured.is_empty() || !names.is_empty() {
            configured.extend(models::models(project, spot)?);
        }
    }
    if configured.is_empty() || !names.is_empty() {
        let source = project.default_source("models/target-models.json")?;
        configured.extend(models::listed(project, source.tree().root())?);
    }
    if !names.is_empty() {
        configured = models::chosen(names, &configured, "--model")?;
    }
    if project.choices.deterministic {
        configured.iter_mut().for_each(models::make_deterministic);
    }
    Ok(configured)
}

fn needs_judges(plan: &Plan) -> bool {
    let mut briefs = plan.all_checks().filter_map(|check| check.rule.brief());
    !plan.suite.questions.is_empty()
        || plan.suite.tournament.is_some()
        || briefs.any(|brief| brief.judges.is_empty())
}

fn refuse_too_many_runs(plan: &Plan) -> Result<()> {
    let (models, suite) = (plan.models.len(), &plan.suite);
    let (cases, variants) = (suite.cases.len(), suite.variants.len());
    let total = models as u128 * cases as u128 * variants as u128 * u128::from(plan.runs);
    if total > MAX_RUNS.into() {
        return Err(Error::input(format!(
            "the plan has {total} runs (models {models}, cases {cases}, variants {variants}, \
             repeats {}), and the limit is {MAX_RUNS}; lower `runs`, or split the suite",
            plan.runs
        )));
    }
    Ok(())
}

fn run_set_id(project: &Project) -> String {
    let chosen = project.choices.id.as_deref();
    let chosen = chosen.or_else(|| project.env.get("BENCH_RUN_ID"));
    chosen.map_or_else(fresh_id, str::to_owned)
}

/// An id for a run set that the user has not named.
pub(crate) fn fresh_id() -> String {
    let now = jiff::Timestamp::now().as_millisecond();
    format!("runset-{now}-{:06x}", rand::random::<u32>() >> 8)
}

fn nothing_selected(choices: &Choices) -> Error {
    let grep = choices.grep.iter().map(|text| format!("--grep {text}"));
    let tags = choices.tags.iter().map(|tag| format!("--tag {tag}"));
    let flags: Vec<String> = grep.chain(tags).collect();
    Error::input(format!(
        "no case matches {}; loosen or drop the selection",
        flags.join(" ")
    ))
}
