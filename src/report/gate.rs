//! A gate's outcome as lines of text, and the wording that its other reports share.

use std::fmt::Write;

use indexmap::IndexSet;

use super::{comparison, format};
use crate::gate::{CaseOutcome, CaseStatus, Report, Status, SuiteOutcome, Totals};
use crate::score::compare::Pair;
use crate::text::{clip, counted, printable};

/// The most characters of a reason that are shown. The JSON and the run's files hold all of it.
const MAX_REASON: usize = 400;
/// The most runs of one case whose reasons are shown.
const MAX_RUNS: usize = 3;

/// A suite's heading, a line for each case with the reasons for its failures, and its verdict.
pub(crate) fn suite(suite: &SuiteOutcome) -> String {
    let mut text = line(&suite.name);
    if !suite.file.is_empty() && suite.file != suite.name {
        let _ = write!(text, " ({})", line(&suite.file));
    }
    text.push('\n');
    for case in &suite.cases {
        let status = shout(case.status.word(), case.status > CaseStatus::Passed);
        let time = case.latency_ms.map_or(String::new(), duration);
        let _ = write!(
            text,
            "  {status:<8} {time:>7}  {}",
            line(&suite.title(case))
        );
        if case.runs > 1 && case.status != CaseStatus::Unscored {
            let _ = write!(text, " ({} of {} runs passed)", case.runs_passed, case.runs);
        }
        text.push('\n');
        for reason in reasons(case) {
            let _ = writeln!(text, "{:20}{reason}", "");
        }
    }
    for remark in remarks(suite) {
        let _ = writeln!(text, "  {remark}");
    }
    let status = shout(suite.status.word(), suite.status != Status::Passed);
    let _ = write!(text, "  Suite {status}: {}", totals(suite.totals));
    if let Some(path) = &suite.path {
        let _ = write!(text, "; the files are in {}", line(path));
    }
    text + "\n"
}

/// "FAILED: 1 of 2 suites passed; 5 cases: 4 passed, 1 failed; 12 calls, $0.01; 1.2 s".
pub(crate) fn ending(report: &Report) -> String {
    let suites = report.suites.iter();
    let passed = suites
        .filter(|suite| suite.status == Status::Passed)
        .count();
    let spent = [report.usage.target, report.usage.judge];
    let calls: u64 = spent.iter().map(|spend| u64::from(spend.calls)).sum();
    let cached = match spent
        .iter()
        .map(|spend| u64::from(spend.cached_calls))
        .sum()
    {
        0_u64 => String::new(),
        cached => format!(" ({cached} cached)"),
    };
    format!(
        "{}{}: {passed} of {} passed; {}; {}{cached}, cost {}; {}",
        report.status.word().to_uppercase(),
        if report.mock { " on the MOCK" } else { "" },
        counted(report.suites.len(), "suite"),
        totals(report.totals),
        counted(calls, "call"),
        format::dollars(report.usage.cost()),
        duration(report.duration_ms)
    )
}

/// Why a case did not pass: each run's reasons, then its folder.
pub(super) fn reasons(case: &CaseOutcome) -> Vec<String> {
    let runs = case.failures.chunk_by(|a, b| a.path == b.path);
    let mut lines = Vec::new();
    for failures in runs.clone().take(MAX_RUNS) {
        lines.extend(failures.iter().map(|failure| {
            let reason = line(&clip(&failure.reason, MAX_REASON));
            match &failure.check {
                Some(check) => format!("{}: {reason}", line(check)),
                None => reason,
            }
        }));
        let folder = failures.first().map(|failure| line(&failure.path));
        lines.extend(folder.map(|folder| format!("see {folder}")));
    }
    let more = runs.count().saturating_sub(MAX_RUNS);
    lines.extend((more > 0).then(|| format!("and {}", counted(more, "more run"))));
    lines
}

/// A suite's scores, its standing against the baseline, its warnings and its problems.
pub(super) fn remarks(suite: &SuiteOutcome) -> Vec<String> {
    let needs = suite.threshold;
    let needs = needs.map_or(String::new(), |least| format!(", threshold {least}"));
    let scores = suite.scores.iter().map(|standing| {
        let of = match suite.side(&standing.model, &standing.variant).as_str() {
            "" => String::new(),
            side => format!(" of {side}"),
        };
        format!("Score{of}: {}{needs}", format::score(&standing.score))
    });
    let pairs = suite.baseline.iter().flat_map(|baseline| &baseline.pairs);
    let changes = pairs.clone().flat_map(|pair| &pair.changes);
    let excluded = changes.flat_map(|changes| &changes.not_comparable);
    let excluded = excluded.map(|it| format!("{} {} \"{}\"", it.change, it.what, it.name));
    let excluded = comparison::list(
        "Note: not compared with the baseline",
        excluded.collect::<IndexSet<_>>().into_iter(),
    );
    let pairs = pairs.map(|pair| against(suite, pair)).chain(excluded);
    let warnings = suite.warnings.iter().map(|text| format!("Note: {text}"));
    let problems = suite.problems.iter().map(|text| format!("Problem: {text}"));
    let all = scores.chain(pairs).chain(warnings).chain(problems);
    all.map(|remark| line(&remark)).collect()
}

/// "Baseline: main 90.0%, next 85.0%; cannot tell apart".
fn against(suite: &SuiteOutcome, pair: &Pair) -> String {
    let (Pair { a, b, .. }, verdict) = (pair, comparison::verdict(pair));
    let Some(means) = pair.means else {
        return format!("Baseline: {a} and {b} are {verdict}");
    };
    let [before, after] = means.map(|mean| format::percent(Some(100.0 * mean), None));
    let mut shown = suite
        .scores
        .iter()
        .filter_map(|standing| standing.score.mean);
    let basis = match pair.question.as_ref().or(pair.check.as_ref()) {
        Some(subject) => format!(" on \"{subject}\""),
        None if shown.any(|mean| (mean - means[1]).abs() < 1e-6) => String::new(),
        None => " on what both grade alike, with the baseline's weights".to_owned(),
    };
    format!("Baseline: {a} {before}, {b} {after}{basis}; {verdict}")
}

/// "5 cases: 4 passed, 1 failed".
pub(super) fn totals(totals: Totals) -> String {
    let mut text = format!(
        "{}, {} passed",
        counted(totals.cases, "case"),
        totals.passed
    );
    for (count, status) in [
        (totals.failed, CaseStatus::Failed),
        (totals.unknown, CaseStatus::Unknown),
        (totals.missing, CaseStatus::Missing),
        (totals.unscored, CaseStatus::Unscored),
    ] {
        if count > 0 {
            let _ = write!(text, ", {count} {}", status.word());
        }
    }
    text
}

/// `text` on one line, so that it cannot pass for a line of ours or for a command to a CI runner.
/// What neither a terminal nor XML can take is spelled out.
pub(super) fn line(text: &str) -> String {
    let text = printable(text.trim()).replace(['\n', '\t'], " ");
    text.replace('\u{fffe}', "\\u{fffe}")
        .replace('\u{ffff}', "\\u{ffff}")
        .replace("##[", "## [")
}

pub(super) fn duration(millis: u64) -> String {
    match millis {
        ..1000 => format!("{millis} ms"),
        _ => format!("{:.1} s", millis as f64 / 1000.0),
    }
}

fn shout(word: &str, loud: bool) -> String {
    match loud {
        true => word.to_uppercase(),
        false => word.to_owned(),
    }
}
