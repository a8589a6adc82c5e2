//! Which judge config applies, and which judges.

use super::models;
use super::project::Project;
use super::spot::{DOCUMENTS, Spot, names_file, within};
use crate::plan::{Judges, MAX_PASSES, Model, written};
use crate::{Error, Result};

/// A judge config, with whatever it leaves open.
#[derive(Default)]
pub(super) struct JudgeConfig {
    models: Vec<Model>,
    pub(super) passes: Option<u32>,
    max_tries: Option<u32>,
    /// The template and its place.
    prompt: Option<(String, String)>,
}

/// The judges that apply.
pub(super) struct Panel {
    pub(super) judges: Judges,
    /// The passes, if a flag or a config sets them.
    pub(super) passes: Option<u32>,
    /// Where the user's own prompt about the questions stands.
    pub(super) prompt_place: String,
}

/// The most specific judge config is taken whole, but for judges that a flag or the environment
/// names. `config` is the run config and `own` the suite's judges.
pub(super) fn choose(
    project: &mut Project,
    config: Option<Spot>,
    config_passes: Option<u32>,
    own: Option<Spot>,
) -> Result<Panel> {
    let choices = project.choices;
    let mut layers = Vec::new();
    let mut passes = within("--passes", choices.passes, 1..=MAX_PASSES).map_err(Error::input)?;
    if let Some(path) = &choices.judges_file {
        let source = project.chosen(path, "--judges")?;
        let layer = judge_config(project, source.tree().root())?;
        passes = passes.or(layer.passes);
        layers.push(layer);
    }
    let from_environment = project.env.get("OPENROUTER_JUDGE_MODEL");
    let file_names_judges = layers.iter().any(|layer| !layer.models.is_empty());
    let (names, origin) = match from_environment {
        Some(names) if choices.judges.is_empty() && !file_names_judges => {
            let names = names.split(',').map(str::to_owned).collect();
            (names, "OPENROUTER_JUDGE_MODEL")
        }
        _ => (choices.judges.clone(), "--judge"),
    };
    if let Some(spot) = config.and_then(|config| config.part(&["judges", "judge"])) {
        layers.push(any_config(project, spot)?);
    }
    let mut own_passes = None;
    if let Some(spot) = own {
        let layer = any_config(project, spot)?;
        own_passes = layer.passes;
        layers.push(layer);
    }
    if !names.is_empty() || layers.iter().all(|layer| layer.models.is_empty()) {
        let source = project.default_source("judges/judge-config.json")?;
        layers.push(judge_config(project, source.tree().root())?);
    }
    let models = if names.is_empty() {
        let mut lists = layers.iter().map(|layer| &layer.models);
        lists.find(|list| !list.is_empty()).cloned()
    } else {
        let configured: Vec<Model> = layers.iter().flat_map(|l| l.models.clone()).collect();
        Some(models::chosen(&names, &configured, origin)?)
    };
    let first = layers.into_iter().next().unwrap_or_default();
    let passes = passes.or(config_passes).or(first.passes).or(own_passes);
    let (prompt, prompt_place) = first.prompt.unzip();
    let defaults = Judges::default();
    let mut judges = Judges {
        models: models.unwrap_or_default(),
        passes: passes.unwrap_or(defaults.passes),
        max_tries: first.max_tries.unwrap_or(defaults.max_tries),
        prompt,
    };
    if choices.deterministic {
        let models = judges.models.iter_mut();
        models.for_each(models::make_deterministic);
    }
    Ok(Panel {
        judges,
        passes,
        prompt_place: prompt_place.unwrap_or_default(),
    })
}

impl Panel {
    /// For work that cannot do without judges.
    pub(super) fn require(&self) -> Result<()> {
        if self.judges.models.is_empty() {
            return Err(Error::input(
                "no judge is named; pass --judge, or list one under `models` in \
                 judges/judge-config.json",
            ));
        }
        Ok(())
    }
}

fn any_config(project: &mut Project, spot: Spot) -> Result<JudgeConfig> {
    match spot.value().as_str() {
        Some(path) if names_file(path, DOCUMENTS) => {
            let source = project.named(spot, path)?;
            judge_config(project, source.tree().root())
        }
        _ => judge_config(project, spot),
    }
}

/// A judge config, or models alone.
fn judge_config(project: &mut Project, spot: Spot) -> Result<JudgeConfig> {
    let of_a_model = spot.part(&["id", "provider", "base_url", "url", "command"]);
    if !spot.value().is_object() || of_a_model.is_some() && spot.part(&["models"]).is_none() {
        return Ok(JudgeConfig {
            models: models::listed(project, spot)?,
            ..JudgeConfig::default()
        });
    }
    let written: written::JudgeConfig = spot.parse()?;
    let prompt = match (written.prompt, written.prompt_file) {
        (Some(_), Some(_)) => {
            let message = "`prompt` and `prompt_file` are both given; keep one";
            return Err(spot.at("prompt_file").error(message));
        }
        (Some(text), None) => Some(super::judged::text_or_file(
            project,
            spot.at("prompt"),
            text,
        )?),
        (None, Some(path)) => Some(project.text(spot.at("prompt_file"), &path)?),
        (None, None) => None,
    };
    let place = spot.part(&["prompt", "prompt_file"]).map(Spot::place);
    let listed = spot.part(&["models", "model"]);
    let listed = listed.map(|spot| models::models(project, spot));
    Ok(JudgeConfig {
        models: listed.transpose()?.unwrap_or_default(),
        passes: spot.within("passes", written.passes, 1..=MAX_PASSES)?,
        max_tries: spot.within("max_tries", written.max_tries, 1..=MAX_PASSES)?,
        prompt: prompt.zip(place),
    })
}
