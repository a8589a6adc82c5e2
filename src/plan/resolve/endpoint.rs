//! The templates of an `http` model: reading its body, and finding their faults before any call.

use serde_json::{Map, Value, json};

use super::secrets;
use super::spot::{Source, Spot};
use crate::input::Document;
use crate::plan::{Case, Model, Plan};
use crate::record::{Message, Role};
use crate::template::{is_template, render, variables_of};
use crate::text::clip;
use crate::{Error, Result};

/// What every call supplies.
const SUPPLIED: [&str; 3] = ["prompt", "system", "messages"];

/// The body at `spot`, which may be written as JSON text.
pub(super) fn body(spot: Spot) -> Result<Value> {
    let Some(text) = spot.value().as_str() else {
        return Ok(spot.data());
    };
    let Ok(body @ (Value::Object(_) | Value::Array(_))) = serde_json::from_str(text) else {
        return Err(spot.error(
            "`body` is sent as JSON, and this text is no JSON object or list; write one with each \
             template in quotes, such as {\"question\": \"{{ prompt }}\"}",
        ));
    };
    let document = Document::parse(&format!("{}: body", spot.place()), text)?;
    secrets::fields(
        Source::new(document, spot.file.to_owned()).tree().root(),
        false,
    )?;
    Ok(body)
}

/// Fills the address and the body of each `http` model as its calls will.
pub(super) fn validate(plan: &Plan) -> Result<()> {
    for model in &plan.models {
        validate_for(model, &plan.suite.variables, &plan.suite.cases)?;
    }
    // A judge gets one message and no variables.
    let judged = [Case::new("", vec![vec![Message::new(Role::User, "?")]])];
    (plan.graders()).try_for_each(|judge| validate_for(judge, &Map::new(), &judged))
}

fn validate_for(model: &Model, shared: &Map<String, Value>, cases: &[Case]) -> Result<()> {
    for (part, source) in templates(model) {
        let mut names = variables_of(source);
        names.retain(|name| !SUPPLIED.contains(&name.as_str()));
        for (at, case) in cases.iter().enumerate() {
            let known = |name: &String| case.variables.get(name).or(shared.get(name));
            // The first case tries the syntax. A variable that a later one lacks may be optional.
            if at > 0 && names.iter().all(|name| known(name).is_some()) {
                continue;
            }
            let mut variables = shared.clone();
            variables.extend((case.variables.iter()).map(|(k, v)| (k.to_owned(), v.clone())));
            let messages = case.prompts.first().map_or(&[][..], Vec::as_slice);
            let text = json!(Message::transcript(messages));
            let supplied = [text.clone(), text, json!(messages)];
            variables.extend(SUPPLIED.map(str::to_owned).into_iter().zip(supplied));
            render(source, &variables).map_err(|cause| {
                let whose = match case.id.as_str() {
                    "" => "as a judge".to_owned(),
                    id => format!("for the case `{}`", clip(id, 60)),
                };
                Error::input(format!(
                    "the `{part}` of the model `{}`, {whose}: {cause}",
                    model.name
                ))
            })?;
        }
    }
    Ok(())
}

/// Each template of an `http` model, after the key that it stands under.
fn templates(model: &Model) -> Vec<(&'static str, &str)> {
    let Some(endpoint) = &model.http else {
        return Vec::new();
    };
    let mut found = Vec::from_iter(model.base_url.as_deref().map(|url| ("url", url)));
    let mut values = Vec::from_iter(&endpoint.body);
    while let Some(value) = values.pop() {
        match value {
            Value::String(text) => found.push(("body", text)),
            Value::Array(items) => values.extend(items),
            Value::Object(fields) => values.extend(fields.values()),
            _ => {}
        }
    }
    found.retain(|(_, source)| is_template(source));
    found
}
