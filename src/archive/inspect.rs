//! Inspect's JSON logs: each sample is a case, and its epochs are the repeats.

use serde_json::Value;

use super::Answer;
use super::grid::Given;
use super::transcript::{Transcript, text_of};
use crate::plan::Case;
use crate::record::{Outcome, Reply, Role, Usage};

/// What to do with a log in Inspect's own zipped format.
pub(super) fn remedy_for_eval(name: &str) -> String {
    format!(
        "{name} is in Inspect's binary format; convert it with `inspect log convert --to json \
         --output-dir DIR {name}`, and grade the .json file"
    )
}

pub(super) fn is_log(value: &Value) -> bool {
    value["eval"]["task"].is_string() && value["eval"]["model"].is_string()
}

pub(super) fn answers(mut log: Value) -> Result<Vec<Given<Answer>>, String> {
    let model = text_of(&log["eval"]["model"]);
    let mut samples = match log["samples"].take() {
        Value::Array(samples) if !samples.is_empty() => samples,
        _ => return Err("this log holds no samples; write it without --no-log-samples".into()),
    };
    samples.retain(Value::is_object);
    samples.sort_by_key(|sample| sample["epoch"].as_u64());
    let read = |mut sample: Value| {
        let attachments = sample["attachments"].take();
        for part in ["input", "messages", "output"] {
            attach(&mut sample[part], &attachments);
        }
        let (case, item) = of_sample(&sample)
            .map_err(|fault| format!("in the sample {}, {fault}", sample["id"]))?;
        let model = model.clone();
        let case = case.into();
        Ok(Given { model, case, item })
    };
    samples.into_iter().map(read).collect()
}

/// A log keeps long texts once, and refers to them.
fn attach(value: &mut Value, attachments: &Value) {
    match value {
        Value::String(text) => {
            let key = text.strip_prefix("attachment://");
            if let Some(attached) = key.and_then(|key| attachments.get(key)) {
                value.clone_from(attached);
            }
        }
        Value::Array(items) => items.iter_mut().for_each(|item| attach(item, attachments)),
        Value::Object(fields) => fields.values_mut().for_each(|v| attach(v, attachments)),
        _ => {}
    }
}

fn of_sample(sample: &Value) -> Result<(Case, Answer), String> {
    let mut transcript = Transcript::default();
    let logged = sample["messages"].get(0).map(|_| &sample["messages"]);
    transcript.add(logged.unwrap_or(&sample["input"]), Role::User)?;
    let output = &sample["output"];
    let spoke_last = |turns: &Transcript| turns.messages.last().map(|turn| turn.role);
    if output["choices"].get(0).is_some() && spoke_last(&transcript) == Some(Role::User) {
        transcript.add(output, Role::Assistant)?;
    }
    let said = transcript.messages.clone();
    let (prompt, mut answer) = match transcript.split() {
        Some((prompt, answer, false)) => (prompt, answer),
        _ => {
            let cause = sample["error"]["message"].as_str();
            let answer = Answer {
                reply: Reply::without_answer(Outcome::Error, cause.unwrap_or("no output")),
                ..Answer::default()
            };
            (said, answer)
        }
    };
    let reply = &mut answer.reply;
    // An agent's answer is what it submitted, which need not be its last message.
    if let Some(text) = output["completion"]
        .as_str()
        .filter(|text| !text.is_empty())
        && reply.outcome != Outcome::Error
    {
        (reply.outcome, reply.text) = (Outcome::Answer, text.to_owned());
    }
    let stop = output["choices"][0]["stop_reason"].as_str();
    reply.truncated = matches!(stop, Some("max_tokens" | "model_length"));
    if stop == Some("content_filter") {
        reply.outcome = Outcome::Filtered;
    }
    reply.finish_reason = stop.map(str::to_owned);
    let served = output["model"].as_str().filter(|name| !name.is_empty());
    reply.served_model = served.map(str::to_owned);
    // A sample's own totals count its scorers too, and `output` only the last turn.
    if answer.tool_use.is_empty() {
        reply.usage = usage(&output["usage"]);
        answer.latency_ms = output["time"].as_f64().map(|time| (time * 1e3) as u64);
    }

    let mut case = Case::new(text_of(&sample["id"]), vec![prompt]);
    let target = match &sample["target"] {
        Value::Array(targets) if targets.len() <= 1 => targets.first(),
        target => Some(target),
    };
    let target = target.filter(|target| !text_of(target).is_empty());
    case.expected = target.cloned().map(Box::new);
    let mut variables = sample["metadata"].as_object().cloned().unwrap_or_default();
    if sample["choices"].is_array() {
        variables.insert("choices".to_owned(), sample["choices"].clone());
    }
    case.variables = variables.into_iter().collect();
    Ok((case, answer))
}

/// Inspect's input tokens leave out those that a cache served or took.
fn usage(counts: &Value) -> Option<Usage> {
    let count = |key: &str| counts[key].as_u64();
    let cached_tokens = count("input_tokens_cache_read").unwrap_or(0);
    let cache_write_tokens = count("input_tokens_cache_write").unwrap_or(0);
    let cache = cached_tokens.saturating_add(cache_write_tokens);
    Some(Usage {
        input_tokens: count("input_tokens")?.saturating_add(cache),
        output_tokens: count("output_tokens")?,
        cached_tokens,
        cache_write_tokens,
        reasoning_tokens: count("reasoning_tokens").unwrap_or(0),
    })
}
