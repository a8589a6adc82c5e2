//! Whether a run set passes the gate, and why not.

use indexmap::IndexMap;

use super::baseline::{Baseline, Cover};
use super::outcome::{CaseOutcome, CaseStatus, Failure, Standing, Status, SuiteOutcome, Totals};
use crate::error::Result;
use crate::plan::{Expect, Run};
use crate::record::{
    CheckStatus, Derived, ModelFile, Row, RunStatus, SetStatus, Tallies, Verdict, figure,
};
use crate::score::{Summaries, assess};
use crate::store::RunSet;
use crate::text::{clip, counted};

/// What a run set is held to, beyond its suite's own rules.
#[derive(Default)]
pub(crate) struct Terms<'a> {
    pub(crate) mock_allowed: bool,
    pub(crate) baseline: Option<&'a Baseline>,
    /// Why calls are missing, where that is known.
    pub(crate) causes: &'a [String],
}

/// Each model and variant must pass by itself, so that a good one cannot carry a bad one.
pub(crate) fn decide(set: &RunSet, summaries: &Summaries, terms: &Terms) -> Result<SuiteOutcome> {
    let (plan, summary) = (&set.plan, &summaries.set);
    let mut suite = SuiteOutcome {
        name: plan.suite.name.clone(),
        run_set: Some(plan.run_set.clone()),
        path: Some(set.dir.display().to_string()),
        mock: plan.mock,
        threshold: plan.suite.threshold,
        warnings: summary.warnings.clone(),
        usage: summary.usage,
        ..SuiteOutcome::default()
    };
    for (model, file) in summaries.models.iter().enumerate() {
        for (at, variant) in plan.suite.variants.iter().enumerate() {
            let slice = file.summary.variants.get(at);
            let figures = slice.map_or(&file.summary.figures, |slice| &slice.figures);
            suite.scores.push(Standing {
                model: file.summary.model.clone(),
                variant: variant.clone(),
                score: figures.score.clone(),
            });
        }
        suite.cases.extend(cases(set, model, file)?);
    }
    suite.totals = Totals::of(&suite.cases);

    if summary.status == SetStatus::Incomplete {
        suite.status = Status::Incomplete;
        suite.problems = terms.causes.to_vec();
        suite.problems.push(format!(
            "calls are missing; `tallybook resume {}` makes them",
            set.dir.display()
        ));
        return Ok(suite);
    }
    let cover = terms.baseline.map_or_else(Cover::default, |baseline| {
        baseline.hold(plan, summaries, &mut suite)
    });
    for standing in &suite.scores {
        let label = suite.side(&standing.model, &standing.variant);
        for problem in shortfalls(&suite, standing, &cover) {
            suite.problems.push(match label.as_str() {
                "" => problem,
                label => format!("{label}: {problem}"),
            });
        }
    }
    if suite.cases.is_empty() {
        suite.problems.push("there are no cases".to_owned());
    } else if suite.totals.unscored == suite.totals.cases {
        let warning =
            "nothing counts: give it a check with a threshold, or a question with `expect`";
        suite.warnings.push(warning.to_owned());
    }
    if plan.mock && !terms.mock_allowed {
        let problem = "the answers and verdicts are the mock's, and made up";
        suite.problems.push(problem.to_owned());
    }
    suite.status = match suite.problems.is_empty() {
        true => Status::Passed,
        false => Status::Failed,
    };
    Ok(suite)
}

/// Failed cases are borne only where a threshold or a baseline judges the whole.
fn shortfalls(suite: &SuiteOutcome, standing: &Standing, cover: &Cover) -> Vec<String> {
    let own =
        |case: &&CaseOutcome| case.model == standing.model && case.variant == standing.variant;
    let cases = || suite.cases.iter().filter(own);
    let totals = Totals::of(cases());
    // A check that weighs nothing, or a target that refused, can leave the score itself known.
    let unanswered = |case: &&CaseOutcome| case.failures.iter().any(|why| why.check.is_none());
    let open = cases().filter(unanswered).count() as u64 + totals.unknown;
    let unknown = standing.score.unknown.max(open);

    let mut problems = Vec::new();
    if unknown > 0 {
        let runs = counted(unknown, "run");
        problems.push(format!("the score of {runs} is unknown"));
    }
    match (suite.threshold, standing.score.mean) {
        (Some(least), Some(mean)) if mean < least => {
            // Rounding down keeps a near miss from showing as the threshold itself.
            let mean = figure(mean * 1e4).floor() / 1e4;
            problems.push(format!("the score {mean} is below the threshold {least}"));
        }
        (Some(least), None) if unknown == 0 => {
            problems.push(format!("there is no score to reach the threshold {least}"));
        }
        (None, _) if totals.failed > 0 && !cover.has_side(&standing.model, &standing.variant) => {
            let all = counted(totals.cases, "case");
            problems.push(format!("{} of {all} failed", totals.failed));
        }
        (None, _) => {
            let failed = cases().filter(|case| case.status == CaseStatus::Failed);
            let uncovered = Vec::from_iter(failed.filter_map(|case| cover.uncovered(case)));
            if let Some(first) = uncovered.first() {
                problems.push(format!(
                    "{} of {} failed on what the baseline cannot be compared on, such as \"{}\"",
                    uncovered.len(),
                    counted(totals.cases, "case"),
                    clip(first, 80)
                ));
            }
        }
        _ => {}
    }
    problems
}

fn cases(set: &RunSet, model: usize, file: &ModelFile) -> Result<Vec<CaseOutcome>> {
    let mut repeats: IndexMap<(usize, usize), Vec<(Run, &Row)>> = IndexMap::new();
    for (run, row) in set.plan.runs_of(model).zip(&file.rows) {
        let key = (run.case_index, run.variant_index);
        repeats.entry(key).or_default().push((run, row));
    }
    repeats.values().map(|runs| case(set, runs)).collect()
}

/// `runs` is never empty.
fn case(set: &RunSet, runs: &[(Run, &Row)]) -> Result<CaseOutcome> {
    let (first, _) = &runs[0];
    let rows = || runs.iter().map(|(_, row)| row);
    let sum: Option<f64> = rows().map(|row| row.score).sum();
    let times = rows().filter_map(|row| row.latency_ms);
    let mut case = CaseOutcome {
        case: first.case.id.clone(),
        model: first.model.name.clone(),
        variant: first.variant().to_owned(),
        status: CaseStatus::Unscored,
        score: sum.map(|sum| figure(sum / runs.len() as f64)),
        runs: runs.len() as u32,
        runs_passed: 0,
        latency_ms: times.reduce(u64::saturating_add),
        failures: Vec::new(),
    };
    for (run, row) in runs {
        let passed = row.passed == Some(true) && row.score_range.is_none();
        let status = match passed && row.status == RunStatus::Done {
            true => CaseStatus::Passed,
            false => examine(set, run, &mut case.failures)?,
        };
        case.status = case.status.max(status);
        case.runs_passed += u32::from(status == CaseStatus::Passed);
    }
    Ok(case)
}

/// Reads the evidence of a run that did not pass, as rows hold no reasons.
fn examine(set: &RunSet, run: &Run, failures: &mut Vec<Failure>) -> Result<CaseStatus> {
    let dir = set.run_dir(run.id);
    let Derived { meta, tallies, .. } = assess(run, &dir.evidence(run)?).derived;
    let cause = meta.cause.as_deref().unwrap_or("it was not made");
    let (status, reasons) = match meta.status {
        RunStatus::Missing => {
            let reason = format!("a call is missing: {cause}");
            (CaseStatus::Missing, vec![(None, reason)])
        }
        RunStatus::Failed => (
            CaseStatus::Failed,
            vec![(None, format!("no answer: {cause}"))],
        ),
        RunStatus::Done => {
            let reasons = reasons(run, &tallies);
            let status = match tallies.passed {
                Some(false) => CaseStatus::Failed,
                _ if reasons.is_empty() && tallies.score_range.is_none() => CaseStatus::Unscored,
                _ => CaseStatus::Unknown,
            };
            (status, reasons)
        }
    };
    failures.extend(reasons.into_iter().map(|(check, reason)| Failure {
        path: dir.path.display().to_string(),
        check,
        reason,
    }));
    Ok(status)
}

/// Each check and question that counts and did not pass, with the members of such a group.
fn reasons(run: &Run, tallies: &Tallies) -> Vec<(Option<String>, String)> {
    let checks = || run.checks().zip(&tallies.checks);
    let mut shown: Vec<_> = checks().filter(|(_, result)| result.counts).collect();
    let mut reasons = Vec::new();
    let mut next = 0;
    while let Some(&(check, result)) = shown.get(next) {
        next += 1;
        let reason = match (result.status, result.score.zip(check.threshold)) {
            (CheckStatus::Passed | CheckStatus::Advisory, _) => continue,
            (CheckStatus::Failed, Some((score, least))) if least < 1.0 && score < least => {
                format!("{} (scored {score:.2}, needs {least})", result.reason)
            }
            (CheckStatus::Failed, _) => result.reason.clone(),
            (status, _) => format!("{}: {}", status.word(), result.reason),
        };
        reasons.push((Some(check.name.clone()), reason));
        for (member, result) in checks() {
            let fell = matches!(result.status, CheckStatus::Failed | CheckStatus::Unknown);
            let new = || shown.iter().all(|(other, _)| other.name != member.name);
            if fell && check.rule.members().contains(&member.name) && new() {
                shown.push((member, result));
            }
        }
    }
    for (question, tally) in run.plan.suite.questions.iter().zip(&tallies.questions) {
        let hoped = match question.expect {
            Some(Expect::Yes) => Verdict::Yes,
            Some(Expect::No) => Verdict::No,
            None => continue,
        };
        if tally.verdict != hoped {
            let reason = format!(
                "the verdict is {}, not {} (votes: {} yes, {} no, {} unreadable)",
                tally.verdict.word(),
                hoped.word(),
                tally.yes,
                tally.no,
                tally.unknown
            );
            reasons.push((Some(run.case.fill(&question.text).to_owned()), reason));
        }
    }
    reasons
}
