//! Holds what a call sent to the plan: the model's id, its parameters, and what a judge was shown.

use serde_json::{Map, Value};

use crate::plan::{Model, Provider, Run};
use crate::record::{Call, Outcome, Slot};
use crate::text::clip;

/// Each setting, and the fields of a request in which the protocols carry it.
#[rustfmt::skip]
const SETTINGS: [Setting; 11] = [
    ("id", |m| m.id.as_str().into(), &["model"]),
    ("temperature", |m| m.parameters.temperature.into(), &["temperature", "options.temperature", "generationConfig.temperature"]),
    ("top_p", |m| m.parameters.top_p.into(), &["top_p", "options.top_p", "generationConfig.topP"]),
    ("top_k", |m| m.parameters.top_k.into(), &["top_k", "options.top_k", "generationConfig.topK"]),
    ("max_tokens", |m| m.parameters.max_tokens.into(), &["max_tokens", "max_completion_tokens", "options.num_predict", "generationConfig.maxOutputTokens"]),
    ("seed", |m| m.parameters.seed.into(), &["seed", "options.seed", "generationConfig.seed"]),
    ("stop", |m| Some(m.parameters.stop.clone()).filter(|all| !all.is_empty()).into(), &["stop", "stop_sequences", "options.stop", "generationConfig.stopSequences"]),
    ("frequency_penalty", |m| m.parameters.frequency_penalty.into(), &["frequency_penalty", "options.frequency_penalty", "generationConfig.frequencyPenalty"]),
    ("presence_penalty", |m| m.parameters.presence_penalty.into(), &["presence_penalty", "options.presence_penalty", "generationConfig.presencePenalty"]),
    ("repetition_penalty", |m| m.parameters.repetition_penalty.into(), &["repetition_penalty", "repeat_penalty", "options.repeat_penalty"]),
    ("reasoning_effort", |m| m.parameters.reasoning_effort.as_deref().into(), &[
        "reasoning_effort", "reasoning.effort", "output_config.effort", "thinking.type", "think",
        "generationConfig.thinkingConfig.thinkingLevel", "generationConfig.thinkingConfig.thinkingBudget",
    ]),
];

type Setting = (&'static str, fn(&Model) -> Value, &'static [&'static str]);

/// The first setting in which `call` departs from `model`, in words.
pub(super) fn other_setting(model: &Model, call: &Call) -> Option<String> {
    let (sent, extra) = (&call.reply.parameters, &model.parameters.extra);
    let differs = |name: &str, sent: &Value, planned: &Value| {
        let [sent, planned] = [sent, planned].map(|value| match value {
            Value::Null => "none".to_owned(),
            value => clip(&value.to_string(), 60),
        });
        let model = &model.name;
        format!("records {sent} as the {name} of {model}, where plan.json has {planned}")
    };
    let records_all = call.reply.outcome != Outcome::Error && speaks_a_protocol(model.provider);
    for (name, planned, fields) in SETTINGS {
        let planned = planned(model);
        // Anthropic insists on a cap, so one is sent unasked.
        let unasked =
            name == "max_tokens" && model.provider == Provider::Anthropic && planned.is_null();
        // Some services take the id in the address.
        let mut accounted = planned.is_null() || name == "id" || !records_all;
        for field in fields {
            let held = at(sent, field).unwrap_or(&Value::Null);
            match at(extra, field) {
                Some(given) if (records_all || !held.is_null()) && !same(held, given) => {
                    return Some(differs(name, held, given));
                }
                Some(_) => {}
                None if held.is_null() => continue,
                None if unasked || same(held, &planned) => {}
                None if name == "reasoning_effort" && is_effort(held, &planned) => {}
                None => return Some(differs(name, held, &planned)),
            }
            accounted = true;
        }
        if !accounted {
            return Some(differs(name, &Value::Null, &planned));
        }
    }
    // Lists and objects are merged with our own, so only plain values arrive as they were given.
    let mut plain = extra
        .iter()
        .filter(|(_, given)| given.is_number() || given.is_string());
    plain.find_map(|(name, given)| {
        let held = sent.get(name).filter(|_| records_all)?;
        (!same(held, given)).then(|| differs(name, held, given))
    })
}

fn speaks_a_protocol(provider: Provider) -> bool {
    use Provider::{Anthropic, Azure, Gemini, Lmstudio, Ollama, Openai, Openrouter};
    matches!(
        provider,
        Openrouter | Openai | Azure | Anthropic | Gemini | Ollama | Lmstudio
    )
}

/// The value at a dotted path. Below anything but an object, it is null.
fn at<'a>(fields: &'a Map<String, Value>, path: &str) -> Option<&'a Value> {
    if fields.is_empty() {
        return None;
    }
    match path.split_once('.') {
        None => fields.get(path),
        Some((outer, rest)) => match fields.get(outer)? {
            Value::Object(inner) => at(inner, rest),
            _ => Some(&Value::Null),
        },
    }
}

/// Equal, but for the last digit of a fraction, or a key that was blanked out.
fn same(held: &Value, planned: &Value) -> bool {
    match (held, planned) {
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            (a.as_f64().zip(b.as_f64())).is_some_and(|(a, b)| (a - b).abs() <= 1e-9)
        }
        (Value::String(a), Value::String(b)) => a == b || a.contains("[redacted]"),
        _ => held == planned,
    }
}

/// Services spell a level in their own case, and each has its own way to say `none`.
fn is_effort(held: &Value, planned: &Value) -> bool {
    match (held.as_str(), planned.as_str()) {
        (Some("disabled") | None, Some("none")) => true,
        (Some(held), Some(planned)) => held.eq_ignore_ascii_case(planned),
        _ => false,
    }
}

/// What the prompt of a judge's call should show and does not, in words.
pub(super) fn unshown(run: &Run, answer: &str, call: &Call, prompt: &[u8]) -> Option<&'static str> {
    /// The end of the built-in fence. Stored prompts hold it, so it is part of the format.
    const FENCE: &str = "\n<<<END RESPONSE ";
    let Slot::Judge { number, .. } = call.slot else {
        return None;
    };
    let check = run.judging(number)?.check;
    let built_in = match check {
        None => run.plan.judges.prompt.is_none(),
        Some(check) => check.rule.brief().is_some_and(|brief| !brief.page),
    };
    let prompt = str::from_utf8(prompt).unwrap_or_default();
    // Another runner had prompts of its own.
    if !built_in || call.inherited && !prompt.contains(FENCE) {
        return None;
    }
    let fenced = prompt.rmatch_indices(FENCE).find(|&(end, _)| {
        let before = prompt[..end].strip_suffix(answer);
        before.is_some_and(|before| before.ends_with(">>>\n"))
    });
    let Some((end, _)) = fenced else {
        return Some("shows the judge another answer than calls.jsonl records");
    };
    let questions = match (check, &call.asked) {
        (Some(_), _) => return None,
        (None, Some(asked)) => asked.iter().map(String::as_str).collect(),
        (None, None) => run.questions(),
    };
    let listed = prompt[end..].split_once("\n1. ").and_then(|(_, list)| {
        let mut rest = list;
        for (at, question) in questions.iter().enumerate() {
            if at > 0 {
                rest = rest.trim_start_matches(|c: char| c.is_ascii_digit());
                rest = rest.strip_prefix(". ")?;
            }
            rest = rest.strip_prefix(question)?.strip_prefix('\n')?;
        }
        rest.strip_prefix('\n')
    });
    listed
        .is_none()
        .then_some("asks the judge other questions than plan.json holds")
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::record::Reply;

    fn agrees(provider: &str, parameters: &Value, sent: &Value) -> bool {
        let model = json!({ "id": "m", "provider": provider, "parameters": parameters });
        let mut call = Call::new(Slot::Target { turn: 1 }, "m", Reply::of_text("Hi."));
        call.reply.parameters = sent.as_object().unwrap().clone();
        other_setting(&serde_json::from_value(model).unwrap(), &call).is_none()
    }

    #[test]
    fn each_protocols_spelling_agrees_with_its_plan_and_with_no_other() {
        let thinking = json!({ "thinkingConfig": { "thinkingLevel": "LOW" } });
        #[rustfmt::skip]
        let honest = [
            ("openai", json!({ "max_tokens": 9 }), json!({ "max_completion_tokens": 9 })),
            ("openai", json!({ "temperature": 1.0, "extra": { "temperature": 0 } }), json!({ "temperature": 0 })),
            ("openrouter", json!({ "reasoning_effort": "low" }), json!({ "reasoning": { "effort": "low" } })),
            ("anthropic", json!({ "stop": ["x"] }), json!({ "max_tokens": 4096, "stop_sequences": ["x"] })),
            ("gemini", json!({ "top_p": 0.5 }), json!({ "generationConfig": { "topP": 0.5 } })),
            ("gemini", json!({ "reasoning_effort": "low" }), json!({ "generationConfig": thinking })),
            ("ollama", json!({ "seed": 1 }), json!({ "options": { "seed": 1 } })),
            ("ollama", json!({ "reasoning_effort": "none" }), json!({ "think": false })),
        ];
        for (provider, parameters, sent) in &honest {
            assert!(agrees(provider, parameters, sent), "{sent}");
            assert!(!agrees(provider, &json!({}), sent), "{sent} unplanned");
            assert!(!agrees(provider, parameters, &json!({})), "{sent} unsent");
        }
        let withdrawn = json!({ "seed": 1, "extra": { "options": null } });
        assert!(agrees("ollama", &withdrawn, &json!({ "model": "m" })));
        let more = json!({ "extra": { "min_p": 0.1 } });
        assert!(!agrees("openai", &more, &json!({ "min_p": 0.2 })));
    }
}
