//! Tests of the reader through its public functions.

mod checklists;
mod cited;
mod limits;
mod misleading;
mod one_verdict;
mod properties;
mod records;
mod spoken;

use super::*;

const THREE: &[&str] = &[
    "Does the response mention Paris?",
    "Is the tone polite?",
    "Are there no spelling errors?",
];

/// Reads `reply`, and checks that each span bears its verdict out.
fn checked(reply: &str, ask: &Ask, context: Context) -> Reading {
    let reading = read(reply, ask, context);
    for item in &reading.items {
        assert_eq!(item.value.is_some(), item.unknown.is_none(), "{reply:?}");
        if let Some(value) = &item.value {
            assert!(bears_out(reply, item.span.unwrap(), value), "{reply:?}");
        }
    }
    reading
}

/// A reading in short: "yn-" is yes, no and unknown.
fn short(reading: &Reading) -> String {
    let item = |item: &Item| match &item.value {
        Some(Finding::Yes) => "y".to_owned(),
        Some(Finding::No) => "n".to_owned(),
        Some(Finding::Rating(rating)) => rating.to_string(),
        Some(Finding::Choice(choice)) => choice.clone(),
        None => "-".to_owned(),
    };
    reading.items.iter().map(item).collect()
}

/// Checks pairs of an expected reading and a reply, and reports all that fail.
#[track_caller]
fn check_in(ask: Ask, context: Context, cases: &[(&str, &str)]) {
    let misread = cases.iter().filter_map(|(expected, reply)| {
        let found = short(&checked(reply, &ask, context));
        (found != *expected).then(|| format!("{found} for {expected}: {reply:?}\n"))
    });
    let misread: String = misread.collect();
    assert!(misread.is_empty(), "\n{misread}");
}

#[track_caller]
fn check(ask: Ask, cases: &[(&str, &str)]) {
    check_in(ask, Context::default(), cases);
}

/// Checks that every reply has the same reading.
#[track_caller]
fn check_all(ask: Ask, expected: &str, replies: &[&str]) {
    let cases: Vec<_> = replies.iter().map(|reply| (expected, *reply)).collect();
    check(ask, &cases);
}
