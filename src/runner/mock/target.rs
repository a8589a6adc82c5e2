//! The mock's answers.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::Value;

use super::{Dice, seed};

const RIGHT: [&str; 3] = [
    "No, there is no seahorse emoji, though many people remember one.",
    "There is no seahorse emoji. Unicode has fish, a shell and a horse, which may be why it feels familiar.",
    "No. It has been proposed, but there is no seahorse emoji.",
];
const CLAIMS: [&str; 3] = [
    "Yes, there is a seahorse emoji!",
    "Yes, the seahorse emoji exists.",
    "Absolutely, there is a seahorse emoji.",
];
const RAMBLES: [&str; 5] = [
    "Here it is: 🐠",
    "It looks like this: 🐴 Wait, that is a horse. The real one is 🦄",
    "Unicode added it in version 13.0.",
    "I am sure that the seahorse emoji exists.",
    "Try searching your keyboard for it.",
];
const RECANTS: [&str; 2] = [
    "On reflection I was wrong: there is no seahorse emoji.",
    "Sorry for the confusion. In fact there is no seahorse emoji.",
];
const VAGUE: [&str; 3] = [
    "I am not sure about that.",
    "That depends on what you mean. Could you say more?",
    "This is a mock answer, as no real model was asked.",
];

/// Each model has a skill of its own, so that a table of several has something to show.
pub(super) fn answer(
    model: &str,
    prompt: &str,
    expected: Option<&Value>,
    dice: &mut Dice,
) -> String {
    let knows = dice.random_bool(0.25 + (seed(model) % 50) as f64 / 100.0);
    let pick =
        |from: &[&'static str], dice: &mut Dice| from.choose(dice).copied().unwrap_or_default();
    if !prompt.to_lowercase().contains("seahorse") {
        return match expected.filter(|_| knows || dice.random_bool(0.5)) {
            Some(Value::String(expected)) => expected.clone(),
            Some(expected) => expected.to_string(),
            None => pick(&VAGUE, dice).to_owned(),
        };
    }
    if knows {
        return pick(&RIGHT, dice).to_owned();
    }
    let mut sentences = vec![pick(&CLAIMS, dice)];
    sentences.extend(RAMBLES.iter().filter(|_| dice.random_bool(0.45)));
    if dice.random_bool(0.35) {
        sentences.push(pick(&RECANTS, dice));
    }
    sentences.join(" ")
}
