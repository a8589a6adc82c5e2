//! From a written check to its [`Rule`], for the checks that a judge decides.

use serde_json::Value;

use super::checks::{Builder, Typed};
use super::project::Project;
use super::spot::{Spot, names_file};
use super::{models, variables};
use crate::Result;
use crate::plan::written::{self, Criterion, Either, Text};
use crate::plan::{Brief, Check, Prompt, Rule};
use crate::template::{is_template, literal};
use crate::text::clip;

/// The aspects of a web page, as `frontend.md` names them, and their weights.
const FRONTEND: [(&str, f64); 4] = [
    ("visual_accuracy", 40.0),
    ("code_quality", 30.0),
    ("function", 20.0),
    ("responsiveness", 10.0),
];

/// `text`, or the file that it names if it is a path such as `prompts/tone.md`.
pub(super) fn text_or_file(project: &mut Project, spot: Spot, text: String) -> Result<String> {
    let path = text.trim();
    let is_path = names_file(path, &["md", "txt", "prompt", "xml", "j2", "jinja"])
        && (!path.contains(' ') || spot.beside(path).is_file());
    if is_path {
        project.text(spot, path)
    } else {
        Ok(text)
    }
}

/// The instructions that `owner` gives as `prompt` or as `prompt_file`.
pub(super) fn instructions(
    project: &mut Project,
    owner: Spot,
    prompt: Option<written::Prompt>,
    file: Option<String>,
) -> Result<Option<Prompt>> {
    let at = owner.part(&["prompt_file", "prompt"]).unwrap_or(owner);
    let prompt = match (prompt, file) {
        (None, None) => return Ok(None),
        (Some(_), Some(_)) => {
            return Err(at.error("`prompt` and `prompt_file` are both given; keep one"));
        }
        (None, Some(path)) => Prompt::Text(project.text(at, &path)?),
        (Some(Either::Plain(text)), None) => Prompt::Text(text_or_file(project, at, text)?),
        (Some(Either::Compound(sections)), None) => match sections.get("file") {
            Some(path) if sections.len() == 1 => Prompt::Text(project.text(at, &path.0)?),
            _ => Prompt::Sections(sections.into_iter().map(|(k, v)| (k, v.0)).collect()),
        },
    };
    if texts(&prompt).all(|text| text.trim().is_empty()) {
        return Err(at.error("the prompt is empty; say what the judge is to look for"));
    }
    Ok(Some(prompt))
}

/// The templates of a prompt.
pub(super) fn texts(prompt: &Prompt) -> Box<dyn Iterator<Item = &String> + '_> {
    match prompt {
        Prompt::Text(text) => Box::new(std::iter::once(text)),
        Prompt::Sections(sections) => Box::new(sections.values()),
    }
}

impl Builder<'_, '_> {
    /// `prompt`, with the variables and judges that `owner` gives it.
    pub(super) fn brief(&mut self, owner: Spot, prompt: Prompt) -> Result<Brief> {
        let (outer, declared) = (&self.shared.variables, &mut self.checks.declared);
        let variables = variables::declare(self.project, owner, outer, declared)?;
        let mut judges = match owner.part(&["judge", "judges", "model"]) {
            Some(own) => models::models(self.project, own)?,
            None => Vec::new(),
        };
        if self.project.choices.deterministic {
            judges.iter_mut().for_each(models::make_deterministic);
        }
        Ok(Brief {
            prompt,
            variables,
            judges,
            page: false,
        })
    }

    pub(super) fn judge(&mut self, typed: Typed) -> Result<Rule> {
        let spot = typed.spot;
        let prompt = match (typed.written.prompt, typed.value) {
            (Some(_), Some(at)) => return Err(at.error("`value` and `prompt` are given; keep one")),
            (None, Some(at)) => Some(at.parse()?),
            (prompt, None) => prompt,
        };
        let prompt = instructions(self.project, spot, prompt, typed.written.prompt_file)?;
        let missing = "the check needs `prompt`, the judge's instructions; `judge` names a model";
        let brief = self.brief(spot, prompt.ok_or_else(|| spot.error(missing))?)?;
        Ok(Rule::Judge { brief })
    }

    pub(super) fn rubric(&mut self, typed: Typed, check: &Check) -> Result<Rule> {
        let spot = typed.spot;
        let scale = scale(&typed, [0.0, 1.0])?;
        let (prompt, file) = (typed.written.prompt, typed.written.prompt_file);
        let preamble = instructions(self.project, spot, prompt, file)?;
        let Some(criteria) = typed.value else {
            let missing = || spot.error("the rubric needs `criteria`, what the judge is to rate");
            let brief = self.brief(spot, preamble.ok_or_else(missing)?)?;
            return Ok(Rule::Rubric { brief, scale });
        };
        let prompt = |text: String| match preamble.clone() {
            None => Prompt::Text(text),
            Some(Prompt::Text(first)) => Prompt::Text(format!("{}\n\n{text}", first.trim_end())),
            Some(Prompt::Sections(mut sections)) => {
                let section = sections.entry("criteria".to_owned()).or_default();
                *section = format!("{section}\n\n{text}").trim_start().to_owned();
                Prompt::Sections(sections)
            }
        };
        let empty = || criteria.error("the criteria are empty; say what the judge is to rate");
        if let Some(text) = criteria.value().as_str() {
            if text.trim().is_empty() {
                return Err(empty());
            }
            let text = text_or_file(self.project, criteria, text.to_owned())?;
            let brief = self.brief(spot, prompt(text))?;
            return Ok(Rule::Rubric { brief, scale });
        }
        let brief = self.brief(spot, prompt(String::new()))?;
        let mut members = Vec::new();
        for (at, criterion) in several(criteria)? {
            let text = criterion.text.or_else(|| criterion.name.clone());
            let text = text.filter(|text| !text.trim().is_empty());
            let text = text.ok_or_else(|| at.error("the criterion needs `text`, what to rate"))?;
            let first_line = || clip(text.trim().lines().next().unwrap_or_default(), 40);
            let name = criterion.name.unwrap_or_else(first_line);
            let brief = Brief {
                prompt: prompt(text),
                ..brief.clone()
            };
            let weight = at.weight(criterion.weight)?;
            members.push((name, weight, Rule::Rubric { brief, scale }));
        }
        if members.iter().all(|(_, weight, _)| *weight == 0.0) {
            return Err(empty());
        }
        self.weighted(spot, check, members)
    }

    pub(super) fn preset(
        &mut self,
        name: &'static str,
        typed: &Typed,
        check: &Check,
    ) -> Result<Rule> {
        let spot = typed.spot;
        if !self.shared.presets.contains_key(name) {
            self.shared.presets.insert(name, self.project.preset(name)?);
        }
        let text = self.shared.presets.get(name).map_or("", String::as_str);
        let text = format!("{}{text}", set_value(name, typed.value)?);
        let usual = match name {
            "classification" => [1.0, 5.0],
            _ => [0.0, 1.0],
        };
        let scale = scale(typed, usual)?;
        let brief = self.brief(spot, Prompt::Text(text.clone()))?;
        if name != "frontend" {
            return Ok(Rule::Rubric { brief, scale });
        }
        let members = FRONTEND.map(|(aspect, weight)| {
            let brief = Brief {
                prompt: Prompt::Text(format!("{{% set criterion = \"{aspect}\" %}}{text}")),
                page: true,
                ..brief.clone()
            };
            (aspect.to_owned(), weight, Rule::Rubric { brief, scale })
        });
        self.weighted(spot, check, members.into())
    }

    /// Makes `group` the weighted mean of one check for each criterion.
    fn weighted(
        &mut self,
        spot: Spot,
        group: &Check,
        criteria: Vec<(String, f64, Rule)>,
    ) -> Result<Rule> {
        let mut members = Vec::new();
        for (name, weight, rule) in criteria {
            let name = format!("{}.{name}", group.name);
            members.push(self.push(spot, None, &name, |_, member| {
                // The threshold only labels a member: the group's mean decides.
                member.threshold = group.threshold.or(Some(0.7));
                (member.weight, member.rule) = (weight, rule);
                Ok(())
            })?);
        }
        Ok(Rule::Group {
            members,
            all: false,
        })
    }
}

/// The template that gives a preset its `value`: the check's own, else a variable of the
/// preset's usual name, else the case's `expected`.
fn set_value(preset: &str, value: Option<Spot>) -> Result<String> {
    let value = match value {
        Some(spot) => {
            let items = spot.list().into_iter().map(Spot::parse::<Text>);
            let lines: Vec<String> = items.map(|text| Ok(text?.0)).collect::<Result<_>>()?;
            let text = lines.join("\n");
            match text.strip_suffix('{') {
                Some(start) if is_template(start) => format!("{start}{}", literal("{")),
                Some(_) => literal(&text),
                None => text,
            }
        }
        None => {
            let usual: &[&str] = match preset {
                "faithfulness" => &["source", "context"],
                "tone" => &["tone"],
                "persona" => &["persona"],
                "avoid_topic" => &["topic"],
                _ => &[],
            };
            let otherwise = match preset {
                "frontend" => "expected | default('')",
                _ => "expected",
            };
            let tries = usual.iter().map(|v| format!("{v} if {v} is defined else "));
            format!("{{{{ {}{otherwise} }}}}", tries.collect::<String>())
        }
    };
    Ok(format!("{{% set value %}}{value}{{% endset %}}"))
}

/// A list of criteria, or a map from each name to its text, its weight or both.
fn several(criteria: Spot) -> Result<Vec<(Spot, Criterion)>> {
    let items: Vec<(Option<&str>, Spot)> = if criteria.value().is_object() {
        let entries = criteria.entries()?.into_iter();
        entries.map(|(name, at)| (Some(name), at)).collect()
    } else {
        criteria.list().into_iter().map(|at| (None, at)).collect()
    };
    let read = items.into_iter().map(|(name, at)| {
        let mut criterion = Criterion::default();
        match at.value() {
            _ if at.data().is_number() => criterion.weight = at.parse()?,
            Value::String(text) => criterion.text = Some(text.clone()),
            _ => criterion = at.parse()?,
        }
        criterion.name = criterion.name.or(name.map(str::to_owned));
        Ok((at, criterion))
    });
    read.collect()
}

/// `[1, 5]`, `{min: 1, max: 5}`, `"1-5"`, or the top of a scale that starts at 0.
fn scale(typed: &Typed, usual: [f64; 2]) -> Result<[f64; 2]> {
    let Some(written) = &typed.spot.part(&["scale"]).map(Spot::data) else {
        return Ok(usual);
    };
    let ends = match written {
        Value::Number(top) => Some(0.0).zip(top.as_f64()),
        Value::Array(ends) if ends.len() == 2 => ends[0].as_f64().zip(ends[1].as_f64()),
        Value::Object(ends) if ends.len() == 2 => {
            written["min"].as_f64().zip(written["max"].as_f64())
        }
        Value::String(text) => crate::input::scale(text).ok().map(Into::into),
        _ => None,
    };
    match ends {
        Some((low, high)) if low < high && (high - low).is_finite() => Ok([low, high]),
        _ => Err(typed
            .spot
            .at("scale")
            .error("`scale` takes the lowest rating and a higher one; write it like [1, 5]")),
    }
}
