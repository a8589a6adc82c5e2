//! Kyro's files: named judges with `${name}` variables, and an optional pipeline of steps.

use indexmap::IndexMap;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::checks::{Builder, Checks, Shared};
use super::judged::instructions;
use super::project::Project;
use super::spot::{Spot, suggest};
use super::variables::{self, identifier};
use crate::Result;
use crate::plan::written::{Either, Text};
use crate::plan::{Prompt, Rule};
use crate::template::literal;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "$schema")]
    _schema: Option<IgnoredAny>,
    #[serde(rename = "version")]
    _version: Option<IgnoredAny>,
    #[serde(rename = "name")]
    _name: Option<IgnoredAny>,
    #[serde(rename = "description")]
    _description: Option<IgnoredAny>,
    judges: IndexMap<String, Judge>,
    #[serde(rename = "pipeline")]
    _pipeline: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Judge {
    prompt: Either<String, IndexMap<String, Value>>,
    #[serde(rename = "variables")]
    _variables: Option<IgnoredAny>,
    #[serde(rename = "description")]
    _description: Option<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Step {
    id: Option<Text>,
    judge: Option<String>,
    #[serde(rename = "name")]
    _name: Option<IgnoredAny>,
    #[serde(rename = "description")]
    _description: Option<IgnoredAny>,
    #[serde(rename = "variables")]
    _variables: Option<IgnoredAny>,
    #[serde(rename = "subagents")]
    _subagents: Option<IgnoredAny>,
    #[serde(rename = "depends_on")]
    _depends_on: Option<IgnoredAny>,
    #[serde(rename = "on_failure")]
    _on_failure: Option<IgnoredAny>,
}

/// Each judge's place and prompt, by name.
type Judges<'a> = IndexMap<String, (Spot<'a>, Prompt)>;

/// In Kyro's files `judges` maps names to objects, which no judge config or model does.
pub(super) fn is_kyro(root: Spot) -> bool {
    let judges = root.value().get("judges").and_then(Value::as_object);
    judges.is_some_and(|judges| {
        let ours = judges.contains_key("models") || judges.contains_key("model");
        !judges.is_empty() && !ours && judges.values().all(Value::is_object)
    })
}

pub(super) fn checks(project: &mut Project, shared: &mut Shared, root: Spot) -> Result<Checks> {
    let mut judges = Judges::new();
    for (name, judge) in root.parse::<File>()?.judges {
        let spot = root.at("judges").at(&name);
        let prompt = match judge.prompt {
            Either::Plain(text) => Either::Plain(text),
            Either::Compound(sections) => {
                let sections = sections.into_iter();
                Either::Compound(sections.map(|(k, v)| (k, Text(section(&v)))).collect())
            }
        };
        let prompt = match instructions(project, spot, Some(prompt), None)? {
            Some(Prompt::Sections(sections)) => {
                let sections = sections.into_iter();
                Prompt::Sections(sections.map(|(k, text)| (k, convert(&text))).collect())
            }
            Some(Prompt::Text(text)) => Prompt::Text(convert(&text)),
            None => continue,
        };
        judges.insert(name, (spot, prompt));
    }
    let pipeline = root.part(&["pipeline"]);
    let written = pipeline.map_or(&Value::Null, Spot::value);
    let mut builder = Builder::new(project, shared, written, None);
    let steps = pipeline.map(Spot::list).unwrap_or_default();
    if steps.is_empty() {
        for (name, (spot, _)) in &judges {
            judge_step(&mut builder, &judges, *spot, name)?;
        }
    }
    for spot in steps {
        step(&mut builder, &judges, spot)?;
    }
    builder.finish()
}

/// A step, which is written out or is a judge's name.
fn step(builder: &mut Builder, judges: &Judges, spot: Spot) -> Result<String> {
    if let Some(judge) = spot.value().as_str() {
        return judge_step(builder, judges, spot, judge);
    }
    let written: Step = spot.parse()?;
    let id = written.id.map(|id| id.0);
    let default = written.judge.as_deref().unwrap_or("subagents");
    builder.push(spot, id.as_deref(), default, |builder, check| {
        let subagents = spot.part(&["subagents"]).map(Spot::list);
        check.rule = match (&written.judge, subagents) {
            (Some(judge), None) => rule(builder, judges, spot, judge)?,
            (None, Some(subagents)) if !subagents.is_empty() => {
                let members = subagents.into_iter().map(|s| step(builder, judges, s));
                let members = members.collect::<Result<_>>()?;
                Rule::Group { members, all: true }
            }
            _ => return Err(spot.error("a step needs either `judge` or `subagents`; give one")),
        };
        for at in spot.part(&["depends_on"]).into_iter().flat_map(Spot::list) {
            check.depends_on.push(at.parse::<Text>()?.0);
        }
        for at in spot.part(&["on_failure"]).into_iter().flat_map(Spot::list) {
            check.on_failure.push(match at.value().as_str() {
                Some(id) if builder.is_written_name(id) || !judges.contains_key(id) => id.into(),
                _ => step(builder, judges, at)?,
            });
        }
        Ok(())
    })
}

fn judge_step(builder: &mut Builder, judges: &Judges, spot: Spot, judge: &str) -> Result<String> {
    builder.push(spot, None, judge, |builder, check| {
        check.rule = rule(builder, judges, spot, judge)?;
        Ok(())
    })
}

fn rule(builder: &mut Builder, judges: &Judges, step: Spot, name: &str) -> Result<Rule> {
    let (spot, prompt) = judges.get(name).ok_or_else(|| {
        let remedy = suggest(name, judges.keys().map(String::as_str));
        let message = format!("no judge is named `{name}`; {remedy}");
        step.at("judge").error(message)
    })?;
    let known = builder.checks.declared.len();
    let mut brief = builder.brief(*spot, prompt.clone())?;
    if !std::ptr::eq(step.value(), spot.value()) {
        let (outer, declared) = (&builder.shared.variables, &mut builder.checks.declared);
        let own = variables::declare(builder.project, step, outer, declared)?;
        for declaration in declared.iter_mut().skip(known) {
            declaration.wanted &= !own.contains_key(&declaration.name);
        }
        brief.variables.extend(own);
    }
    Ok(Rule::Judge { brief })
}

/// A section's text: a list gives a line an item, and a map gives tags within the tag.
fn section(value: &Value) -> String {
    let lines: Vec<String> = match value {
        Value::String(text) => return text.clone(),
        Value::Null => Vec::new(),
        Value::Array(items) => items.iter().map(|i| format!("- {}", section(i))).collect(),
        Value::Object(fields) => fields
            .iter()
            .map(|(name, field)| match section(field).trim_end() {
                text if text.contains('\n') => {
                    format!("<{name}>\n  {}\n</{name}>", text.replace('\n', "\n  "))
                }
                text => format!("<{name}>{text}</{name}>"),
            })
            .collect(),
        plain => return plain.to_string(),
    };
    lines.join("\n")
}

/// Turns `${name}` into `{{ name }}`, and keeps everything else as it is.
fn convert(text: &str) -> String {
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
    };
    let mut pieces = text.split("${");
    let mut template = String::new();
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let variable = piece.split_once('}');
        match variable.map(|(name, rest)| (identifier(name), rest)) {
            Some((name, rest)) if is_name(&name) => {
                template += &format!("{}{{{{ {name} }}}}", literal(&plain));
                plain = rest.to_owned();
            }
            _ => plain += &format!("${{{piece}"),
        }
    }
    template + &literal(&plain)
}
