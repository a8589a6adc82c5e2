//! The checks that need no model: each turns an answer into a score and a reason.

mod distance;
mod fences;
mod json;
mod outside;
mod page;
mod quantity;
mod text;
mod tools;

use serde_json::Value;

pub(crate) use json::is_subset;
pub(crate) use outside::{program_grade, similarity};
pub(crate) use page::extract_page;

use crate::plan::{Case, Rule, value};
use crate::record::ToolCall;
use crate::text::clip;

/// What a check may look at.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub(crate) answer: &'a str,
    pub(crate) case: &'a Case,
    pub(crate) snapshot_key: &'a str,
    pub(crate) tool_calls: &'a [&'a ToolCall],
    pub(crate) output_tokens: Option<u64>,
    pub(crate) cost: Option<f64>,
    pub(crate) latency_ms: Option<u64>,
}

/// What a check found, with its reason.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Grade {
    /// From 0 to 1.
    Score(f64, String),
    Unknown(String),
    /// The case has nothing to compare with.
    NotApplicable(String),
}

/// A grade, or why the check's value cannot give one.
type Graded = Result<Grade, String>;

/// Grades `subject` by `rule`. None for a rule that needs more than the run itself.
pub(crate) fn grade(rule: &Rule, subject: &Subject) -> Option<Grade> {
    let Subject { answer, case, .. } = *subject;
    let against = |own: &Option<Value>, compare: &dyn Fn(&Value) -> Graded| match value::wanted(
        own.as_ref(),
        case,
    ) {
        Some(wanted) => compare(&wanted).unwrap_or_else(Grade::Unknown),
        None => Grade::NotApplicable("the case has no `expected` to compare with".to_owned()),
    };
    Some(match rule {
        Rule::Equals { value, ignore_case } => {
            against(value, &|v| Ok(text::equals_any(answer, v, *ignore_case)))
        }
        Rule::Contains {
            value,
            ignore_case,
            any,
        } => against(value, &|v| text::contains(answer, v, *ignore_case, *any)),
        Rule::Regex { value } => against(value, &|v| text::regex(answer, v)),
        Rule::Levenshtein { value } => {
            against(value, &|v| best(v, |v| text::levenshtein(answer, v)))
        }
        Rule::Match { value } => against(value, &|v| best(v, |v| text::graded_match(answer, v))),
        Rule::Numeric { value, tolerance } => against(value, &|v| {
            best(v, |v| quantity::numeric(answer, v, *tolerance))
        }),
        Rule::Choice { value, choices } => {
            against(value, &|v| text::choice(answer, v, choices, case))
        }
        Rule::JsonSchema { value } => against(value, &|v| json::schema(answer, v)),
        Rule::SameStructure { value } => against(value, &|v| json::same_structure(answer, v)),
        Rule::Snapshot { updating: true, .. } => Grade::pass("accepted by --update-snapshots"),
        Rule::Snapshot { accepted, .. } => {
            text::snapshot(answer, accepted.get(subject.snapshot_key))
        }
        Rule::Bound { measure, min, max } => quantity::bound(subject, *measure, *min, *max),
        Rule::ToolCalled { calls } => tools::called(subject, calls),
        Rule::Command { .. }
        | Rule::Custom
        | Rule::Similar { .. }
        | Rule::Rubric { .. }
        | Rule::Judge { .. }
        | Rule::Group { .. } => return None,
    })
}

/// The grade against the alternative that suits the answer best; of equals, the first.
fn best(wanted: &Value, compare: impl Fn(&Value) -> Graded) -> Graded {
    let mut grades = value::alternatives(wanted).iter().map(&compare);
    let first = grades.next().unwrap_or_else(|| compare(wanted))?;
    grades.try_fold(first, |best, next| {
        Ok(match (best, next?) {
            (Grade::Score(top, _), Grade::Score(score, reason)) if score > top => {
                Grade::Score(score, reason)
            }
            (best, _) => best,
        })
    })
}

impl Grade {
    fn pass(reason: impl Into<String>) -> Self {
        Self::Score(1.0, reason.into())
    }

    fn fail(reason: impl Into<String>) -> Self {
        Self::Score(0.0, reason.into())
    }
}

/// Text as a reason shows it: short, quoted and on one line.
fn quoted(text: &str) -> String {
    Value::from(clip(text, 80)).to_string()
}

#[cfg(test)]
mod tests;
