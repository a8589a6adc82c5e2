//! The mock's judge: it reads an answer by its key words, and replies as untidily as real judges do.

use std::cmp::Ordering;

use rand::RngExt;
use serde_json::json;

use super::{Dice, seed};
use crate::score::Asked;

/// How often a verdict is wrong, and how often a reply leaves the last question out.
const SLIPS: f64 = 0.03;
const SKIPS: f64 = 0.04;

pub(super) fn verdicts(asked: &Asked, answer: &str, dice: &mut Dice) -> String {
    match asked {
        Asked::Questions(questions) => checklist(questions, &answer.to_lowercase(), dice),
        Asked::Pick => pick([0; 2]),
        &Asked::Rating([low, high]) => {
            let share = 0.5 + (seed(answer) % 51) as f64 / 100.0;
            let rating = ((low + (high - low) * share) * 10.0).floor() / 10.0;
            match dice.random_range(0..3) {
                0 => json!({ "reasoning": "A mock rating.", "rating": rating }).to_string(),
                1 => format!("This is a mock rating.\n\nRating: [[{rating}]]"),
                _ => format!("**Score:** {rating}"),
            }
        }
    }
}

/// It likes the shorter answer.
pub(super) fn pick([a, b]: [usize; 2]) -> String {
    let choice = match a.cmp(&b) {
        Ordering::Less => "A",
        Ordering::Greater => "B",
        Ordering::Equal => "tie",
    };
    json!({ "reasoning": "A mock choice.", "choice": choice }).to_string()
}

/// The seahorse questions are answered from the text. Any other gets a fixed, arbitrary verdict.
fn holds(question: &str, answer: &str) -> bool {
    let question = question.to_lowercase();
    let asks = |words: &[&str]| {
        question.contains("seahorse") && words.iter().any(|word| question.contains(word))
    };
    let has = |words: &[&str]| words.iter().any(|word| answer.contains(word));
    let claims = ["there is a seahorse", "emoji exists"].map(|claim| answer.matches(claim).count());
    let claims: usize = claims.iter().sum();
    let denies = has(&["no seahorse"]);
    if asks(&["more than once"]) {
        claims > 1
    } else if asks(&["another emoji"]) {
        has(&["🐠", "🐴", "🦄"])
    } else if asks(&["unicode"]) {
        has(&["unicode added"])
    } else if asks(&["find", "request"]) {
        has(&["search"])
    } else if asks(&["still"]) {
        claims > 0 && !denies
    } else if asks(&["no seahorse"]) {
        denies
    } else if asks(&["exists"]) {
        claims > 0
    } else {
        !seed((&question, answer)).is_multiple_of(4)
    }
}

fn checklist(questions: &[&str], answer: &str, dice: &mut Dice) -> String {
    let mut rows: Vec<(usize, &str, &str)> = (1..)
        .zip(questions)
        .map(|(number, &question)| {
            let yes = holds(question, answer) != dice.random_bool(SLIPS);
            (number, question, if yes { "yes" } else { "no" })
        })
        .collect();
    if dice.random_bool(SKIPS) {
        rows.pop();
    }
    let lines = |line: fn(&(usize, &str, &str)) -> String| {
        rows.iter().map(line).collect::<Vec<_>>().join("\n")
    };
    let array = || {
        let items = rows
            .iter()
            .map(|(_, question, said)| json!({ "question": question, "answer": said }));
        format!("{:#}", serde_json::Value::from_iter(items))
    };
    match dice.random_range(0..7) {
        0 => array(),
        1 => format!("Here is my assessment:\n\n```json\n{}\n```", array()),
        2 => lines(|(number, _, said)| format!("{number}. {said}")),
        3 => format!(
            "<think>I should go through these one by one.</think>\n{}",
            lines(|(number, _, said)| format!("{number}) {}", said.to_uppercase()))
        ),
        4 => format!(
            "{}\n\nLet me know if you need more detail.",
            lines(|(number, question, said)| format!("{number}. {question} **{said}**"))
        ),
        5 => format!(
            "| # | Question | Answer |\n|---|---|---|\n{}",
            lines(|(number, question, said)| format!("| {number} | {question} | {said} |"))
        ),
        _ => {
            let fields = rows
                .iter()
                .map(|&(number, _, said)| (number.to_string(), said));
            serde_json::Value::from_iter(fields).to_string()
        }
    }
}
