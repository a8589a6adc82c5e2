//! The labels file, in which a person overrules the judges of one run.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::{Map, Value, json};

use super::{Lock, RunSet, files, names};
use crate::error::{Error, Result};
use crate::input::{self, Document, Node};
use crate::plan::{Rule, Run};
use crate::reading::Finding;
use crate::record::{Labels, SCHEMA_VERSION, Verdict};
use crate::text::nearest;

/// How many places that look like a comment are looked at when a file is written anew.
const MAX_COMMENTS: usize = 500;

pub(super) fn read(dir: &Path, run: &Run, present: &[String]) -> Result<Labels> {
    match find(dir, present)? {
        Some((path, text)) => parse(&path, &text, run),
        None => Ok(Labels::default()),
    }
}

impl RunSet {
    /// Adds `new` to a run's labels file, in one step. Its other labels, its note and its
    /// comments stay.
    pub(crate) fn add_labels(&self, run: &Run, new: Labels) -> Result<()> {
        let _lock = Lock::take(&self.dir)?;
        let dir = self.run_dir(run.id);
        let found = find(&dir.path, &dir.names()?)?;
        let (path, text) = found.unwrap_or((dir.path.join(names::LABELS[0]), String::new()));
        let old = parse(&path, &text, run)?;
        let comments = comments(&text, |text| {
            parse(&path, text, run).is_ok_and(|it| it == old)
        });
        let labels = Labels {
            questions: joined(old.questions, new.questions),
            checks: joined(old.checks, new.checks),
            by: new.by.or(old.by),
            note: new.note.or(old.note),
        };
        let text = comments + &written(&labels, run, path.ends_with(names::LABELS[0]));
        if parse(&path, &text, run)? != labels {
            return Err(Error::input(format!(
                "{} cannot hold these labels: a question and a check go by one name; rename one",
                path.display()
            )));
        }
        files::replace(&path, true, |to| to.write_all(text.as_bytes()))?;
        // A model's summary that is newer than the run set's tells the viewer that both lag.
        let summary = dir.path.with_file_name(names::SUMMARY);
        let file = files::guarded().append(true).open(&summary);
        file.and_then(|file| file.set_modified(SystemTime::now()))
            .map_err(Error::io("write", &summary))
    }
}

/// The labels file among `present`, and its text.
fn find(dir: &Path, present: &[String]) -> Result<Option<(PathBuf, String)>> {
    // Passed over in silence, a misnamed file would lose a person's labels.
    for name in present {
        let misnames = |own: &&str| {
            let stem = name.strip_suffix(".txt").unwrap_or(name);
            name != own && stem.eq_ignore_ascii_case(own)
        };
        if let Some(own) = names::LABELS.into_iter().find(misnames) {
            let path = dir.join(name);
            return Err(Error::input(format!(
                "{} is not read under that name; rename it to {own}",
                path.display()
            )));
        }
    }
    let mut found = present
        .iter()
        .filter(|name| names::LABELS.contains(&name.as_str()));
    let Some(name) = found.next() else {
        return Ok(None);
    };
    if let Some(other) = found.next() {
        return Err(Error::input(format!(
            "{} holds both {name} and {other}; join them into one",
            dir.display()
        )));
    }
    let path = dir.join(name);
    let bytes = files::read(&path)?.unwrap_or_default();
    let text = input::decode(&bytes, &path.display().to_string())?;
    Ok(Some((path, text)))
}

fn parse(path: &Path, text: &str, run: &Run) -> Result<Labels> {
    let mut labels = Labels::default();
    if text.trim().is_empty() {
        return Ok(labels);
    }
    let document = Document::parse(&path.display().to_string(), text)?;
    for (key, node) in document.root().entries()? {
        match key {
            "schema_version" => files::check_version(path, node.parse()?)?,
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

/// `old` with `new` in the place of its namesakes.
fn joined<K: PartialEq, V>(mut old: Vec<(K, V)>, new: Vec<(K, V)>) -> Vec<(K, V)> {
    for (key, value) in new {
        match old.iter_mut().find(|(own, _)| *own == key) {
            Some(entry) => entry.1 = value,
            None => old.push((key, value)),
        }
    }
    old
}

/// A file's comments, a line each. A comment is what can be cut out with no change of meaning.
fn comments(text: &str, means_the_same: impl Fn(&str) -> bool) -> String {
    let (mut comments, mut done) = (String::new(), 0);
    for (start, _) in text.match_indices(['#', '/']).take(MAX_COMMENTS) {
        let rest = &text[start..];
        let length = match rest.starts_with("/*") {
            true => rest.find("*/").map(|at| at + 2),
            false => rest.find(['\r', '\n']),
        };
        let (comment, after) = rest.split_at(length.unwrap_or(rest.len()));
        let opens = ["#", "//", "/*"].iter().any(|mark| rest.starts_with(mark));
        if opens && start >= done && means_the_same(&format!("{}{after}", &text[..start])) {
            comments = comments + comment + "\n";
            done = start + comment.len();
        }
    }
    comments
}

/// Questions go by their text, so that a label outlasts a change of their order.
pub(super) fn written(labels: &Labels, run: &Run, as_json: bool) -> String {
    let texts = || run.plan.suite.questions.iter().map(|q| q.text.as_str());
    let questions = labels.questions.iter().map(|&(place, verdict)| {
        let text = texts().nth(place).unwrap_or_default();
        let alike = |other: &&str| other.trim().to_lowercase() == text.trim().to_lowercase();
        let key = match texts().filter(alike).count() {
            1 => text.to_owned(),
            _ => (place + 1).to_string(),
        };
        (key, json!(verdict))
    });
    let checks = labels.checks.iter();
    let checks = checks.map(|(name, label)| (name.clone(), json!(label)));
    let all: Map<String, Value> = questions.chain(checks).collect();
    let mut fields = Map::new();
    fields.insert("schema_version".into(), json!(SCHEMA_VERSION));
    fields.insert("kind".into(), json!("labels"));
    for (key, text) in [("by", &labels.by), ("note", &labels.note)] {
        fields.extend(text.iter().map(|text| (key.to_owned(), json!(text))));
    }
    if as_json {
        fields.insert("labels".into(), all.into());
        return format!("{:#}\n", Value::from(fields));
    }
    // JSON's scalars are YAML's too.
    let head = fields
        .iter()
        .map(|(key, value)| format!("{key}: {value}\n"));
    let opening = if all.is_empty() { "" } else { "labels:\n" };
    let lines = all.iter();
    let lines = lines.map(|(key, label)| format!("  {}: {label}\n", json!(key)));
    head.chain([opening.to_owned()]).chain(lines).collect()
}
