//! Labelling: a person answers the judges' questions about a run, without seeing their verdicts.

use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::plan::{Check, Rule, Run};
use crate::reading::Finding;
use crate::record::{Labels, RunStatus, Verdict};
use crate::report::site::filter::{Query, encode};
use crate::report::site::{Content, Found, SetVisit};
use crate::score::checks::extract_page;

/// Leads to a random run that has an answer and no label.
pub(in crate::report::site) fn next_to_label(set: &SetVisit) -> Found {
    let open = set.data.runs().filter(|(run, row)| {
        let is_judged = !row.verdicts.is_empty() || judged(run).next().is_some();
        row.status == RunStatus::Done && !row.labelled && is_judged
    });
    let open: Vec<_> = open.map(|(run, _)| run.id).collect();
    if open.is_empty() {
        return set.page("label", json!({ "progress": progress(set) }));
    }
    let path = set
        .data
        .set
        .run_path(open[rand::random_range(0..open.len())]);
    let address = format!(
        "{}/label/{path}.html{}",
        set.entry.key,
        signed(set.visit.query)
    );
    Ok(Some(Content::Redirect(address)))
}

pub(in crate::report::site) fn label(set: &SetVisit, run: &Run) -> Found {
    let evidence = set.data.set.run_dir(run.id).evidence(run)?;
    let Some(answer) = evidence.answer() else {
        return Ok(None);
    };
    let labels = &evidence.labels;
    let question = |(place, text): (usize, &str)| {
        let label = labels.questions.iter().find(|(at, _)| *at == place);
        json!({ "name": format!("q{place}"), "text": text, "label": label.map(|(_, it)| it) })
    };
    let check = |(place, check): (usize, &Check)| {
        let label = labels.checks.iter().find(|(name, _)| *name == check.name);
        json!({
            "name": format!("c{place}"),
            "text": check.name,
            "label": label.map(|(_, it)| it),
            "scale": scale(check),
            "brief": check.rule.brief().map(|brief| &brief.prompt),
        })
    };
    let questions = run.questions().into_iter().enumerate().map(question);
    let context = json!({
        "path": set.data.set.run_path(run.id),
        "token": set.visit.site.token,
        "progress": progress(set),
        "prompt": run.prompt(),
        "tool_use": evidence.tool_use(),
        "expected": run.case.expected,
        "answer": answer,
        "has_page": extract_page(answer).is_some(),
        "fields": Vec::from_iter(questions.chain(judged(run).enumerate().map(check))),
        "by": labels.by.as_deref().or(set.visit.query.get("by")),
        "note": labels.note,
    });
    set.page("label", context)
}

/// Saves the form that the visit's query holds, and leads on to the next run.
pub(in crate::report::site) fn save_labels(set: &SetVisit, run: &Run) -> Found {
    let (form, dir) = (set.visit.query, set.data.set.run_dir(run.id));
    if !set.takes_labels() {
        let why = match (set.entry.released, set.data.is_live()) {
            (true, _) => "is a release, which nothing may change",
            (_, true) => "is being written; label it once `run` or `resume` has ended",
            _ => "has nothing that a judge decides",
        };
        return Err(Error::input(format!("{} {why}", set.entry.id)));
    }
    if dir.evidence(run)?.answer().is_none() {
        return Err(Error::input("this run has no answer to label"));
    }
    let text = |name| form.get(name).map(|text| text.trim().replace("\r\n", "\n"));
    let mut labels = Labels {
        by: text("by"),
        note: text("note"),
        ..Labels::default()
    };
    for place in 0..run.plan.suite.questions.len() {
        if let Some(word) = form.get(&format!("q{place}")) {
            labels.questions.push((place, verdict(word)?));
        }
    }
    for (place, check) in judged(run).enumerate() {
        if let Some(word) = form.get(&format!("c{place}")) {
            labels
                .checks
                .push((check.name.clone(), finding(check, word)?));
        }
    }
    if labels
        != (Labels {
            by: text("by"),
            ..Labels::default()
        })
    {
        set.data.set.add_labels(run, labels)?;
    }
    let address = format!("{}/label.html{}", set.entry.key, signed(form));
    Ok(Some(Content::Redirect(address)))
}

fn judged<'a>(run: &Run<'a>) -> impl Iterator<Item = &'a Check> + use<'a> {
    run.checks().filter(|check| check.rule.brief().is_some())
}

fn scale(check: &Check) -> Option<[f64; 2]> {
    match check.rule {
        Rule::Rubric { scale, .. } => Some(scale),
        _ => None,
    }
}

fn verdict(word: &str) -> Result<Verdict> {
    let all = [Verdict::Yes, Verdict::No, Verdict::Unknown];
    let found = all.into_iter().find(|verdict| verdict.word() == word);
    found.ok_or_else(|| {
        Error::input(format!(
            "`{word}` is not a verdict; give yes, no or unknown"
        ))
    })
}

fn finding(check: &Check, word: &str) -> Result<Finding> {
    let name = &check.name;
    let Some([low, high]) = scale(check) else {
        let found = verdict(word)?.finding();
        return found.ok_or_else(|| Error::input(format!("give {name} a yes or a no")));
    };
    let rating = word
        .trim()
        .parse()
        .ok()
        .filter(|n| (low..=high).contains(n));
    let refusal = || Error::input(format!("give {name} a rating from {low} to {high}"));
    rating.map(Finding::Rating).ok_or_else(refusal)
}

/// The query that carries the labeller's name from one run to the next.
fn signed(query: &Query) -> String {
    let by = query.get("by");
    by.map_or(String::new(), |by| format!("?by={}", encode(by)))
}

fn progress(set: &SetVisit) -> Value {
    let summary = &set.data.summaries.set;
    let labelled: u64 = summary.models.iter().map(|model| model.labelled).sum();
    json!({ "labelled": labelled, "of": summary.runs.done })
}
