//! From a written check to its [`Rule`], for the checks that need no judge.

use indexmap::IndexMap;
use serde_json::Value;

use super::checks::{Builder, Typed};
use super::models;
use super::programs::program;
use super::spot::{DOCUMENTS, Spot, names_file};
use crate::Result;
use crate::plan::written::{Kind, ToolCall};
use crate::plan::{Check, ExpectedCall, Measure, Provider, Rule};

const EMBEDDING_MODEL: &str = "openai/text-embedding-3-small";

impl Builder<'_, '_> {
    /// The rule of `check`, whose name and threshold are settled.
    pub(super) fn rule(&mut self, typed: Typed, check: &Check) -> Result<Rule> {
        let spot = typed.spot;
        let value = typed.value.and_then(own_value);
        if typed.value.is_some() && value.is_none() {
            self.checks.quotes_expected = typed.value.map(Spot::place);
        }
        Ok(match typed.kind {
            Kind::Equals => Rule::Equals {
                value,
                ignore_case: typed.written.ignore_case,
            },
            Kind::Contains => contains(&typed, value)?,
            Kind::Regex => Rule::Regex { value },
            Kind::Levenshtein => Rule::Levenshtein { value },
            Kind::Match => Rule::Match { value },
            Kind::Numeric => Rule::Numeric {
                value,
                tolerance: tolerance(&typed)?,
            },
            Kind::Choice if typed.written.choices.len() == 1 => {
                let message = "`choices` takes a list of two or more, such as [red, green]";
                return Err(spot.at("choices").error(message));
            }
            Kind::Choice => Rule::Choice {
                value,
                choices: typed.written.choices.into_iter().map(|c| c.0).collect(),
            },
            Kind::JsonSchema => Rule::JsonSchema {
                value: self.value_or_file(&typed, value)?,
            },
            Kind::SameStructure => Rule::SameStructure {
                value: self.value_or_file(&typed, value)?,
            },
            Kind::Snapshot => self.snapshot(&typed)?,
            Kind::Bound(measure) => bound(&typed, measure)?,
            Kind::ToolCalled => tool_called(&typed)?,
            Kind::Command => {
                let missing = || spot.error("the check needs `command`, the program to run");
                let command = typed.written.command.ok_or_else(missing)?;
                let timeout = spot.seconds("timeout", typed.written.timeout)?;
                let timeout = timeout.unwrap_or(60.0);
                let program = program(self.project, spot.at("command"), command, timeout)?;
                Rule::Command { value, program }
            }
            Kind::Custom => Rule::Custom,
            Kind::Similar => self.similar(spot, value)?,
            Kind::Rubric => self.rubric(typed, check)?,
            Kind::Preset(name) => self.preset(name, &typed, check)?,
            Kind::Judge => self.judge(typed)?,
            Kind::Group => {
                let members = self.references(typed.value)?;
                if members.is_empty() {
                    return Err(spot.error("the group is empty; list its members under `checks`"));
                }
                let all = typed.written.threshold.is_none();
                Rule::Group { members, all }
            }
        })
    }

    fn value_or_file(&mut self, typed: &Typed, value: Option<Value>) -> Result<Option<Value>> {
        let at = typed.value.unwrap_or(typed.spot.at("file"));
        let path = match (&typed.written.file, &value) {
            (Some(_), Some(_)) => return Err(at.error("a value and a `file` are given; keep one")),
            (Some(path), None) => path,
            (None, Some(Value::String(path))) if names_file(path, DOCUMENTS) => path,
            (None, _) => return Ok(value.map(|_| at.data())),
        };
        Ok(Some(self.project.named(at, path)?.tree().root().data()))
    }

    fn snapshot(&mut self, typed: &Typed) -> Result<Rule> {
        let short = typed.value.and_then(|at| at.value().as_str());
        let path = match typed.written.file.as_deref().or(short) {
            Some(path) => typed.spot.beside(path),
            None => self.shared.snapshot_file.clone(),
        };
        if !self.shared.snapshots.contains_key(&path) {
            let mut by_case: IndexMap<String, IndexMap<String, String>> = IndexMap::new();
            if path.exists() {
                let source = self.project.source(path.clone())?;
                for (key, answer) in source.tree().root().parse::<IndexMap<String, String>>()? {
                    let case = key.splitn(3, " | ").last().unwrap_or_default().to_owned();
                    by_case.entry(case).or_default().insert(key, answer);
                }
            }
            self.shared.snapshots.insert(path.clone(), by_case);
        }
        let by_case = self.shared.snapshots.get(&path).into_iter();
        let accepted = match self.case {
            Some(case) => by_case.filter_map(|all| all.get(case)).collect(),
            None => by_case.flat_map(IndexMap::values).collect::<Vec<_>>(),
        };
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let file = match self.project.folder_of(&path).as_str() {
            "." => name.into_owned(),
            folder => format!("{folder}/{name}"),
        };
        let accepted = accepted.into_iter().flat_map(IndexMap::clone).collect();
        Ok(Rule::Snapshot {
            file,
            accepted,
            updating: false,
        })
    }

    fn similar(&self, spot: Spot, value: Option<Value>) -> Result<Rule> {
        let model = match (spot.part(&["model"]), &self.shared.embedding_model) {
            (Some(own), _) => models::model(self.project, own)?,
            (None, Some(of_suite)) => of_suite.clone(),
            (None, None) => models::from_string(EMBEDDING_MODEL).map_err(|m| spot.error(m))?,
        };
        use Provider::{Anthropic, ClaudeCode, Codex, Command, Copilot, Http};
        if let Anthropic | ClaudeCode | Codex | Command | Copilot | Http = model.provider {
            return Err(spot.at("model").error(format!(
                "the provider of `{}` gives no embeddings; name a model such as \
                 `{EMBEDDING_MODEL}`",
                model.name
            )));
        }
        let model = Box::new(model);
        Ok(Rule::Similar { value, model })
    }
}

/// `{{ expected }}` alone is the default, which keeps a list a list and costs no memory.
fn own_value(spot: Spot) -> Option<Value> {
    let is_default = |text: &str| text == "{{ expected }}" || text == "{{expected}}";
    let value = spot.value();
    (!value.as_str().is_some_and(is_default)).then(|| value.clone())
}

fn contains(typed: &Typed, mut value: Option<Value>) -> Result<Rule> {
    let mut any = typed.spelling == "contains_any";
    let spot = typed.spot;
    if spot.part(&["any"]).is_some() && spot.part(&["all"]).is_some() {
        return Err(spot.error("`any` and `all` are both given; keep one"));
    }
    for (key, means_any) in [("any", true), ("all", false)] {
        let Some(at) = spot.part(&[key]) else {
            continue;
        };
        match at.value() {
            Value::Bool(set) => any = *set == means_any,
            list @ Value::Array(_) if typed.value.is_none() => {
                (any, value) = (means_any, Some(list.clone()));
            }
            _ => {
                let message = format!("`{key}` takes true, or a list in place of `value`");
                return Err(at.error(message));
            }
        }
    }
    Ok(Rule::Contains {
        value,
        ignore_case: typed.written.ignore_case || typed.spelling == "icontains",
        any,
    })
}

fn tolerance(typed: &Typed) -> Result<f64> {
    let Some(written) = &typed.written.tolerance else {
        return Ok(0.01);
    };
    let share = match written.0.trim().strip_suffix('%') {
        Some(percent) => percent.trim().parse().map(|percent: f64| percent / 100.0),
        None => written.0.trim().parse(),
    };
    let share = share.ok().filter(|share| (0.0..=1.0).contains(share));
    share.ok_or_else(|| {
        let message = "`tolerance` is a share of the value, from 0 to 1; write 0.05 or \"5%\"";
        typed.spot.at("tolerance").error(message)
    })
}

fn bound(typed: &Typed, measure: Measure) -> Result<Rule> {
    #[derive(serde::Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Limits {
        min: Option<f64>,
        max: Option<f64>,
    }
    let spot = typed.spot;
    let (mut min, mut max) = (typed.written.min, typed.written.max);
    match typed.value {
        Some(at) if at.value().is_object() => {
            let limits: Limits = at.parse()?;
            (min, max) = (min.or(limits.min), max.or(limits.max));
        }
        Some(at) if typed.spelling.starts_with("min_") => min = Some(at.parse()?),
        Some(at) => max = Some(at.parse()?),
        None => {}
    }
    if min.is_none() && max.is_none() {
        return Err(spot.error("the check has no limit; give `min`, `max` or both"));
    }
    let max = spot.within("max", max, 0.0..=1e15)?;
    let min = spot.within("min", min, 0.0..=max.unwrap_or(1e15))?;
    Ok(Rule::Bound { measure, min, max })
}

fn tool_called(typed: &Typed) -> Result<Rule> {
    let mut calls = Vec::new();
    for item in typed.value.map(Spot::list).unwrap_or_default() {
        let (name, arguments) = if item.value().is_object() {
            let call: ToolCall = item.parse()?;
            (call.name, item.part(&["arguments", "args"]).map(Spot::data))
        } else {
            (Some(item.parse()?), None)
        };
        calls.push(ExpectedCall { name, arguments });
    }
    if calls.is_empty() {
        let (name, arguments) = (None, None);
        calls.push(ExpectedCall { name, arguments });
    }
    match (&mut calls[..], typed.spot.part(&["arguments", "args"])) {
        (_, None) => {}
        ([only], Some(arguments)) if only.arguments.is_none() => {
            only.arguments = Some(arguments.data());
        }
        _ => {
            let message = "`arguments` is for one call; give each call its own `name` and \
                           `arguments`";
            return Err(typed.spot.at("arguments").error(message));
        }
    }
    Ok(Rule::ToolCalled { calls })
}
