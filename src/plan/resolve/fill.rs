//! Fills a suite's questions and checks for each case, and finds their faults before any call.

use std::collections::HashSet;

use indexmap::IndexMap;
use serde_json::{Map, Value};

use super::checks::Checks;
use super::framing::{Template, for_case};
use super::judged::texts;
use super::rows::is_blank;
use super::variables::{Declared, convert};
use crate::plan::{Case, Check, Rule, Suite, judge_prompt, value};
use crate::template::{is_template, variables_of};
use crate::{Error, Result};

/// A suite without its cases, and what it asks of each.
pub(super) struct Filler {
    /// Its checks are `checks.list`, and are put in at the end.
    pub(super) suite: Suite,
    pub(super) checks: Checks,
    /// The templates in the questions and in the checks' values.
    templates: Vec<Template>,
    /// The user's whole prompt about the questions.
    pub(super) judge_template: Option<Template>,
    pub(super) tournament_place: String,
    /// The checks whose values are the same for every case, and have been validated.
    validated: Vec<bool>,
}

impl Filler {
    /// `questions` are those of `suite`, with their places.
    pub(super) fn new(suite: Suite, checks: Checks, mut questions: Vec<Template>) -> Self {
        questions.retain(|question| is_template(&question.source));
        questions.extend(value_templates(&checks));
        Self {
            suite,
            validated: vec![false; checks.list.len()],
            checks,
            templates: questions,
            judge_template: None,
            tournament_place: String::new(),
        }
    }

    /// The variables that the questions and the checks' values read.
    pub(super) fn read_now(&self) -> HashSet<String> {
        let sources = self.templates.iter().map(|template| &template.source);
        sources.flat_map(|source| variables_of(source)).collect()
    }

    /// The variables that the judges' prompts read, or that are declared.
    pub(super) fn read_later(&self) -> HashSet<String> {
        let briefs = self.checks.list.iter().filter_map(|c| c.rule.brief());
        let of_tournament = self.suite.tournament.iter().map(|t| &t.prompt);
        let prompts = briefs.map(|brief| &brief.prompt).chain(of_tournament);
        let own = self.judge_template.iter().map(|template| &template.source);
        let read = prompts.flat_map(texts).chain(own);
        let declared = self.checks.declared.iter().map(|d| d.name.clone());
        read.flat_map(|s| variables_of(s)).chain(declared).collect()
    }

    /// Holds a case's `variables` to the declarations. A blank one leaves the default in force.
    pub(super) fn conform(
        &self,
        variables: &mut Map<String, Value>,
        own: &Checks,
        case: &str,
    ) -> Result<()> {
        for declared in self.checks.declared.iter().chain(&own.declared) {
            let Declared { name, place, .. } = declared;
            match variables.get_mut(name) {
                Some(value) if !is_blank(value) => {
                    let converted = convert(name, value.take(), declared.kind);
                    *value = converted.map_err(|message| for_case(place, case, &message))?;
                }
                _ if declared.wanted && !is_supplied(name) => {
                    let message = format!(
                        "the variable `{name}` is required; pass --var {name}=VALUE, or give it \
                         a value in each case"
                    );
                    return Err(for_case(place, case, &message));
                }
                _ => drop(variables.shift_remove(name)),
            }
        }
        Ok(())
    }

    /// What the templates see for `case`, whose own prompt is `input`.
    pub(super) fn context(
        &self,
        case: &Case,
        input: Option<&str>,
        wanted: impl Fn(&str) -> bool,
    ) -> Map<String, Value> {
        let of_suite = self.suite.variables.iter();
        let of_suite = of_suite.filter(|(name, value)| !is_large(value) || wanted(name));
        let mut context: Map<_, _> = of_suite.map(|(k, v)| (k.clone(), v.clone())).collect();
        context.insert("id".to_owned(), case.id.as_str().into());
        if let Some(input) = input {
            context.insert("input".to_owned(), input.into());
            context.insert("prompt".to_owned(), input.into());
        }
        let own = case.variables.iter();
        context.extend(own.map(|(name, value)| (name.to_owned(), value.clone())));
        if wanted("vars") {
            context.insert("vars".to_owned(), context.clone().into());
        }
        if let Some(expected) = &case.expected {
            context.insert("expected".to_owned(), (**expected).clone());
        }
        context
    }

    /// Gives `case` its `own` checks and its filled templates. `label` describes it in errors.
    pub(super) fn fill(
        &mut self,
        case: &mut Case,
        own: Checks,
        context: &Map<String, Value>,
        label: &str,
    ) -> Result<()> {
        let quoted = [&self.checks, &own].map(|checks| checks.quotes_expected.as_ref());
        if let (Some(place), None) = (quoted[0].or(quoted[1]), &case.expected) {
            let message = "the variable `expected` is undefined; give it a value";
            return Err(for_case(place, label, message));
        }
        let of_case = value_templates(&own);
        let mut filled = IndexMap::new();
        for template in self.templates.iter().chain(&of_case) {
            if !filled.contains_key(&template.source) {
                filled.insert(template.source.clone(), template.fill(context, label)?);
            }
        }
        case.filled = filled.into_iter().collect();
        let of_suite = self.checks.list.iter().zip(&self.checks.places);
        for ((check, place), validated) in of_suite.zip(&mut self.validated) {
            if !*validated {
                validate(&self.suite, case, check, place, label)?;
                *validated = is_constant(&check.rule);
            }
        }
        for (check, place) in own.list.iter().zip(&own.places) {
            validate(&self.suite, case, check, place, label)?;
        }
        if let Some(template) = &self.judge_template {
            judge_prompt::validate_template(&self.suite, case, &template.source)
                .map_err(|message| for_case(&template.place, label, &message))?;
        }
        if let Some(tournament) = &self.suite.tournament {
            judge_prompt::validate(&self.suite, case, &tournament.prompt, &Map::new())
                .map_err(|message| for_case(&self.tournament_place, label, &message))?;
        }
        case.checks = own.list;
        Ok(())
    }

    pub(super) fn into_suite(self, variants: Vec<String>, cases: Vec<Case>) -> Suite {
        Suite {
            variants,
            cases,
            checks: self.checks.list,
            ..self.suite
        }
    }
}

/// Whether a judge's prompt gets this variable from the run itself.
fn is_supplied(name: &str) -> bool {
    [
        "answer", "output", "response", "prompt", "input", "expected",
    ]
    .contains(&name)
}

/// Whether copying `value` for every case would be felt.
fn is_large(value: &Value) -> bool {
    value.is_array() || value.is_object() || value.as_str().is_some_and(|text| text.len() > 256)
}

fn validate(suite: &Suite, case: &Case, check: &Check, place: &str, label: &str) -> Result<()> {
    match check.rule.brief() {
        Some(brief) => judge_prompt::validate(suite, case, &brief.prompt, &brief.variables),
        None => value::validate(&check.rule, case),
    }
    .map_err(|message| for_case(place, label, &format!("check `{}`: {message}", check.name)))
}

/// The `value` of a rule that compares the answer with something.
fn compared(rule: &Rule) -> Option<&Option<Value>> {
    match rule {
        Rule::Equals { value, .. }
        | Rule::Contains { value, .. }
        | Rule::Regex { value }
        | Rule::Levenshtein { value }
        | Rule::Match { value }
        | Rule::Numeric { value, .. }
        | Rule::Choice { value, .. }
        | Rule::JsonSchema { value }
        | Rule::SameStructure { value }
        | Rule::Similar { value, .. } => Some(value),
        _ => None,
    }
}

/// Refuses a check that has no `value`, where there is no `expected` to take its place.
pub(super) fn require_values(checks: &Checks) -> Result<()> {
    let mut placed = checks.list.iter().zip(&checks.places);
    match placed.find(|(check, _)| compared(&check.rule).is_some_and(Option::is_none)) {
        None => Ok(()),
        Some((check, place)) => Err(Error::input(format!(
            "{place}: check `{}` has nothing to compare with; give it a `value`, or give the \
             cases an `expected`",
            check.name
        ))),
    }
}

/// Whether `rule` is the same for every case.
fn is_constant(rule: &Rule) -> bool {
    match rule.brief() {
        Some(brief) => !texts(&brief.prompt).any(|text| is_template(text)),
        None => compared(rule).is_none_or(Option::is_some) && templates_in(rule).is_empty(),
    }
}

fn templates_in(rule: &Rule) -> Vec<&String> {
    let mut values: Vec<&Value> = compared(rule).into_iter().flatten().collect();
    let mut found = Vec::new();
    match rule {
        Rule::Command { value, .. } => values.extend(value),
        Rule::ToolCalled { calls } => values.extend(calls.iter().flat_map(|c| &c.arguments)),
        Rule::Choice { choices, .. } => found.extend(choices),
        _ => {}
    }
    while let Some(value) = values.pop() {
        match value {
            Value::String(text) => found.push(text),
            Value::Array(items) => values.extend(items.iter().rev()),
            Value::Object(fields) => values.extend(fields.values().rev()),
            _ => {}
        }
    }
    found.retain(|text| is_template(text));
    found
}

fn value_templates(checks: &Checks) -> Vec<Template> {
    let placed = checks.list.iter().zip(&checks.places);
    let templates = placed.flat_map(|(check, place)| {
        let sources = templates_in(&check.rule).into_iter();
        sources.map(|source| Template {
            source: source.clone(),
            place: place.clone(),
        })
    });
    templates.collect()
}
