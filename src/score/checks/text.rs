//! Checks that compare an answer's text with another.

use serde_json::Value;

use super::distance::likeness;
use super::{Grade, Graded, json, quoted};
use crate::plan::{Case, value};
use crate::reading::{self, Ask, Context, Finding};

/// Any one of a list of texts will do. Another list, such as `[1, 2]`, is one JSON value.
pub(super) fn equals_any(answer: &str, wanted: &Value, ignore_case: bool) -> Grade {
    let texts = wanted
        .as_array()
        .filter(|items| items.iter().all(Value::is_string));
    let mut grades = texts
        .into_iter()
        .flatten()
        .map(|text| equals(answer, text, ignore_case));
    let passed = grades.find(|grade| matches!(grade, Grade::Score(1.0, _)));
    passed.unwrap_or_else(|| equals(answer, wanted, ignore_case))
}

/// Space at either end does not count. A value that is not text is compared as JSON.
fn equals(answer: &str, wanted: &Value, ignore_case: bool) -> Grade {
    let text = value::text(wanted).unwrap_or_else(|_| wanted.to_string().into());
    let (answer, text) = (answer.trim(), text.trim());
    let as_json = || json::find(answer).is_ok_and(|found| json::same(wanted, &found));
    if answer == text
        || (ignore_case && fold(answer) == fold(text))
        || (!wanted.is_string() && as_json())
    {
        Grade::pass(format!("equals {}", quoted(text)))
    } else {
        Grade::fail(format!("expected {}, got {}", quoted(text), quoted(answer)))
    }
}

pub(super) fn contains(answer: &str, wanted: &Value, ignore_case: bool, any: bool) -> Graded {
    let needles = value::needles(wanted)?;
    let folded = ignore_case.then(|| fold(answer));
    let (found, missing): (Vec<&str>, Vec<&str>) =
        needles
            .iter()
            .map(AsRef::as_ref)
            .partition(|needle| match &folded {
                Some(answer) => answer.contains(&fold(needle)),
                None => answer.contains(needle),
            });
    let list = |needles: &[&str]| {
        let shown: Vec<String> = needles.iter().take(5).map(|n| quoted(n)).collect();
        shown.join(", ") + if needles.len() > 5 { ", …" } else { "" }
    };
    Ok(if missing.is_empty() || (any && !found.is_empty()) {
        Grade::pass(format!("contains {}", list(&found)))
    } else {
        Grade::fail(format!("does not contain {}", list(&missing)))
    })
}

/// The answer's last line end is left off, so that `$` matches as it does elsewhere.
pub(super) fn regex(answer: &str, wanted: &Value) -> Graded {
    let regex = value::regex(wanted)?;
    let ended = answer.trim_end_matches(['\r', '\n']);
    let found = regex.find(answer).or_else(|| regex.find(ended));
    let pattern = crate::text::clip(&value::text(wanted)?, 80);
    Ok(match found {
        Some(found) => Grade::pass(format!("{} matches {pattern}", quoted(found.as_str()))),
        None => Grade::fail(format!("nothing matches {pattern}")),
    })
}

pub(super) fn levenshtein(answer: &str, wanted: &Value) -> Graded {
    let wanted = value::text(wanted)?;
    let (likeness, edits) = likeness(answer.trim(), wanted.trim())?;
    let edits = crate::text::counted(edits, "edit");
    let reason = format!("{edits} from {}", quoted(&wanted));
    Ok(Grade::Score(likeness, reason))
}

/// The `match` check: from equal, through contained, down to merely alike.
pub(super) fn graded_match(answer: &str, wanted: &Value) -> Graded {
    let wanted = value::text(wanted)?;
    let (answer, wanted) = (answer.trim(), wanted.trim());
    let (folded_answer, folded_wanted) = (fold(answer), fold(wanted));
    let shown = quoted(wanted);
    let contained = |top: f64, how: &str| {
        let share = wanted.chars().count() as f64 / answer.chars().count() as f64;
        let extra = (1.0 - share).max(0.0);
        let reason = format!("contains {shown}{how}; {:.0}% is extra", extra * 100.0);
        Grade::Score(top - 0.35 * extra, reason)
    };
    Ok(if answer == wanted {
        Grade::pass(format!("equals {shown}"))
    } else if folded_answer == folded_wanted {
        Grade::Score(0.95, format!("equals {shown} but for case"))
    } else if wanted.is_empty() {
        Grade::fail("expected an empty answer")
    } else if answer.contains(wanted) {
        contained(0.95, "")
    } else if folded_answer.contains(&folded_wanted) {
        contained(0.90, " but for case")
    } else {
        let (likeness, _) = likeness(answer, wanted)?;
        let factor = match likeness {
            s if s > 0.5 => 0.7,
            s if s > 0.2 => 0.4,
            _ => 0.0,
        };
        let reason = format!("{:.0}% like {shown}", likeness * 100.0);
        Grade::Score(factor * likeness, reason)
    })
}

pub(super) fn choice(answer: &str, wanted: &Value, choices: &[String], case: &Case) -> Graded {
    let (offered, right) = value::choice(wanted, choices, case)?;
    let reading = reading::read(answer, &Ask::Choice(&offered), Context::default());
    let right = offered[right];
    let finding = reading.items.into_iter().find_map(|item| item.value);
    Ok(match finding {
        Some(Finding::Choice(chosen)) if chosen == right => {
            Grade::pass(format!("chose {}", quoted(right)))
        }
        Some(Finding::Choice(chosen)) => {
            Grade::fail(format!("chose {}, not {}", quoted(&chosen), quoted(right)))
        }
        _ => Grade::fail(format!("no readable choice; expected {}", quoted(right))),
    })
}

/// Line ends and space at either end do not count, since editors and git change them.
pub(super) fn snapshot(answer: &str, accepted: Option<&String>) -> Grade {
    let Some(accepted) = accepted else {
        let reason = "no answer has been accepted yet; accept this one with --update-snapshots";
        return Grade::Unknown(reason.to_owned());
    };
    let (mut now, mut then) = (answer.trim().lines(), accepted.trim().lines());
    let show = |line: Option<&str>| line.map_or("nothing".to_owned(), quoted);
    let mut number = 1;
    loop {
        match (now.next(), then.next()) {
            (None, None) => return Grade::pass("equals the accepted answer"),
            (now, then) if now == then => number += 1,
            (now, then) => {
                let (now, then) = (show(now), show(then));
                return Grade::fail(format!("line {number} was {then}, and is now {now}"));
            }
        }
    }
}

/// Case folded by way of upper case, so that `ß` meets `SS` and both sigmas meet.
fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    // Turkish `İ` would otherwise keep its dot as a character of its own.
    let upper = text.replace('İ', "I").to_uppercase();
    upper.chars().flat_map(char::to_lowercase).collect()
}
