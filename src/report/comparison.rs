//! A comparison, in words and as tables for a terminal.

use super::format;
use super::terminal::table;
use crate::score::compare::{Comparison, Conclusion, Pair};
use crate::text::counted;

/// How many cases a list names. The JSON has them all.
const LISTED: usize = 20;

pub(crate) fn render(comparison: &Comparison) -> String {
    let sides = comparison.sides.iter().map(|side| {
        vec![
            side.name.clone(),
            format::score(&side.score),
            format::runs(side.runs),
        ]
    });
    let mut text = table(&["", "Score", "Runs"], sides);
    for pair in &comparison.pairs {
        text += &paragraph(pair);
    }
    // A score that rests on one check has said all there is to say of it.
    let told = Vec::from_iter(comparison.pairs.iter().map(|pair| (pair.sides, pair.means)));
    let real = |pair: &&Pair| {
        matches!(pair.verdict, Conclusion::AIsHigher | Conclusion::BIsHigher)
            && !told.contains(&(pair.sides, pair.means))
    };
    let row = |pair: &Pair| {
        let about = subject(pair).unwrap_or_default().to_owned();
        vec![
            about,
            format!("{} − {}", pair.a, pair.b),
            difference(pair),
            p_value(pair.p_adjusted),
        ]
    };
    let rows: Vec<_> = comparison.breakdown.iter().filter(real).map(row).collect();
    if !rows.is_empty() {
        text += "\nThe questions and checks that differ by more than chance:\n";
        text += &table(&["", "Pair", "Difference", "Adjusted p"], rows);
    }
    for warning in &comparison.warnings {
        text += &format!("Note: {warning}\n");
    }
    text
}

/// "local is higher", or "cannot tell apart; about 40 more runs each would settle it".
pub(crate) fn verdict(pair: &Pair) -> String {
    let more = match (pair.more_cases, pair.more_runs) {
        (Some(cases), _) => Some(counted(cases, "more case")),
        (None, runs) => runs.map(|runs| format!("{} each", counted(runs, "more run"))),
    };
    match (pair.verdict, more) {
        (Conclusion::AIsHigher, _) => format!("{} is higher", pair.a),
        (Conclusion::BIsHigher, _) => format!("{} is higher", pair.b),
        (Conclusion::NotComparable, _) => {
            "not comparable, as no case has a result on both sides that was graded alike".to_owned()
        }
        (Conclusion::CannotTellApart, None) => "cannot tell apart".to_owned(),
        (Conclusion::CannotTellApart, Some(more)) => {
            format!("cannot tell apart; about {more} would settle it")
        }
    }
}

/// "+12.0 points (-3.1 to +27.0)".
pub(crate) fn difference(pair: &Pair) -> String {
    let Some((gap, [low, high])) = pair.difference.zip(pair.ci95) else {
        return format::UNKNOWN.to_owned();
    };
    let [gap, low, high] = [gap, low, high].map(|value| 100.0 * value);
    format!("{gap:+.1} points ({low:+.1} to {high:+.1})")
}

fn subject(pair: &Pair) -> Option<&str> {
    pair.question.as_deref().or(pair.check.as_deref())
}

fn p_value(p: Option<f64>) -> String {
    match p {
        None => format::UNKNOWN.to_owned(),
        Some(..0.001) => "<0.001".to_owned(),
        Some(p) => format!("{p:.3}"),
    }
}

fn paragraph(pair: &Pair) -> String {
    let about = subject(pair).map_or(String::new(), |subject| format!(", on \"{subject}\""));
    let mut lines = vec![format!(
        "\n{} against {}{about}: {}",
        pair.a,
        pair.b,
        verdict(pair)
    )];
    if let Some(test) = pair.test {
        let effect = pair.effect_size.zip(pair.effect);
        let effect = effect.map_or(String::new(), |(d, size)| format!("; d = {d:.2}, {size}"));
        lines.push(format!("difference {}{effect}", difference(pair)));
        lines.push(format!(
            "p {}, adjusted {} (test: {}); {}, {} and {} runs",
            p_value(pair.p_value),
            p_value(pair.p_adjusted),
            test.in_words(),
            counted(pair.cases, "case"),
            pair.runs[0],
            pair.runs[1],
        ));
    }
    if let [a, b] = pair.unknown
        && a + b > 0
    {
        lines.push(format!("left out as unknown: {a} and {b} runs"));
    }
    if let Some(changes) = &pair.changes {
        for to in ["fail", "pass", "no", "yes"] {
            let flips = changes.flipped.iter().filter(|flip| flip.to == to);
            lines.extend(list(
                &format!("flipped to {to}"),
                flips.map(|flip| flip.case.clone()),
            ));
        }
        for (label, cases) in [
            ("added", &changes.added),
            ("removed", &changes.removed),
            ("prompt changed", &changes.reworded),
        ] {
            lines.extend(list(label, cases.iter().cloned()));
        }
        let excluded = changes.not_comparable.iter();
        let excluded = excluded.map(|it| format!("{} {} \"{}\"", it.change, it.what, it.name));
        lines.extend(list("not comparable, so left out", excluded));
    }
    lines.join("\n  ") + "\n"
}

/// "label: one, two and 5 more", unless there are no items.
pub(super) fn list(label: &str, mut items: impl Iterator<Item = String>) -> Option<String> {
    let named: Vec<String> = items.by_ref().take(LISTED).collect();
    let rest = match items.count() {
        0 => String::new(),
        count => format!(" and {count} more"),
    };
    (!named.is_empty()).then(|| format!("{label}: {}{rest}", named.join(", ")))
}
