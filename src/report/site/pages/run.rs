//! One run, from its prompt to each judge's words.

use serde_json::{Value, json};

use super::{MAX_TEXT, replies};
use crate::plan::{Check, Run};
use crate::record::{CheckResult, Outcome};
use crate::report::site::{Found, SetVisit, raw};
use crate::score::checks::extract_page;
use crate::text::clip;

pub(in crate::report::site) fn run(set: &SetVisit, run: &Run) -> Found {
    let data = &*set.data;
    let (evidence, derived) = data.read(run)?;
    let reply = evidence.conclusion().map(|call| &call.reply);
    let folder = &data.set.folders[run.id.model];
    let number = run.id.number;
    let check = |result: &CheckResult| {
        let planned = run.checks().find(|check| check.name == result.name);
        json!({ "result": result, "plan": planned.map(planned_check) })
    };
    let failed = evidence.calls.iter();
    let failed = failed.filter(|call| matches!(call.reply.outcome, Outcome::Error));
    let failure = |call: &crate::record::Call| {
        let reply = &call.reply;
        json!({ "model": call.model, "status": reply.http_status, "error": reply.error })
    };
    let context = json!({
        "path": data.set.run_path(run.id),
        "folder": folder,
        "previous": (number > 1).then(|| number - 1),
        "next": (number < run.plan.run_count(run.id.model)).then(|| number + 1),
        "case": { "number": run.case_index + 1, "tags": run.case.tags, "expected": run.case.expected },
        "has_variants": run.plan.suite.variants.len() > 1,
        "has_rivals": run.plan.suite.variants.len() * run.plan.models.len() > 1,
        "prompt": run.prompt(),
        "answer": evidence.answer().map(|answer| clip(answer, MAX_TEXT)),
        "reasoning": reply.and_then(|reply| reply.reasoning.as_ref()),
        "notes": reply.map(|reply| &reply.notes),
        "has_page": evidence.answer().and_then(extract_page).is_some(),
        "meta": derived.meta,
        "tallies": derived.tallies,
        "questions": run.questions(),
        "expects": Vec::from_iter(run.plan.suite.questions.iter().map(|q| q.expect)),
        "checks": Vec::from_iter(derived.tallies.checks.iter().map(check)),
        "judgings": replies::judgings(&run.judgings(), &evidence, &derived.parsed),
        "failures": Vec::from_iter(failed.map(failure)),
        "files": raw::offered(&data.set.run_dir(run.id).path)?,
    });
    set.page("run", context)
}

/// A check's place in the pipeline. Its rule may name addresses and programs, and stays out.
fn planned_check(check: &Check) -> Value {
    json!({
        "weight": check.weight,
        "threshold": check.threshold,
        "depends_on": check.depends_on,
        "on_failure": check.on_failure,
        "members": check.rule.members(),
    })
}
