//! Checks on numbers: one that the answer states, or a measure of the run.

use serde_json::Value;

use super::{Grade, Graded, Subject};
use crate::plan::{Measure, value};

/// The relative error from which `numeric` scores 0.
const HOPELESS: f64 = 0.25;
/// Keeps 1.01 within 1% of 1, which binary fractions would not.
const SLACK: f64 = 1.0 + 1e-9;

/// Against a value of 0, which has no relative error, the absolute one counts.
pub(super) fn numeric(answer: &str, wanted: &Value, tolerance: f64) -> Graded {
    let wanted = value::one_number(wanted)?;
    let scale = if wanted == 0.0 { 1.0 } else { wanted.abs() };
    let error = |number: f64| (number - wanted).abs() / scale;
    let numbers = value::numbers_in(answer).into_iter();
    let Some(closest) = numbers.min_by(|a, b| error(*a).total_cmp(&error(*b))) else {
        let reason = format!("no number in the answer; expected {}", shown(wanted));
        return Ok(Grade::fail(reason));
    };
    let score = match error(closest) {
        error if error <= tolerance * SLACK => 1.0,
        error if error * SLACK >= HOPELESS => 0.0,
        error => 1.0 - (error / HOPELESS).sqrt(),
    };
    let (closest, wanted) = (shown(closest), shown(wanted));
    let reason = format!("the closest number is {closest}; expected {wanted}");
    Ok(Grade::Score(score, reason))
}

pub(super) fn bound(subject: &Subject, of: Measure, min: Option<f64>, max: Option<f64>) -> Grade {
    let (what, amount) = match of {
        Measure::Words => {
            let words = subject.answer.split_whitespace().count();
            ("the number of words", Some(words as f64))
        }
        Measure::Tokens => {
            let tokens = subject.output_tokens.map(|tokens| tokens as f64);
            ("the number of output tokens", tokens)
        }
        Measure::Cost => ("the cost in dollars", subject.cost),
        Measure::Latency => {
            let latency = subject.latency_ms.map(|latency| latency as f64);
            ("the time in milliseconds", latency)
        }
    };
    let Some(amount) = amount else {
        return Grade::Unknown(format!("{what} is not known"));
    };
    // Costs are sums of fractions, and are stored to ten places.
    let amount = (amount * 1e10).round() / 1e10;
    match (min, max) {
        (Some(min), _) if amount < min => Grade::fail(format!("{what} is {amount}, below {min}")),
        (_, Some(max)) if amount > max => Grade::fail(format!("{what} is {amount}, above {max}")),
        _ => Grade::pass(format!("{what} is {amount}")),
    }
}

fn shown(number: f64) -> String {
    if number == 0.0 || (1e-6..1e16).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}
