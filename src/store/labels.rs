//! The labels file, in which a person overrules the judges of one run.

use std::path::Path;

use serde_json::Value;

use super::{files, names};
use crate::error::{Error, Result};
use crate::input::{self, Document, Node};
use crate::plan::{Rule, Run};
use crate::reading::Finding;
use crate::record::{Labels, Verdict};
use crate::text::nearest;

pub(super) fn read(dir: &Path, run: &Run, present: &[String]) -> Result<Labels> {
    let mut found = present
        .iter()
        .filter(|name| names::LABELS.contains(&name.as_str()));
    let Some(name) = found.next() else {
        return Ok(Labels::default());
    };
    if let Some(other) = found.next() {
        return Err(Error::input(format!(
            "{} holds both {name} and {other}; join them into one",
            dir.display()
        )));
    }
    let path = dir.join(name);
    let shown = path.display().to_string();
    let text = input::decode(&files::read(&path)?.unwrap_or_default(), &shown)?;
    let mut labels = Labels::default();
    if text.trim().is_empty() {
        return Ok(labels);
    }
    let document = Document::parse(&shown, &text)?;
    for (key, node) in document.root().entries()? {
        match key {
            "schema_version" => files::check_version(&path, node.parse()?)?,
            "kind" | "$schema" => {}
            "by" => labels.by = node.parse()?,
            "note" => labels.note = node.parse()?,
            "labels" => {
                for (key, node) in node.entries()? {
                    add(&mut labels, run, key, &node)?;
                }
            }
            _ => add(&mut labels, run, key, &node)?,
        }
    }
    Ok(labels)
}

/// `key` is a question's text or number, or the name of a check that has a judge.
fn add(labels: &mut Labels, run: &Run, key: &str, node: &Node) -> Result<()> {
    let key = key.trim();
    let questions = &run.plan.suite.questions;
    let same = |text: &str| text.trim().to_lowercase() == key.to_lowercase();
    let by_text = questions
        .iter()
        .position(|q| same(&q.text) || same(run.case.fill(&q.text)));
    let by_number = || {
        key.parse::<usize>()
            .ok()?
            .checked_sub(1)
            .filter(|&at| at < questions.len())
    };
    if let Some(place) = by_text.or_else(by_number) {
        if labels
            .questions
            .iter()
            .any(|&(labelled, _)| labelled == place)
        {
            return Err(node.error(format!(
                "question {} is labelled twice; keep one",
                place + 1
            )));
        }
        labels.questions.push((place, verdict(node)?));
        return Ok(());
    }
    let judged = || run.checks().filter(|check| check.rule.brief().is_some());
    let Some(check) = judged().find(|check| same(&check.name)) else {
        let known = questions.iter().map(|q| q.text.as_str());
        let guess = nearest(key, known.chain(judged().map(|check| check.name.as_str())));
        return Err(node.error(format!(
            "`{key}` is not a question, its number or a judged check of this run{}",
            guess.map_or(String::new(), |guess| format!("; did you mean `{guess}`?"))
        )));
    };
    let label = match check.rule {
        Rule::Rubric {
            scale: [low, high], ..
        } => input::number(node.value())
            .ok()
            .filter(|rating| (low..=high).contains(rating))
            .map(Finding::Rating)
            .ok_or_else(|| node.error(format!("write a rating from {low} to {high}")))?,
        _ => verdict(node)?
            .finding()
            .ok_or_else(|| node.error("write yes or no"))?,
    };
    labels.checks.push((check.name.clone(), label));
    Ok(())
}

fn verdict(node: &Node) -> Result<Verdict> {
    let word = match node.value() {
        Value::String(word) => word.trim().to_lowercase(),
        other => other.to_string(),
    };
    match word.as_str() {
        "yes" | "y" | "true" | "pass" => Ok(Verdict::Yes),
        "no" | "n" | "false" | "fail" => Ok(Verdict::No),
        "unknown" => Ok(Verdict::Unknown),
        _ => Err(node.error(format!(
            "`{word}` is not a verdict; write yes, no or unknown"
        ))),
    }
}
