//! Reads a judge's reply into verdicts. Pure: no files, network or clock.

mod reasoning;
mod result;

pub(crate) use reasoning::split_reasoning;
pub(crate) use result::{Finding, Item, Reading, Unknown, Unmatched};

/// Goes up whenever a released reader would read some reply differently.
pub(crate) const VERSION: u32 = 1;

/// What the judge was asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Ask<'a> {
    /// Yes or no to each of these questions.
    Checklist(&'a [&'a str]),
    /// A number on this scale, ends included.
    Rating { low: f64, high: f64 },
    /// One of these.
    Choice(&'a [&'a str]),
}

/// What is known about a reply beside its text.
#[derive(Debug, Default, Clone, Copy)]
pub(crate) struct Context<'a> {
    /// The answer being judged, which helps to tell verdicts that are only quoted.
    pub(crate) graded: Option<&'a str>,
    /// The provider said that the reply hit the token cap.
    pub(crate) truncated: bool,
}

/// Reads `reply`. What a careful person could not read in it is unknown.
pub(crate) fn read(reply: &str, ask: &Ask, context: Context) -> Reading {
    let start = reasoning::parts(reply)
        .answer
        .last()
        .map_or(reply.len(), |part| part.start);
    let words = reply[start..].split(|c: char| !c.is_alphanumeric());
    let mut found: Vec<Item> = words
        .filter_map(|word| {
            let value = match ask {
                Ask::Checklist(_) => [Finding::Yes, Finding::No]
                    .into_iter()
                    .find(|v| states(word, v)),
                Ask::Rating { low, high } => word
                    .parse()
                    .ok()
                    .filter(|n| (low..=high).contains(&n))
                    .map(Finding::Rating),
                Ask::Choice(choices) => choices
                    .contains(&word)
                    .then(|| Finding::Choice(word.to_owned())),
            }?;
            let at = word.as_ptr().addr() - reply.as_ptr().addr();
            Some(Item::found(value, [at, at + word.len()]))
        })
        .collect();
    let count = if let Ask::Checklist(questions) = ask {
        questions.len()
    } else {
        1
    };
    let readable = found.len() == count && context.graded != Some(reply);
    if !readable {
        let why = if context.truncated {
            Unknown::CutOff
        } else {
            Unknown::Absent
        };
        found = vec![Item::unknown(why); count];
    }
    Reading {
        reader_version: VERSION,
        strategy: if readable { "words" } else { "none" }.to_owned(),
        repairs: Vec::new(),
        items: found,
        unmatched: Vec::<Unmatched>::new(),
    }
}

/// Whether the words at `span` of `reply` state `value`.
pub(crate) fn bears_out(reply: &str, span: [usize; 2], value: &Finding) -> bool {
    reply
        .get(span[0]..span[1])
        .is_some_and(|words| states(words, value))
}

fn states(word: &str, value: &Finding) -> bool {
    match value {
        Finding::Yes => word.eq_ignore_ascii_case("yes"),
        Finding::No => word.eq_ignore_ascii_case("no"),
        Finding::Rating(number) => word.parse() == Ok(*number),
        Finding::Choice(choice) => word == choice,
    }
}
