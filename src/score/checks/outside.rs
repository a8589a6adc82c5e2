//! Grades from evidence that came from outside: embeddings, and what a program printed.

use serde_json::{Map, Value};

use super::{Grade, quoted};
use crate::text::clip;

/// The most characters of a program's reason that a grade repeats.
const MAX_REASON: usize = 2000;

/// The cosine of two embeddings. Opposite ones score 0, as unrelated ones do.
pub(crate) fn similarity(embeddings: &[Vec<f64>]) -> Grade {
    let [a, b] = embeddings else {
        return Grade::Unknown(format!("expected 2 embeddings, got {}", embeddings.len()));
    };
    if a.len() != b.len() {
        let (a, b) = (a.len(), b.len());
        return Grade::Unknown(format!("the embeddings differ in length: {a} and {b}"));
    }
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
    let lengths = (dot(a, a) * dot(b, b)).sqrt();
    if !lengths.is_normal() {
        return Grade::Unknown("an embedding is all zeros, or out of range".to_owned());
    }
    let cosine = dot(a, b) / lengths;
    let reason = format!("the cosine similarity is {cosine:.4}");
    Grade::Score(cosine.clamp(0.0, 1.0), reason)
}

/// What a `command` check printed: an object with `score` or `pass` and a `reason`, or a number
/// and then a reason. Logs may stand above an object or a number that is alone on the last line.
pub(crate) fn program_grade(stdout: &str) -> Grade {
    let text = stdout.trim_start_matches('\u{feff}').trim();
    let last = text.lines().next_back().unwrap_or_default().trim();
    if let Ok(fields) = serde_json::from_str(text).or_else(|_| serde_json::from_str(last)) {
        return from_object(&fields);
    }
    let (first, reason) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
    let leading = score(first.trim_end_matches([':', ',', ';']));
    match (leading, score(last).filter(|_| last != text)) {
        (Some(score), None) => checked(score, reason.trim()),
        (None, Some(score)) => checked(score, ""),
        (Some(_), Some(_)) => {
            Grade::Unknown("the program printed two scores, first and last; print one".to_owned())
        }
        (None, None) => Grade::Unknown(format!(
            "the program printed {}; print a score from 0 to 1, or {{\"score\": 1, \"reason\": \"…\"}}",
            quoted(text)
        )),
    }
}

fn score(word: &str) -> Option<f64> {
    match word {
        "true" | "True" => Some(1.0),
        "false" | "False" => Some(0.0),
        _ => word.parse().ok(),
    }
}

fn from_object(fields: &Map<String, Value>) -> Grade {
    let text = |key: &str| match fields.get(key)? {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    };
    let reason = text("reason").unwrap_or_default();
    let given = text("score").or_else(|| text("pass"));
    match given.and_then(|given| score(given.trim())) {
        Some(score) => checked(score, &reason),
        None if reason.is_empty() => {
            Grade::Unknown("the program gave no `score` from 0 to 1, and no `pass`".to_owned())
        }
        None => Grade::Unknown(format!(
            "the program gave no score: {}",
            clip(&reason, MAX_REASON)
        )),
    }
}

fn checked(score: f64, reason: &str) -> Grade {
    if !(0.0..=1.0).contains(&score) {
        return Grade::Unknown(format!("the program's score {score:?} is not from 0 to 1"));
    }
    // Rounding may leave a negative zero.
    let score = score.abs();
    match reason {
        "" => Grade::Score(score, format!("the program gave {score}")),
        _ => Grade::Score(score, clip(reason, MAX_REASON)),
    }
}
