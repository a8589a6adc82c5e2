//! The built-in stand-in for models, for trying tallybook without a key. The same plan always
//! gets the same replies.

mod judge;
mod target;

use std::hash::{DefaultHasher, Hash, Hasher};

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use super::job::{Cue, ModelWork};
use crate::provider::Errand;
use crate::reading::split_reasoning;
use crate::record::{Message, Outcome, Reply, Usage};

type Dice = Xoshiro256PlusPlus;

pub(super) fn reply(work: &ModelWork) -> Reply {
    let (asked, mut reply) = match &work.errand {
        Errand::Embed(inputs) => (inputs.concat(), embeddings(inputs)),
        Errand::Chat(request) => {
            let asked = Message::transcript(&request.messages);
            let mut dice = Dice::seed_from_u64(seed((&work.model.name, &asked, work.sample)));
            let text = match &work.cue {
                Cue::Answer { expected } => {
                    target::answer(&work.model.name, &asked, *expected, &mut dice)
                }
                Cue::Judge { asked, answer } => judge::verdicts(asked, answer, &mut dice),
                Cue::Pick(lengths) => judge::pick(*lengths),
            };
            let (text, reasoning) = split_reasoning(&text);
            (
                asked,
                Reply {
                    reasoning,
                    ..Reply::of_text(text)
                },
            )
        }
    };
    let tokens = |text: &str| text.len().div_ceil(4) as u64;
    reply.usage = Some(Usage {
        input_tokens: tokens(&asked),
        output_tokens: tokens(&reply.text),
        ..Usage::default()
    });
    reply.cost = Some(0.0);
    reply.served_model = Some("mock".to_owned());
    reply
}

fn seed(of: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    of.hash(&mut hasher);
    hasher.finish()
}

/// Counts of words, so that texts with words in common come out alike.
fn embeddings(inputs: &[String]) -> Reply {
    const SIZE: usize = 32;
    let embed = |text: &String| {
        let mut vector = vec![0.0; SIZE];
        for word in text.to_lowercase().split(|c: char| !c.is_alphanumeric()) {
            vector[seed(word) as usize % SIZE] += f64::from(u8::from(!word.is_empty()));
        }
        vector
    };
    Reply {
        outcome: Outcome::Answer,
        embeddings: inputs.iter().map(embed).collect(),
        ..Reply::default()
    }
}
